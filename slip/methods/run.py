"""What both trust-region methods do alike: try steps, keep the records, and watch the limits."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from slip.arrays import Integers, Mask
from slip.errors import EvaluationError
from slip.methods.objective import Objective, Point, Value
from slip.methods.result import Iterate, Outcome, Result, RunStatus, Trial
from slip.methods.team import Team
from slip.solvers import Solver, prepare
from slip.solvers.interface import Prepared
from slip.subproblem import Solution, Subproblem

log = logging.getLogger("slip")

#: A predicted reduction below this many jumps is rounding error.
_NO_REDUCTION = 1e-10


class Stop(Exception):
    """A limit or the callback ends the run."""

    def __init__(self, status: RunStatus) -> None:
        self.status = status


@dataclass(frozen=True)
class Limits:
    iterations: float = math.inf
    seconds: float = math.inf
    subproblem_seconds: float = math.inf


class Stage(NamedTuple):
    """The inputs of Algorithms 1 and 4 on one grid: J, u⁰, Δ⁰ and θ."""

    objective: Objective
    start: Integers
    radius: int
    theta: float


class Solved(NamedTuple):
    solution: Solution
    seconds: float


@dataclass(eq=False)
class Region:
    """One iteration's subproblem on the whole grid or on a patch, for all its radii."""

    whole: Subproblem
    solver: Solver
    patch: int | None = None
    mask: Mask | None = None
    solved: dict[int, Solved] = field(default_factory=dict)

    @cached_property
    def subproblem(self) -> Subproblem:
        return self.whole if self.mask is None else self.whole.restrict(self.mask)

    @cached_property
    def solve(self) -> Prepared:
        return prepare(self.subproblem, self.solver)

    def moved(self, radius: int) -> Integers | None:
        """The control on the whole grid after that radius's step, if it predicts a reduction."""
        solution = self.solved[radius].solution
        if -solution.objective <= _NO_REDUCTION * self.whole.scale:
            return None
        if self.mask is None:
            return self.whole.control + solution.step
        control = self.whole.control.copy()
        control[self.mask] += solution.step.ravel()
        return control


class Attempt(NamedTuple):
    """A trial, and the point that its step leads to."""

    region: Region
    trial: Trial
    point: Point


class Run:
    """The state of one optimisation, through all its grids. `begin` starts on each."""

    def __init__(
        self,
        solver: Solver,
        team: Team,
        limits: Limits,
        callback: Callable[[Result], object] | None = None,
        on_subproblem: Callable[[Subproblem, Trial], object] | None = None,
    ) -> None:
        self.solver, self.team, self.limits = solver, team, limits
        self._callback, self._on_subproblem = callback, on_subproblem
        self._started = time.perf_counter()
        self._seconds = {"setup": 0.0, "pde": 0.0, "subproblems": 0.0}
        self.iterations = 0
        self.history: list[Iterate] = []
        self.trials: list[Trial] = []
        self.patches: Sequence[Mask] = ()
        self.proved_radius: int | None = None

    def begin(self, stage: Stage) -> None:
        self.objective, start, self.radius, self.theta = stage
        self.patches, self.proved_radius = (), None
        (self.point,) = self.evaluate([start])
        if failure := self.point.value.failure:
            raise EvaluationError(f"The problem cannot be evaluated at the start: {failure}")
        self._record_iterate(changed_cells=0)

    def move_to(self, point: Point) -> None:
        changed_cells = int(np.count_nonzero(point.control != self.point.control))
        self.point, self.iterations = point, self.iterations + 1
        self._record_iterate(changed_cells)

    def evaluate(self, controls: Sequence[Integers]) -> list[Point]:
        with self.timing("pde"):
            return self.objective.evaluate(controls)

    def linearise(self) -> Subproblem:
        """The subproblem at the current control, with the reset radius Δ⁰."""
        with self.timing("pde"):
            return self.objective.subproblem(self.point, self.radius)

    def radii(self) -> Iterator[int]:
        """⌊Δ⁰·2⁻ᵏ⌋ for k = 0, 1, …, while that is a cell or more."""
        return (self.radius >> k for k in range(self.radius.bit_length()))

    def attempt(self, regions: Sequence[Region], radius: int) -> list[Attempt]:
        """Solve each region's subproblem, and compare its step's two reductions."""
        if unsolved := [region for region in regions if radius not in region.solved]:
            owners = [(region.patch or 0) % self.team.size for region in unsolved]
            with self.timing("subproblems"):
                solve = partial(self._solve, radius=radius)
                answers = self.team.share(solve, unsolved, owners, threaded=True)
            for region, answer in zip(unsolved, answers, strict=True):
                region.solved[radius] = answer
        controls = [region.moved(radius) for region in regions]
        points = iter(self.evaluate([control for control in controls if control is not None]))
        attempts = [
            self._judge(region, radius, self.point if control is None else next(points))
            for region, control in zip(regions, controls, strict=True)
        ]
        self.trials += [attempt.trial for attempt in attempts]
        if self._on_subproblem:
            self.team.gather(lambda: self._show_subproblems(attempts))
        if not any(attempt.trial.outcome == "accepted" for attempt in attempts):
            self._watch_clock()
        return attempts

    def work_ahead(self, regions: Sequence[Region]) -> None:
        """Let each rank take whole regions, and halve their radii without waiting for the others.

        This decides nothing. It only leaves `attempt` with nothing to compute.
        """

        def follow(region: Region) -> tuple[dict[int, Solved], dict[bytes, Value]]:
            news: dict[bytes, Value] = {}
            for radius in self.radii():
                with self.timing("subproblems"):
                    solution, _ = region.solved[radius] = self._solve(region, radius)
                if (control := region.moved(radius)) is None:
                    break
                with self.timing("pde"):
                    value = self.objective.evaluate_alone(control, news)
                if self._accepts(solution, value) or self._elapsed() >= self.limits.seconds:
                    break
            return region.solved, news

        for region, (solved, news) in zip(regions, self.team.race(follow, regions), strict=True):
            region.solved = solved
            self.objective.known.update(news)

    def conclude(self, last_trials: Sequence[Trial]) -> RunStatus:
        """Why no step is left, judged by each region's last trial. Notes what is proved."""
        if not last_trials or any(t.outcome != "no_step" or not t.radius for t in last_trials):
            return "radius_exhausted"
        if any(trial.solver_status != "optimal" for trial in last_trials):
            return "no_step_found"
        self.proved_radius = min(trial.radius for trial in last_trials)
        return "stationary"

    def result(self, status: RunStatus) -> Result:
        return Result(
            control=self.point.control,
            objective=self.point.value.objective,
            f=self.point.value.f,
            tv=self.point.value.tv,
            status=status,
            proved_radius=self.proved_radius,
            iterations=self.iterations,
            seconds={"total": self._elapsed(), **self._seconds},
            history=tuple(self.history),
            trials=tuple(self.trials),
            patches=tuple(self.patches),
            problem=self.objective.problem,
            grid=self.objective.grid,
            values=self.objective.values,
            radius=self.radius,
            theta=self.theta,
        )

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._seconds[part] += time.perf_counter() - started

    def _elapsed(self) -> float:
        return time.perf_counter() - self._started

    def _solve(self, region: Region, radius: int) -> Solved:
        started = self._elapsed()
        limit = min(self.limits.subproblem_seconds, max(0, self.limits.seconds - started))
        found = region.solve(radius, None if limit == math.inf else limit)
        # A solver's details need not survive the trip to another rank.
        bare = Solution(found.step, found.objective, found.bound, found.status)
        return Solved(bare, self._elapsed() - started)

    def _accepts(self, solution: Solution, value: Value) -> bool:
        """Whether ared ≥ θ·pred."""
        actual = self.point.value.objective - value.objective
        return actual > 0 and actual >= self.theta * -solution.objective

    def _judge(self, region: Region, radius: int, point: Point) -> Attempt:
        solution, seconds = region.solved[radius]
        predicted = 0.0 - solution.objective
        actual = self.point.value.objective - point.value.objective
        outcome: Outcome
        if point is self.point:
            outcome = "no_step"
        elif point.value.failure:
            outcome = "failed"
            if self.team.rank == 0:
                log.warning("Rejected a step at radius %d: %s", radius, point.value.failure)
        else:
            outcome = "accepted" if self._accepts(solution, point.value) else "rejected"
        verdict = (predicted, actual, outcome, solution.bound, solution.status, seconds)
        return Attempt(region, Trial(self.iterations + 1, region.patch, radius, *verdict), point)

    def _show_subproblems(self, attempts: Sequence[Attempt]) -> None:
        if self._on_subproblem and self.team.rank == 0:
            for region, trial, _ in attempts:
                self._on_subproblem(region.subproblem.with_radius(trial.radius), trial)

    def _record_iterate(self, changed_cells: int) -> None:
        objective, f, tv, *_ = self.point.value
        counts = (changed_cells, len(self.trials), self._elapsed())
        self.history.append(
            Iterate(self.iterations, self.point.control.size, objective, f, tv, *counts)
        )
        callback = self._callback
        if callback and any(self.team.gather(lambda: bool(callback(self.result("running"))))):
            raise Stop("stopped")
        if self.iterations >= self.limits.iterations:
            raise Stop("iteration_limit")
        self._watch_clock()

    def _watch_clock(self) -> None:
        limit = self.limits.seconds
        if limit < math.inf and any(self.team.gather(lambda: self._elapsed() >= limit)):
            raise Stop("time_limit")
