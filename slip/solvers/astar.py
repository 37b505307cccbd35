"""A* on a chain: Severitt (2025), sections 8.1.1 and 8.1.2."""

from dataclasses import dataclass
from typing import ClassVar

from slip.kernels import _chain
from slip.solvers.countdown import Countdown
from slip.solvers.forest import RootedForest
from slip.solvers.interface import Feature, all_features_but
from slip.subproblem import Solution, Subproblem


@dataclass(frozen=True)
class AStar:
    """Shortest paths, guided and pruned by the bounds of a binary search for the multiplier."""

    name: ClassVar[str] = "astar"
    supports: ClassVar[frozenset[Feature]] = all_features_but(
        Feature.BRANCHES, Feature.CYCLES, Feature.DWELL_TIMES
    )

    def solve(self, sub: Subproblem, time_limit: float | None = None) -> Solution:
        countdown, chain = Countdown(time_limit), RootedForest(sub)
        outcome = _chain.astar(chain.kernel, chain.units(sub.radius), countdown.seconds)
        return chain.solution(outcome, nodes=outcome.work)
