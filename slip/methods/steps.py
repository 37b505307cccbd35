"""Trying steps, alike in both trust-region methods: solve, evaluate, and accept or reject."""

import logging
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from slip.methods.objective import Point, Value
from slip.methods.region import Region, Solved
from slip.methods.result import Outcome, Trial
from slip.methods.run import Run
from slip.subproblem import Solution

log = logging.getLogger("slip")


class Attempt(NamedTuple):
    """A trial, and the point that its step leads to."""

    region: Region
    trial: Trial
    point: Point


def radii(reset: int) -> Iterator[int]:
    """⌊Δ⁰·2⁻ᵏ⌋ for k = 0, 1, …, while that is a cell or more."""
    return (reset >> k for k in range(reset.bit_length()))


def try_steps(run: Run, regions: Sequence[Region], radius: int) -> list[Attempt]:
    """Solve each region's subproblem, and compare its step's two reductions."""
    if unsolved := [region for region in regions if radius not in region.solved]:
        owners = [(region.patch or 0) % run.team.size for region in unsolved]
        with run.clock.timing("subproblems"):
            solve = partial(_solve, run, radius=radius)
            answers = run.team.share(solve, unsolved, owners, threaded=True)
        for region, answer in zip(unsolved, answers, strict=True):
            region.solved[radius] = answer
    controls = [region.moved(radius) for region in regions]
    points = iter(run.evaluate([control for control in controls if control is not None]))
    attempts = [
        _judge(run, region, radius, run.point if control is None else next(points))
        for region, control in zip(regions, controls, strict=True)
    ]
    run.trials += [attempt.trial for attempt in attempts]
    if run.on_subproblem:
        run.team.gather(lambda: _show_subproblems(run, attempts))
    if not any(attempt.trial.outcome == "accepted" for attempt in attempts):
        run.watch_clock()
    return attempts


def work_ahead(run: Run, regions: Sequence[Region]) -> None:
    """Let each rank take whole regions, and halve their radii without waiting for the others.

    This decides nothing. It only leaves `try_steps` with nothing to compute.
    """

    def follow(region: Region) -> tuple[dict[int, Solved], dict[bytes, Value]]:
        news: dict[bytes, Value] = {}
        for radius in radii(run.radius):
            with run.clock.timing("subproblems"):
                solution, _ = region.solved[radius] = _solve(run, region, radius)
            if (control := region.moved(radius)) is None:
                break
            with run.clock.timing("pde"):
                value = run.objective.evaluate_alone(control, news)
            if _accepts(run, solution, value) or run.seconds_left == 0:
                break
        return region.solved, news

    for region, (solved, news) in zip(regions, run.team.race(follow, regions), strict=True):
        region.solved = solved
        run.objective.known.update(news)


def _solve(run: Run, region: Region, radius: int) -> Solved:
    started = run.clock.elapsed
    limit = min(run.limits.subproblem_seconds, run.seconds_left)
    found = region.solve(radius, None if limit == math.inf else limit)
    # A solver's details need not survive the trip to another rank.
    bare = Solution(found.step, found.objective, found.bound, found.status)
    return Solved(bare, run.clock.elapsed - started)


def _accepts(run: Run, solution: Solution, value: Value) -> bool:
    """Whether ared ≥ θ·pred."""
    actual = run.point.value.objective - value.objective
    return actual > 0 and actual >= run.theta * -solution.objective


def _judge(run: Run, region: Region, radius: int, point: Point) -> Attempt:
    solution, seconds = region.solved[radius]
    predicted = 0.0 - solution.objective
    actual = run.point.value.objective - point.value.objective
    outcome: Outcome
    if point is run.point:
        outcome = "no_step"
    elif point.value.failure:
        outcome = "failed"
        if run.team.rank == 0:
            log.warning("Rejected a step at radius %d: %s", radius, point.value.failure)
    else:
        outcome = "accepted" if _accepts(run, solution, point.value) else "rejected"
    verdict = (predicted, actual, outcome, solution.bound, solution.status, seconds)
    return Attempt(region, Trial(run.iterations + 1, region.patch, radius, *verdict), point)


def _show_subproblems(run: Run, attempts: Sequence[Attempt]) -> None:
    if run.on_subproblem and run.team.rank == 0:
        for region, trial, _ in attempts:
            run.on_subproblem(region.subproblem.with_radius(trial.radius), trial)
