"""What both trust-region methods do alike: try steps, keep the records, and watch the limits."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from slip.arrays import Integers, Mask
from slip.errors import EvaluationError, InputError
from slip.methods.iterates import Change, Iterates
from slip.methods.objective import Objective, Point, Value
from slip.methods.result import Checkpoint, Iterate, Outcome, Result, RunStatus, StartResult, Trial
from slip.methods.team import Team
from slip.solvers import Solver, prepare
from slip.solvers.interface import Prepared
from slip.solvers.proof import proved_radius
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
    """The inputs of Algorithms 1 and 4 on one grid, other than the start: J, Δ⁰ and θ."""

    objective: Objective
    radius: int
    theta: float
    grid_index: int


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
        self._earlier_seconds = 0.0
        self._seconds = {"setup": 0.0, "pde": 0.0, "subproblems": 0.0}
        self.starts: tuple[StartResult, ...] = ()
        self.forget()

    def forget(self) -> None:
        """Clear the records of the way so far. The clock runs on."""
        self.iterations = 0
        self.history: list[Iterate] = []
        self.trials: list[Trial] = []
        self._changes: list[Change] = []
        self.patches: Sequence[Mask] = ()
        self.proved_radius: int | None = None

    def branch(self, team: Team) -> "Run":
        """A silent run that has the time that this one has left."""
        left = max(0.0, self.limits.seconds - self._elapsed())
        return Run(self.solver, team, replace(self.limits, seconds=left))

    def begin(self, stage: Stage, start: Integers) -> None:
        with self.timing("pde"):
            (point,) = stage.objective.evaluate([start])
        if failure := point.value.failure:
            raise EvaluationError(f"The problem cannot be evaluated at the start: {failure}")
        self.objective, self.radius, self.theta, self.grid_index = stage
        self.patches, self.proved_radius = (), None
        self._record_iterate(point, changed_cells=0)

    def adopt(self, stage: Stage, record: Checkpoint) -> None:
        """Take over the way that another run went, and stand at its end."""
        self.objective, self.radius, self.theta, self.grid_index = stage
        self.history, self.trials = list(record.history), list(record.trials)
        self._changes = list(record.iterates.changes)
        self.patches, self.proved_radius = record.patches, record.proved_radius
        end = self.history[-1]
        self.iterations = end.iteration
        self.point = Point(record.control, Value(end.objective, end.f, end.tv, None, rank=0))

    def restore(self, stage: Stage, checkpoint: Checkpoint) -> None:
        """Go back to the checkpoint's last accepted control, if this is still the same problem."""
        shape, end = stage.objective.grid.shape, checkpoint.history[-1]
        if checkpoint.control.shape != shape:
            raise InputError(
                f"Cannot resume: the grid was {checkpoint.control.shape}, not {shape}."
            )
        now = stage.objective.evaluate([checkpoint.control])[0].value
        tolerance = 1e-9 * max(abs(row.objective) + abs(row.f) for row in checkpoint.history)
        for name, old, new in (("F", end.f, now.f), ("J", end.objective, now.objective)):
            if abs(new - old) > tolerance:
                raise InputError(
                    f"Cannot resume, because the problem has changed: {name} of the last control "
                    f"was {old:.10g}, and is now {new:.10g}."
                )
        self.adopt(stage, checkpoint)
        self.starts, self._earlier_seconds = checkpoint.starts, checkpoint.seconds["total"]
        self.add_seconds(checkpoint.seconds)
        if not self.starts:  # the iteration that was under way begins again
            self.trials, self.proved_radius = self.trials[: end.subproblems], None
            if not end.changed_cells or self.trials[-1].patch is None:
                self.patches = ()

    def move_to(self, point: Point) -> None:
        self.iterations += 1
        self._record_iterate(point, int(np.count_nonzero(point.control != self.point.control)))
        self.announce()

    def announce(self) -> None:
        """Show the current control to the callback, and stop if it or a limit says so."""
        self.call_back()
        if self.iterations >= self.limits.iterations:
            raise Stop("iteration_limit")
        self.watch_clock()

    def call_back(self) -> None:
        callback = self._callback
        if callback and any(self.team.gather(lambda: bool(callback(self.result("running"))))):
            raise Stop("stopped")

    def watch_clock(self) -> None:
        if self.out_of_time():
            raise Stop("time_limit")

    def out_of_time(self) -> bool:
        limit = self.limits.seconds
        return limit < math.inf and any(self.team.gather(lambda: self._elapsed() >= limit))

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
            self.watch_clock()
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
        if len(self.patches) <= 1:
            self.proved_radius = last_trials[0].radius
        return "stationary"

    def prove(self, status: RunStatus) -> RunStatus:
        """At the very end, try to prove that the subproblem on the whole grid has no step.

        Where the radius was exhausted, a step of a single cell has already shown that it has.
        """
        if status not in ("stationary", "no_step_found") or self.proved_radius == self.radius:
            return status
        sub = self.linearise()
        with self.timing("subproblems"):
            proved = self.team.on_root(lambda: proved_radius(sub))
        self.proved_radius = max(proved, self.proved_radius or 0) or None
        last_radius = {
            trial.patch: trial.radius for trial in self.trials[self.history[-1].subproblems :]
        }
        return "stationary" if proved >= max(last_radius.values()) else status

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(
            control=self.point.control,
            proved_radius=self.proved_radius,
            seconds=self.seconds,
            grid_index=self.grid_index,
            history=tuple(self.history),
            trials=tuple(self.trials),
            iterates=Iterates(tuple(self._changes)),
            patches=tuple(self.patches),
            starts=self.starts,
        )

    def result(self, status: RunStatus) -> Result:
        return Result(
            **vars(self.checkpoint()),
            objective=self.point.value.objective,
            f=self.point.value.f,
            tv=self.point.value.tv,
            status=status,
            iterations=self.iterations,
            problem=self.objective.problem,
            grid=self.objective.grid,
            values=self.objective.values,
            radius=self.radius,
            theta=self.theta,
        )

    @property
    def seconds(self) -> dict[str, float]:
        return {"total": self._earlier_seconds + self._elapsed(), **self._seconds}

    def add_seconds(self, seconds: dict[str, float]) -> None:
        """Count the parts of another run's time."""
        self._seconds = {part: own + seconds[part] for part, own in self._seconds.items()}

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

    def _record_iterate(self, point: Point, changed_cells: int) -> None:
        before = self.point.control if self.history else None
        self._changes.append(Change.between(before, point.control))
        self.point = point
        objective, f, tv, *_ = point.value
        counts = (changed_cells, len(self.trials), self.seconds["total"])
        self.history.append(Iterate(self.iterations, point.control.size, objective, f, tv, *counts))
