"""The continuous relaxation without total variation (Severitt 2025, section 10.1.1)."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, minimize
from threadpoolctl import threadpool_limits

from slip.arrays import Floats
from slip.methods.objective import Objective
from slip.starts.mirror_descent import descend
from slip.starts.progress import Progress, Relaxed

#: The most evaluations of F and its gradient. A finer mesh needs no more.
_BUDGET, _BUDGET_ON_CHAINS = 400, 2000
#: The gap of the linearisation, as a share of the reduction so far, that counts as converged.
_TOLERANCE = 1e-7
#: A start may be so bad that all reduction is from there. It counts up to this many times F.
_MOST_REDUCTION = 1e4


def relax(
    objective: Objective, start: Floats, out_of_time: Callable[[], bool], budget: int | None = None
) -> Relaxed:
    """Minimise F alone: by L-BFGS-B, where the controls form a box.

    The partial derivatives shrink with the cells, so on a fine mesh the usual tests stop at once.
    Here the variables are scaled to make their norm that of L², F is measured in what its
    linearisation promises at the start, and the test is that same promise at the current control.
    """
    budget = budget or (_BUDGET_ON_CHAINS if objective.graph.is_chain else _BUDGET)
    if len(objective.codes) > 1 and (objective.rules.volume or not objective.mixing.is_line):
        return descend(objective, start, budget, out_of_time)
    progress = Progress(objective, start, budget + 1, out_of_time)  # SciPy repeats the start
    if not progress.evaluate(start):
        return progress.result(np.inf)

    def is_done() -> bool:
        reduction = progress.first_f - progress.f
        felt = min(reduction, _MOST_REDUCTION * max(abs(progress.f), progress.jump_cost))
        enough = max(_TOLERANCE * felt, progress.trifle)
        return _promise(objective, progress) <= enough or progress.must_end()

    before = np.inf
    with threadpool_limits(1):  # BLAS threads would only spin, and make the path depend on them
        # A line search that gives up is begun anew, in the units of the point that it has reached.
        while progress.f < before and _promise(objective, progress) > 0:
            before = progress.f
            _quasi_newton(objective, progress, is_done)
            if is_done():
                break
    return progress.result(_promise(objective, progress))


def _promise(objective: Objective, progress: Progress) -> float:
    """By how much the tangent of F at the best control falls within the box."""
    assert progress.gradient is not None
    corner = np.where(progress.gradient > 0, objective.codes[0], objective.codes[-1])
    return float((progress.gradient * (progress.control - corner)).sum())


def _quasi_newton(objective: Objective, progress: Progress, is_done: Callable[[], bool]) -> None:
    low, high, weights = objective.codes[0], objective.codes[-1], objective.cells.weights.ravel()
    scale = np.sqrt(weights / weights.sum()) / (high - low)
    start, first_f, unit = progress.control, progress.f, _promise(objective, progress)

    def scaled(variables: Floats) -> tuple[float, Floats]:
        control = np.clip(variables / scale, low, high).reshape(start.shape)
        if (found := progress.evaluate(control)) is None:
            if progress.must_end():
                raise StopIteration
            # As if F had risen by as much as it should fall, which makes the step shorter.
            assert progress.gradient is not None
            rise = abs((progress.gradient * (control - progress.control)).sum())
            found = progress.f + rise, -3 * progress.gradient
        return (found[0] - first_f) / unit, found[1].ravel() / (scale * unit)

    def stop_if_done(_: Floats) -> None:
        if is_done():
            raise StopIteration

    with suppress(StopIteration):
        minimize(
            scaled,
            start.ravel() * scale,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(low * scale, high * scale),
            callback=stop_if_done,
            options={"ftol": 0, "gtol": 0, "maxiter": progress.left, "maxfun": progress.left},
        )
