"""The default solver: it hands each subproblem to the method that suits its graph."""

import math

from slip.clock import Clock
from slip.model.subproblem import Solution, Subproblem
from slip.solvers.chain.pruned import Pruned
from slip.solvers.graph.flips import check_size, prepare_search
from slip.solvers.interface import EVERYTHING, Prepared, Preparing, Solver, for_all_radii
from slip.solvers.labels.solver import Labels
from slip.solvers.registry import get_solver

_BRIEF_WORK = 1.5e5
_SMALL_GRAPH_WORK = 3e6
_BRIEF_GAP = 5.0  # jumps
_FEW_CELLS = 100


class Auto(Preparing):
    """Exact on chains and forests, `fast` with a brief proof on other graphs."""

    name = "auto"
    supports = EVERYTHING

    def check_fit(self, sub: Subproblem) -> None:
        if check := getattr(_choose(sub), "check_fit", None):
            check(sub)

    def prepare(self, sub: Subproblem) -> Prepared:
        return for_all_radii(_choose(sub), sub)


class _FastWithBriefProof(Preparing):
    """Tries a proof of a few milliseconds, where the problem and its gap are small enough."""

    check_fit = staticmethod(check_size)

    def prepare(self, sub: Subproblem) -> Prepared:
        widest_gap = math.inf if sub.cost.size <= _FEW_CELLS else _BRIEF_GAP
        return prepare_search(sub, work=_BRIEF_WORK, widest_gap=widest_gap)


class _ProvedOnSmallGraph:
    """Without a lattice: a longer proof, and `highs` for the dense graphs on which that fails."""

    def solve(self, sub: Subproblem, time_limit: float | None = None) -> Solution:
        clock = Clock(time_limit)
        first = prepare_search(sub, work=_SMALL_GRAPH_WORK)(sub.radius, time_limit)
        if first.status != "feasible":
            return first
        second = get_solver("highs").solve(sub, clock.time_limit)
        step = second.step if second.objective < first.objective else first.step
        return sub.solution(step, max(first.bound, second.bound), timed_out=clock.is_up)


def _choose(sub: Subproblem) -> Solver:
    if not sub.is_plain:
        return Labels(proves_small=True)
    if sub.graph.is_chain:
        return Pruned()
    if sub.graph.is_forest:
        return get_solver("tree")
    if sub.graph.positions is None and sub.cost.size <= _FEW_CELLS:
        return _ProvedOnSmallGraph()
    return _FastWithBriefProof()
