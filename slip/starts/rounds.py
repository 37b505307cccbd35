"""The later rounds of a multistart, which work on its best controls (docs/methods/starts.md)."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from slip.arrays import Integers
from slip.methods.annealing.method import Annealing
from slip.methods.annealing.nature import nature_of
from slip.methods.objective import Objective
from slip.methods.result import StartResult
from slip.methods.run import Run
from slip.methods.shift import can_shift, shift
from slip.starts.contest import Plan
from slip.starts.named import Starts

#: The starts that were played so far, the best first.
type Ranking = Callable[[], Sequence[StartResult]]

#: A round that lowers J by less than this share is the last.
_GAIN = 1e-5
#: How many of the best controls are annealed or shifted, and how many starts make a consensus.
_LEADERS = 3
#: The best control is shaken by a run with α times each of these, which drops or adds features.
_DETOURS = (0.25, 0.5, 2.0, 4.0)
#: More rounds soon gain little. On a chain they are cheap, and annealing finds more in each.
#: The effort of annealing there, which still takes less than the runs beside it.
_EFFORT = 4.0
_ROUNDS, _ROUNDS_ON_CHAINS = 2, 5


def later_rounds(ranking: Ranking, starts: Starts) -> Iterator[list[Plan]]:
    """Each round is planned once the one before was played. `starts` are on the finest grid."""
    objective, first = starts.objective, ranking()
    seen: set[bytes] = set()

    def shifts() -> list[Plan]:
        new = [row for row in _leaders(ranking()) if row.control.tobytes() not in seen]
        seen.update(row.control.tobytes() for row in new)
        new = [row for row in new if can_shift(objective, row.control)]
        return [Plan(f"{row.name}, shift", row.control, prepare=shift) for row in new]

    if plans := shifts():
        yield plans
        if _agree(first, ranking()):
            return
    for index in range(_ROUNDS_ON_CHAINS if objective.graph.is_chain else _ROUNDS):
        before = ranking()[0].objective
        yield _shakes(index, ranking(), starts)
        yield shifts()
        after = ranking()[0].objective
        if before - after <= _GAIN * abs(after):
            return


def _leaders(ranking: Sequence[StartResult]) -> list[StartResult]:
    """The first start to reach each of the best controls."""
    different: dict[bytes, StartResult] = {}
    for row in ranking:
        if row.status != "failed":
            different.setdefault(row.control.tobytes(), row)
    return list(different.values())[:_LEADERS]


def _agree(first: Sequence[StartResult], ranking: Sequence[StartResult]) -> bool:
    """Whether several starts of the first round lead to the best control, shifted or not."""
    winners = {row.name for row in ranking if np.array_equal(row.control, ranking[0].control)}
    leading = {row.control.tobytes() for row in first if {row.name, f"{row.name}, shift"} & winners}
    return sum(row.control.tobytes() in leading for row in first) >= _LEADERS


def _shakes(index: int, ranking: Sequence[StartResult], starts: Starts) -> list[Plan]:
    """Round 2 + `index`, which shakes the best control so far."""
    objective, best = starts.objective, ranking[0].control
    name = f"best {index + 2}" if index else "best"
    plans = [Plan(f"{name}, alpha*{f:g}", best, (f,)) for f in _DETOURS if objective.alpha]
    # Halving 3/4 of the radius tries the radii that lie between the usual ones.
    plans.append(Plan(f"{name}, radius*0.75", best, radius=0.75))
    if objective.graph.is_chain and len(objective.codes) > 1:
        names = [name] if index else [name, "second", "third"]
        for seed, (label, row) in enumerate(zip(names, _leaders(ranking), strict=False), 3 * index):
            plans.append(Plan(f"{label}, annealed", row.control, prepare=partial(_anneal, seed)))
    return plans


def _anneal(seed: int, run: Run, objective: Objective, control: Integers) -> Integers:
    return Annealing(run, objective, nature_of(objective), _EFFORT, seed).improve(control)
