"""SLIP with greedy patch updates, Algorithm 4 of Severitt (2025). Line numbers refer to it."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, batched

import numpy as np

from slip.arrays import Integers, Mask
from slip.methods.ending import conclude
from slip.methods.layouts import Patches
from slip.methods.objective import Point
from slip.methods.region import Region
from slip.methods.result import RunStatus, Trial
from slip.methods.run import Run
from slip.methods.steps import Attempt, radii, try_steps, work_ahead
from slip.methods.trust_region import trust_region
from slip.solvers.lagrangian import relax
from slip.subproblem import Subproblem


def patch_method(run: Run, layout: Patches) -> RunStatus:
    """Improve the run's control until no patch has an acceptable step."""
    grid = run.objective.grid
    if layout.kind != "fractional":
        run.patches = layout.cut(grid.shape)
    elif not run.patches:  # a resumed run may have split already
        status = trust_region(run, until=lambda sub: _split_if_hard(run, layout, sub))
        if status != "running":
            return status
    # In line 11 the radius is a length or an area.
    lipschitz_per_cell = layout.lipschitz * grid.cell_measures.sum() / grid.weights.sum()
    # Unless that test compares them, the patches are independent until the merge.
    independent = layout.lipschitz == math.inf
    effort: Counter[int | None] = Counter()
    while True:
        whole = run.linearise()
        regions = [Region(whole, run.solver, *patch) for patch in enumerate(run.patches)]
        if independent and run.team.problem_copies > 1 and run.team.threads == 1:
            work_ahead(run, sorted(regions, key=lambda region: -effort[region.patch]))
        candidates, trials = _find_candidates(run, regions, lipschitz_per_cell)
        if not candidates:  # line 20
            return conclude(run, list({trial.patch: trial for trial in trials}.values()))
        run.move_to(_merge(run, candidates))
        effort = Counter(trial.patch for trial in trials if trial.outcome != "no_step")


def _find_candidates(
    run: Run, working: Sequence[Region], lipschitz: float
) -> tuple[list[Attempt], list[Trial]]:
    """Lines 2 to 19: the set 𝒜 of acceptable steps, and every trial on the way to it."""
    candidates, trials = [], []
    best = -math.inf  # the maximum of line 11, while 𝒜 is empty
    for radius in radii(run.radius):
        retry = []
        for attempt in try_steps(run, working, radius):  # lines 5 to 7
            trial = attempt.trial
            trials.append(trial)
            if trial.outcome == "accepted":  # line 8
                candidates.append(attempt)
                best = max(best, trial.actual)
            elif trial.outcome != "no_step" and best < trial.predicted + lipschitz * radius:
                retry.append(attempt.region)  # line 12
        if not retry:
            break
        working = retry
    return candidates, trials


def _merge(run: Run, candidates: Sequence[Attempt]) -> Point:
    """Lines 23 to 34: apply the candidates, the best first, for as long as J falls.

    The first always lowers J, by the very number that accepted it, so the method cannot stall.
    """
    first, *others = sorted(candidates, key=lambda attempt: -attempt.trial.actual)

    def overwrite(control: Integers, attempt: Attempt) -> Integers:  # line 27
        assert attempt.region.mask is not None
        return np.where(attempt.region.mask, attempt.point.control, control)

    def merged_points() -> Iterator[Point]:
        controls = accumulate(others, overwrite, initial=first.point.control)
        next(controls)
        # The order is known beforehand, so ranks evaluate the next few merges at once.
        for batch in batched(controls, run.team.problem_copies):
            yield from run.evaluate(batch)

    best = first.point
    for point in merged_points():
        if not point.value.objective < best.value.objective:  # line 29
            break
        best = point
    return best


def _split_if_hard(run: Run, layout: Patches, sub: Subproblem) -> bool:
    """Lay patches through the subproblem's fractional component, if that is large (section 9.2)."""
    with run.clock.timing("subproblems"):
        fractional: Mask = run.team.on_root(lambda: relax(sub).fractional)
    if fractional.sum() >= layout.hard:
        run.patches = layout.cut(sub.shape, fractional)
    return bool(run.patches)
