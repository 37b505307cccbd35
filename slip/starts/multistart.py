"""Many runs from different starts, of which the best is kept (docs/methods/starts.md)."""

import logging
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import cached_property, partial
from itertools import batched
from typing import NamedTuple

from slip.arrays import Integers
from slip.errors import EvaluationError, SlipError
from slip.methods.objective import Objective
from slip.methods.refinement import Stages, descend
from slip.methods.result import Checkpoint, Result, RunStatus, StartResult
from slip.methods.run import Hooks, Run, Stage, Stop
from slip.methods.tiles import tiles_pay
from slip.parallel.pool import CAN_FORK, can_fork, share_out
from slip.parallel.ranks import Ranks
from slip.starts.named import Starts
from slip.starts.plans import Plan, first_round
from slip.starts.rounds import later_rounds


class _Finished(NamedTuple):
    row: StartResult
    record: Checkpoint | None


def multistart(run: Run, stages: Stages, starts: Callable[[int], Starts]) -> RunStatus:
    """Leave `run` at the end of the best start. It may be restored, with some starts finished.

    `starts(k)` are those on grid k. The outcome depends neither on the number of workers nor on the
    order in which they finish.
    """
    if not run.history:
        run.begin(stages[0], _somewhere(run, starts(0)))
    search = _Search(run, stages)
    try:
        search.announce()
        for index in range(len(stages)):  # now, so that the workers inherit them
            stages[index]
        with run.clock.timing("setup"):
            plans = first_round(starts(0))
            finest = starts(len(stages) - 1)
            if stages[0].method is None and not run.options.layout and run.options.solver == "auto":
                search.method = "tiles" if tiles_pay(finest.objective, finest.zero) else None
        search.play(plans)
        rounds = later_rounds(search.ranking, finest)
        # A round waits for one before it that no limit has cut short.
        while not any(map(_cut_short, search.ranking())):
            with run.clock.timing("setup"):
                later = next(rounds, None)
            if later is None:
                break
            run.watch_clock()  # which may have cut a relaxation short
            search.play([plan._replace(grid=len(stages) - 1) for plan in later])
    except Stop as stop:
        return stop.status
    return search.ranking()[0].status


def _somewhere(run: Run, starts: Starts) -> Integers:
    """A control at which F has a value, for the run to show until a start has finished."""

    def candidates() -> Iterator[Integers]:
        yield starts.zero
        yield starts.constant(starts.ranked_codes[0])
        yield from (plan.control for plan in first_round(starts))

    with run.clock.timing("pde"):
        points = (starts.objective.evaluate([control])[0] for control in candidates())
        return next((point.control for point in points if not point.value.failure), starts.zero)


def _cut_short(start: StartResult) -> bool:
    return start.status in ("iteration_limit", "time_limit")


def _gains_little(objective: Objective, result: Result) -> bool:
    last = [row.objective for row in result.history[-2:]]
    return len(last) == 2 and last[0] - last[1] < objective.alpha * objective.graph.typical_jump


class _Search:
    """Shares the plans out, and keeps the run's list of starts and its best control up to date."""

    def __init__(self, run: Run, stages: Stages) -> None:
        self._run, self._stages = run, stages
        self._order: list[str] = []
        #: For all starts, in place of the one that the options name.
        self.method: str | None = None

    def play(self, plans: Sequence[Plan]) -> None:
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
                    run.load(self._stages[record.grid_index], record)
                self.announce()
        if self.ranking()[0].status == "failed":
            raise EvaluationError("The problem cannot be evaluated from any of the starts.")

    def ranking(self) -> list[StartResult]:
        """All that were played, the best first."""
        return sorted((row for row in self._run.starts if row.name in self._order), key=self._rank)

    def announce(self) -> None:
        self._run.call_back()
        if self._run.starts:
            self._run.watch_clock()

    def _place(self, row: StartResult) -> int:
        return self._order.index(row.name) if row.name in self._order else len(self._order)

    def _rank(self, row: StartResult) -> tuple[bool, int, float]:
        """J on a coarser grid does not compare. Of equals, the first stays first."""
        return row.status == "failed", -row.control.size, row.objective

    @cached_property
    def _can_fork(self) -> bool:
        if CAN_FORK and not can_fork():
            logging.getLogger("slip").warning(
                "MPI has opened a network, so forking is unsafe, and the starts run one by one. "
                "To share them out, use 'slip mpiexec'."
            )
        return can_fork()

    def _finish(self, plans: Sequence[Plan]) -> Generator[_Finished]:
        ranks = self._run.ranks
        alone: Callable[[Plan], _Finished] = partial(self._follow, Ranks())
        if ranks.problem_copies > 1:
            for batch in batched(plans, ranks.size):
                yield from ranks.share(alone, batch, range(len(batch)))
        elif ranks.size > 1 or ranks.threads == 1 or not self._can_fork:
            yield from (self._follow(ranks, plan) for plan in plans)
        else:
            with closing(share_out(alone, plans, ranks.threads)) as answers:
                for plan, answer in answers:
                    if isinstance(answer, SlipError):
                        raise SlipError(f"In the start '{plan.name}': {answer}")
                    yield answer

    def _follow(self, ranks: Ranks, plan: Plan) -> _Finished:
        def varied(stage: Stage, **factors: float) -> Stage:
            own = stage.varied(ranks, **factors)._replace(method=self.method or stage.method)
            if own.objective.alpha == stage.objective.alpha and ranks is stage.objective.ranks:
                own.objective.known = stage.objective.known  # the ways of the starts often meet
            return own

        run = self._run.branch(ranks)
        control, iterations, subproblems = plan.control, 0, 0
        try:
            if plan.prepare:
                objective = self._stages[plan.grid].varied(ranks).objective
                with run.clock.timing("setup"):
                    control = plan.prepare(objective, control, run.watch_clock)
            if plan.hasty:
                run.hooks = Hooks(partial(_gains_little, self._stages[plan.grid].objective))
            for factor in plan.factors:
                descend(run, [varied(self._stages[plan.grid], alpha=factor)], control)
                iterations, subproblems = iterations + run.iterations, subproblems + len(run.trials)
                control = run.point.control
                run.forget()
            run.hooks = Hooks()
            stages = self._stages.onwards(plan.grid)
            status = descend(run, (varied(s, radius=plan.radius) for s in stages), control)
        except EvaluationError:
            seconds = run.clock.seconds["total"]
            nowhere, work = (math.inf, math.inf, math.inf), (iterations, subproblems, seconds)
            return _Finished(StartResult(plan.name, *nowhere, "failed", *work, control), None)
        record = run.checkpoint()
        work = (iterations + run.iterations, subproblems + len(run.trials), record.seconds["total"])
        end = record.history[-1]
        row = StartResult(plan.name, end.objective, end.f, end.tv, status, *work, record.control)
        return _Finished(row, record)
