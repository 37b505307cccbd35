"""SLIP with greedy patch updates, Algorithm 4 of Severitt (2025). Line numbers refer to it."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, batched, pairwise

import numpy as np

from slip.arrays import Integers, Mask
from slip.methods.objective import Point
from slip.methods.result import RunStatus
from slip.methods.run import Run, Stop
from slip.methods.steps import Region, Step, is_acceptable, record, try_steps, work_ahead
from slip.methods.trust_region import conclude, trust_region
from slip.model.patches import Patches
from slip.model.subproblem import Subproblem
from slip.solvers.graph.solvers import relax


def patch_method(run: Run, layout: Patches) -> RunStatus:
    """Improve the run's control until no patch has an acceptable step."""
    cells = run.objective.cells
    if layout.kind != "fractional":
        run.patches = cells.partition(layout)
    elif not run.patches:  # a resumed run may have split already
        status = trust_region(run, until=lambda sub: _split_if_hard(run, layout, sub))
        if status != "running":
            return status
    # In line 11 the radius is a length or an area.
    lipschitz_per_cell = layout.lipschitz * cells.cell_measures.sum() / cells.weights.sum()
    # Unless that test compares them, the patches are independent until the merge.
    independent = layout.lipschitz == math.inf
    effort: Counter[int | None] = Counter()
    while True:
        whole, first_trial = run.linearise(), len(run.trials)
        regions = [Region(whole, run.solver, *patch) for patch in enumerate(run.patches)]
        if independent and run.ranks.problem_copies > 1 and run.ranks.threads == 1:
            work_ahead(run, sorted(regions, key=lambda region: -effort[region.patch]))
        candidates = _find_candidates(run, regions, lipschitz_per_cell)
        trials = run.trials[first_trial:]
        if not candidates:  # line 20
            return conclude(run, list({trial.patch: trial for trial in trials}.values()))
        run.move_to(_merge(run, candidates))
        effort = Counter(trial.patch for trial in trials if trial.outcome != "no_step")


def _find_candidates(run: Run, working: Sequence[Region], lipschitz: float) -> list[Step]:
    """Lines 2 to 19: the set 𝒜 of acceptable steps."""
    candidates: list[Step] = []
    best = -math.inf  # the maximum of line 11, while 𝒜 is empty
    radius = run.radius
    while working and radius >= 1:
        steps, accepted, retry = try_steps(run, working, radius), [], []  # lines 5 to 7
        for step in steps:
            if is_acceptable(run, step.solution, step.point.objective):  # line 8
                accepted.append(step)
                best = max(best, run.point.objective - step.point.objective)
            elif not step.is_zero and best < step.predicted + lipschitz * radius:  # line 11
                retry.append(step.region)
        candidates += accepted
        try:
            record(run, steps, accepted)
        except Stop:  # the time is up, and the run stops after the merge
            if candidates:
                break
            raise
        working, radius = retry, radius // 2
    return candidates


def _merge(run: Run, candidates: Sequence[Step]) -> Point:
    """Lines 23 to 34: apply the candidates, the best first, for as long as J falls.

    The first always lowers J, by the very number that accepted it, so the method cannot stall.
    """
    first, *others = sorted(candidates, key=lambda step: step.point.objective - run.point.objective)

    def overwrite(control: Integers, step: Step) -> Integers:  # line 27
        assert step.region.mask is not None
        merged = np.where(step.region.mask, step.point.control, control)
        # Each patch may have used all that is left of a volume.
        return control if run.objective.broken_rule(merged) else merged

    def merged_points() -> Iterator[Point]:
        merges = pairwise(accumulate(others, overwrite, initial=first.point.control))
        controls = (after for before, after in merges if after is not before)
        # The order is known beforehand, so ranks evaluate the next few merges at once.
        for batch in batched(controls, run.ranks.problem_copies):
            yield from run.evaluate(batch)

    best = first.point
    for point in merged_points():
        if not point.objective < best.objective:  # line 29
            break
        best = point
    return best


def _split_if_hard(run: Run, layout: Patches, sub: Subproblem) -> bool:
    """Lay patches through the subproblem's fractional component, if that is large (section 9.2)."""
    with run.clock.timing("subproblems"):
        fractional: Mask = run.ranks.on_root(lambda: relax(sub).fractional)
    if fractional.sum() >= layout.hard:
        run.patches = run.objective.cells.partition(layout, fractional)
    return bool(run.patches)
