"""Each subproblem goes to the method that suits its graph: in `auto`, and in a run's last proof."""

import math
from contextlib import suppress
from functools import partial

from slip.clock import Clock
from slip.errors import SlipError, UnsupportedError
from slip.model.subproblem import OPTIMALITY_GAP, Solution, Subproblem
from slip.solvers import prepare
from slip.solvers.chain.solvers import RootedForest, Tree, by_pruning
from slip.solvers.graph.flips import check_size, prepare_search
from slip.solvers.graph.solvers import Exact
from slip.solvers.interface import EVERYTHING, Prepared, Preparing
from slip.solvers.labels.solver import prepare_labels
from slip.solvers.registry import get_solver

#: The partial steps for a proof: a few milliseconds' worth, or more on a small graph that is no
#: lattice, where HiGHS would come next.
_BRIEF_WORK, _SMALL_GRAPH_WORK = 1.5e5, 3e6
#: The work of a proof grows exponentially with the gap. Beyond so many jumps, none is tried.
_BRIEF_GAP = 5.0
#: A subproblem with at most so many cells, or with tables cells × values, is small.
_SMALL = 100
#: The nodes of its search that HiGHS gets for the proof of a small subproblem with tables.
_PROOF_NODES = 200
#: Partial steps, of which one core handles some 4e7 a second.
_WORK_PER_RADIUS = 1e7


class Auto(Preparing):
    """Exact on chains and forests, `fast` with a brief proof on other graphs."""

    name = "auto"
    supports = EVERYTHING

    def check_fit(self, sub: Subproblem) -> None:
        if not (sub.is_plain and sub.graph.is_forest):
            check_size(sub)

    def prepare(self, sub: Subproblem, widest: float = math.inf) -> Prepared:
        """`widest` limits the paths at each cell of a chain that has tables or rules."""
        graph = sub.graph
        if not sub.is_plain:
            search = prepare_labels(sub, widest=widest)
            is_small = not graph.is_chain and graph.size * len(sub.values) <= _SMALL
            limit = {"mip_max_nodes": _PROOF_NODES}
            return partial(_then_highs, sub, search, limit) if is_small else search
        if graph.is_chain:
            return partial(by_pruning, RootedForest(sub))
        if graph.is_forest:
            return Tree().prepare(sub)
        if graph.size > _SMALL:
            return prepare_search(sub, work=_BRIEF_WORK, widest_gap=_BRIEF_GAP)
        if graph.positions is None:  # on a dense graph, our own proof may fail
            return partial(_then_highs, sub, prepare_search(sub, work=_SMALL_GRAPH_WORK), {})
        return prepare_search(sub, work=_BRIEF_WORK)


def _then_highs(
    sub: Subproblem, search: Prepared, limit: dict[str, int], radius: int, time_limit: float | None
) -> Solution:
    """Where `search` leaves a gap, HiGHS tries to close it, with the parameters in `limit`."""
    clock, found = Clock(time_limit), search(radius, time_limit)
    if found.status == "feasible":
        with suppress(SlipError):  # a proof that fails leaves the step as good as it is
            highs = get_solver("highs", parameters=limit)
            proof = highs.solve(sub.with_radius(radius), clock.time_limit)
            best = min(found, proof, key=lambda solution: solution.objective)
            bound = min(max(found.bound, proof.bound), best.objective)
            return sub.solution(best.step, bound, timed_out=clock.is_up)
    return found


def proved_radius(sub: Subproblem, time_limit: float | None = None) -> int:
    """The largest radius, up to that of `sub`, for which it is proved that no step gains; or 0.

    Proofs get harder with the radius, so it doubles from 1 until a step gains or a proof fails.
    Below a step that gains it then bisects. Each proof has a fixed budget of work.
    """
    clock = Clock(time_limit)
    proved, highest, bisecting = 0, sub.radius, False
    with suppress(UnsupportedError):  # too large for the prover: what is proved so far stands
        solve_for = prepare(sub, _Prover())
        while proved < highest and not clock.is_up:
            radius = (proved + highest + 1) // 2 if bisecting else min(max(1, 2 * proved), highest)
            solution = solve_for(radius, clock.time_limit)
            if solution.bound >= -OPTIMALITY_GAP * sub.scale:
                proved = radius
            elif solution.objective < -OPTIMALITY_GAP * sub.scale:
                highest, bisecting = sub.capacity_used(solution.step) - 1, True
            else:
                break
    return proved


class _Prover(Auto):
    """Like `auto`, but with the budget of a proof."""

    def prepare(self, sub: Subproblem, widest: float = math.inf) -> Prepared:
        if sub.is_plain and not sub.graph.is_forest:
            return Exact(work=_WORK_PER_RADIUS, threads=1).prepare(sub)
        return super().prepare(sub, min(widest, _WORK_PER_RADIUS / sub.cost.size))
