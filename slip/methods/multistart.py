"""Many runs from different starts, of which the best is kept (docs/starts.md)."""

import dataclasses
import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from itertools import batched
from typing import NamedTuple

from slip.arrays import Integers
from slip.errors import EvaluationError, SlipError
from slip.methods.course import Course
from slip.methods.processes import CAN_FORK, in_processes
from slip.methods.result import Checkpoint, RunStatus, StartResult
from slip.methods.run import Run, Stop
from slip.methods.starts import Starts
from slip.methods.team import Team

_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)
#: The factors on α by which the best control is shaken.
_DETOURS = (0.25, 0.5, 2.0, 4.0)


class _Plan(NamedTuple):
    """Run from `control` on that `grid`, first with α times each of `factors`, then with α."""

    name: str
    control: Integers
    factors: tuple[float, ...] = ()
    radius: float = 1.0
    grid: int = 0


class _Finished(NamedTuple):
    row: StartResult
    record: Checkpoint | None


def multistart(run: Run, course: Course, starts: Starts) -> RunStatus:
    """Leave `run` at the end of the best start. It may be restored, with some starts finished.

    The outcome depends neither on the number of workers nor on the order in which they finish.
    """
    if not run.history:
        run.begin(course.stage(0), starts.zero)
    search = _Search(run, course)
    try:
        search.announce()
        for index in range(course.grids):  # now, so that the workers inherit them
            course.stage(index)
        with run.clock.timing("setup"):
            plans = _first_round(starts)
        leader = search.play(plans)
        # The second round waits for a first that no limit has cut short.
        if not any(map(_cut_short, search.played())):
            search.play(_second_round(leader.control, course.grids - 1, starts.objective.alpha))
    except Stop as stop:
        return stop.status
    return search.best().status


def _first_round(starts: Starts) -> list[_Plan]:
    zero, with_tv = starts.zero, starts.with_tv.control
    plans = [
        _Plan("zero", zero),
        _Plan("zero, radius/8", zero, radius=1 / 8),
        _Plan("zero, alpha*0.0625, *0.25", zero, (1 / 16, 1 / 4)),
        _Plan("relaxed", starts.named("relaxed")),
        _Plan("sur", starts.named("sur")),
        _Plan("relaxed_tv, sur", starts.sum_up(with_tv)),
        *(_Plan(f"relaxed_tv > {level}", starts.threshold(with_tv, level)) for level in _LEVELS),
    ]
    different: dict[tuple, _Plan] = {}
    for plan in plans:
        different.setdefault((plan.control.tobytes(), plan.factors, plan.radius), plan)
    return list(different.values())


def _second_round(best: Integers, grid: int, alpha: float) -> list[_Plan]:
    """Halving 3/4 of the radius tries the radii that lie between the usual ones."""
    detours = [_Plan(f"best, alpha*{f:g}", best, (f,), grid=grid) for f in _DETOURS if alpha]
    return [*detours, _Plan("best, radius*0.75", best, radius=0.75, grid=grid)]


def _cut_short(start: StartResult) -> bool:
    return start.status in ("iteration_limit", "time_limit")


class _Search:
    """Shares the plans out, and keeps the run's list of starts and its best control up to date."""

    def __init__(self, run: Run, course: Course) -> None:
        self._run, self._course = run, course
        self._order: list[str] = []

    def play(self, plans: Sequence[_Plan]) -> StartResult:
        """Finish these plans, and return the best of all that were played."""
        run = self._run
        self._order += [plan.name for plan in plans]
        done = {row.name for row in run.starts if not _cut_short(row)}
        with closing(self._finish([plan for plan in plans if plan.name not in done])) as finished:
            for row, record in finished:
                others = [other for other in run.starts if other.name != row.name]
                run.starts = tuple(sorted([*others, row], key=self._place))
                if record:
                    run.clock.add_parts(record.seconds)
                if record and min(run.starts, key=self._rank) is row:
                    run.adopt(self._course.stage(record.grid_index), record)
                self.announce()
        return self.best()

    def played(self) -> list[StartResult]:
        return [row for row in self._run.starts if row.name in self._order]

    def best(self) -> StartResult:
        best = min(self.played(), key=self._rank)
        if best.status == "failed":
            raise EvaluationError("The problem cannot be evaluated from any of the starts.")
        return best

    def announce(self) -> None:
        self._run.call_back()
        if self._run.starts:
            self._run.watch_clock()

    def _place(self, row: StartResult) -> int:
        return self._order.index(row.name) if row.name in self._order else len(self._order)

    def _rank(self, row: StartResult) -> tuple[bool, int, float]:
        """J on a coarser grid does not compare. Of equals, `min` takes the first."""
        return row.status == "failed", -row.control.size, row.objective

    def _finish(self, plans: Sequence[_Plan]) -> Generator[_Finished]:
        team = self._run.team
        alone: Callable[[_Plan], _Finished] = partial(self._follow, Team(threads=1))
        if team.problem_copies > 1:
            for batch in batched(plans, team.size):
                yield from team.share(alone, batch, range(len(batch)))
        elif team.size > 1 or team.threads == 1 or not CAN_FORK:
            yield from (self._follow(team, plan) for plan in plans)
        else:
            with closing(in_processes(alone, plans, team.threads)) as answers:
                for plan, answer in answers:
                    if isinstance(answer, SlipError):
                        raise SlipError(f"In the start '{plan.name}': {answer}")
                    yield answer

    def _follow(self, team: Team, plan: _Plan) -> _Finished:
        run = self._run.branch(team)
        control, iterations, subproblems = plan.control, 0, 0
        try:
            for factor in plan.factors:
                detour = self._course.varied(team, alpha=factor)
                dataclasses.replace(detour, grids=plan.grid + 1).follow(run, control, plan.grid)
                iterations, subproblems = iterations + run.iterations, subproblems + len(run.trials)
                control = run.point.control
                run.forget()
            status = self._course.varied(team, radius=plan.radius).follow(run, control, plan.grid)
        except EvaluationError:
            seconds = run.clock.seconds["total"]
            nowhere, work = (math.inf, math.inf, math.inf), (iterations, subproblems, seconds)
            return _Finished(StartResult(plan.name, *nowhere, "failed", *work, control), None)
        record = run.checkpoint()
        work = (iterations + run.iterations, subproblems + len(run.trials), record.seconds["total"])
        end = record.history[-1]
        row = StartResult(plan.name, end.objective, end.f, end.tv, status, *work, record.control)
        return _Finished(row, record)
