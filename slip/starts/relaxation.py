"""The continuous relaxation without total variation (Severitt 2025, section 10.1.1)."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from threadpoolctl import threadpool_limits

from slip.arrays import Floats
from slip.errors import EvaluationError
from slip.methods.objective import Objective
from slip.starts.mirror_descent import descend

#: The most evaluations of F and its gradient. A finer mesh needs no more.
_BUDGET, _BUDGET_ON_CHAINS = 400, 2000
#: The gap of the linearisation, as a share of the reduction so far, that counts as converged.
_TOLERANCE = 1e-7
#: Off chains, so does a gap below this share of the price of one jump: rounding adds many.
_JUMPS = 0.1


class Relaxed(NamedTuple):
    """A control between the least and the greatest value, and F there."""

    control: Floats
    f: float


def relax(objective: Objective, start: Floats, out_of_time: Callable[[], bool]) -> Relaxed:
    """Minimise F alone: by L-BFGS-B, where the controls form a box.

    The partial derivatives shrink with the cells, so on a fine mesh the usual tests stop at once.
    Here the variables are scaled to make their norm that of L², F is measured in what its
    linearisation promises at the start, and the test is that same promise at the current control.
    """
    budget = _BUDGET_ON_CHAINS if objective.graph.is_chain else _BUDGET
    if len(objective.codes) > 1 and (objective.smooth.on_simplex or objective.rules.volume):
        return Relaxed(*descend(objective, start, budget, out_of_time))
    low, high = objective.codes[0], objective.codes[-1]
    shape, weights = start.shape, objective.cells.weights.ravel()

    def promise(control: Floats, gradient: Floats) -> float:
        return float((gradient * (control - np.where(gradient > 0, low, high))).sum())

    first_f, gradient = objective.smooth_part(start)
    best = Relaxed(start, first_f)
    unit = promise(best.control, gradient)
    if unit <= 0:
        return best
    scale, gap = np.sqrt(weights / weights.sum()) / (high - low), unit
    trifle = (
        0 if objective.graph.is_chain else _JUMPS * objective.alpha * objective.graph.typical_jump
    )

    def scaled(variables: Floats) -> tuple[float, Floats]:
        nonlocal best, gap
        control = np.clip(variables / scale, low, high).reshape(shape)
        f, gradient = objective.smooth_part(control)
        if f < best.f:
            best, gap = Relaxed(control, f), promise(control, gradient)
        return (f - first_f) / unit, gradient.ravel() / (scale * unit)

    def stop_if_done(_: Floats) -> None:
        if gap <= max(_TOLERANCE * (first_f - best.f), trifle) or out_of_time():
            raise StopIteration

    # BLAS threads would only spin, and make the path depend on their number.
    with threadpool_limits(1), suppress(EvaluationError):  # any control will do as a start
        minimize(
            scaled,
            start.ravel() * scale,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(low * scale, high * scale),
            callback=stop_if_done,
            options={"ftol": 0, "gtol": 0, "maxiter": budget, "maxfun": budget},
        )
    return best
