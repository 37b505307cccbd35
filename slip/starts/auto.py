"""`start: auto`: look at the problem, and play the best search for it (docs/methods/auto.md)."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple

from slip.arrays import Integers
from slip.methods.annealing.frame import Frame
from slip.methods.annealing.method import Annealing
from slip.methods.objective import Objective
from slip.methods.refinement import Stages, descend
from slip.methods.result import RunStatus
from slip.methods.rounding import admissible
from slip.methods.run import Run
from slip.methods.shift import can_shift, shift
from slip.methods.tiles import tiles_pay
from slip.starts.contest import Contest, Plan
from slip.starts.named import Starts

#: Under a time limit, the search ends early after so many rounds in a row without a gain.
_PATIENCE = 3
#: Tiles begin on a grid of at least so many cells. On fewer, they could not be told apart.
_FEWEST_CELLS = 48**2

type Kind = Literal["one value", "local", "quadratic", "design", "coefficient", "nonlinear"]

_SEARCHES: dict[Kind, str] = {
    "one value": "There is only one value, so there is nothing to search.",
    "local": "F is local, so tiles, from coarse grids where the problem has them.",
    "quadratic": "F is quadratic, so annealing its model, then SLIP.",
    "design": "The control is a design, so a relaxation that sharpens, then SLIP.",
    "coefficient": "The control is a coefficient, so renewed models and shifts, then SLIP.",
    "nonlinear": "F is not quadratic, so annealing a model that is renewed, then SLIP.",
}


def auto(run: Run, stages: Stages, starts: Callable[[int], Starts]) -> RunStatus:
    """Leave `run` at the end of the best round. It may be restored, with some rounds finished."""
    contest = Contest(run, stages, starts)
    with contest.playing():
        Rounds(contest).play(open_ended=run.clock.time_limit is not None)
    return contest.status


def kind_of(objective: Objective, blank: Integers) -> Kind:
    """From about ten gradients."""
    if len(objective.codes) == 1:
        return "one value"
    if tiles_pay(objective, blank):
        return "local"
    frame = Frame(objective)
    if frame.is_quadratic():
        return "quadratic"
    if not frame.is_in_coefficient():
        return "nonlinear"
    return "coefficient"


class _Round(NamedTuple):
    """Round 0 has at most the effort 1, so that more effort never ends higher."""

    number: int
    effort: float


class Rounds:
    """Each round is twice as long as the one before, and ends no higher."""

    def __init__(self, contest: Contest) -> None:
        self._contest, self._run, self._stages = contest, contest.run, contest.stages
        self._last = len(self._stages) - 1
        self._finest = contest.starts(self._last)
        with self._run.clock.timing("setup"):
            self.kind = kind_of(self._finest.objective, self._finest.zero)
        self._run.choice = _SEARCHES[self.kind]
        options = self._run.options
        is_open = self._stages[self._last].method is None and options.solver == "auto"
        if self.kind == "local" and is_open and not options.layout:
            contest.method = "tiles"

    def play(self, open_ended: bool = False) -> None:
        """With the run's effort. If `open_ended`, then on for as long as rounds gain."""
        contest, idle, left = self._contest, 0, self._run.options.effort
        for number in itertools.count():
            length = 2.0**number
            if (left <= 0 and (not open_ended or idle >= _PATIENCE)) or contest.is_cut_short:
                return
            before = contest.ranking()[:1]
            for plan in self._plans(_Round(number, min(left, length) if left > 0 else length)):
                contest.play([plan])
            idle = idle + 1 if contest.ranking()[:1] == before else 0
            left -= length
            contest.is_complete = left <= 0
            if self.kind == "one value":
                return

    def _plans(self, round_: _Round) -> Iterator[Plan]:
        """Each is made once the one before has been played."""
        first, last = self._stages.first, self._last
        name = f"auto {round_.number + 1}" if round_.number else "auto"
        if not round_.number:
            prepare = partial(self._search, round_, first)
            yield Plan(name, self._contest.starts(first).zero, grid=first, prepare=prepare)
            if first == last or self.kind in ("local", "design", "one value"):
                return
            name = "auto, finest grid"
        best = self._contest.ranking()[0]
        if best.status != "failed" and not self._contest.is_cut_short:
            yield Plan(name, best.control, grid=last, prepare=partial(self._go_on, round_))

    def _search(
        self, round_: _Round, grid: int, run: Run, objective: Objective, blank: Integers
    ) -> Integers:
        if self.kind == "one value":
            return blank
        if self.kind == "local":
            return self._from_coarse_grids(run, objective, blank)
        annealing = Annealing(run, objective, round_.effort, round_.number)
        return self._shifted(run, annealing, objective, annealing.minimise(blank))

    def _go_on(self, round_: _Round, run: Run, objective: Objective, best: Integers) -> Integers:
        annealing = Annealing(run, objective, round_.effort, round_.number)
        if not round_.number or self.kind == "local":
            return annealing.improve(best)
        return self._shifted(
            run, annealing, objective, annealing.minimise(self._finest.zero, [best])
        )

    def _shifted(
        self, run: Run, annealing: Annealing, objective: Objective, control: Integers
    ) -> Integers:
        if self.kind == "coefficient" and can_shift(objective, control):
            return shift(run, objective, control)
        return control

    def _from_coarse_grids(self, run: Run, objective: Objective, blank: Integers) -> Integers:
        stages = list(self._stages.coarser(_FEWEST_CELLS))[::-1]
        if not stages:
            return blank
        method = self._contest.method
        stages = [s.varied(run.ranks)._replace(method=method or s.method) for s in stages]
        coarse = run.branch(run.ranks)
        descend(coarse, stages, Starts(stages[0].objective, run.out_of_time).zero)
        finer = objective.cells.transfer(coarse.point.control, coarse.objective.cells)
        return admissible(objective, finer)
