"""The way of `auto`, `fast` and `top` for a subproblem that has tables or rules."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from slip.clock import Clock
from slip.errors import SlipError
from slip.model.subproblem import Solution, Subproblem
from slip.solvers.interface import EVERYTHING, Prepared, Preparing
from slip.solvers.labels.chain import ChainSearch
from slip.solvers.labels.graph import GraphSearch
from slip.solvers.labels.labelling import Labelling, require_size
from slip.solvers.registry import get_solver

#: HiGHS tries a proof if cells × values is at most this, and gets so many nodes for it.
_FEW_CHOICES, _PROOF_NODES = 100, 200


@dataclass(frozen=True)
class Labels(Preparing):
    """Exact on chains, if the sweeps need no more than `widest`. Elsewhere a heuristic."""

    effort: float = 1.0
    proves_small: bool = False
    widest: float = math.inf

    name = "auto"
    supports = EVERYTHING

    def check_fit(self, sub: Subproblem) -> None:
        require_size(sub.graph, len(sub.values))

    def prepare(self, sub: Subproblem) -> Prepared:
        labelling, is_chain = Labelling.of(sub), sub.graph.is_chain
        search = (
            ChainSearch(labelling, self.widest) if is_chain else GraphSearch(labelling, self.effort)
        )
        tries_proof = self.proves_small and not is_chain and labelling.costs.size <= _FEW_CHOICES

        def solve_for(radius: int, time_limit: float | None) -> Solution:
            clock = Clock(time_limit)
            best, bound = search.solve(radius, clock)
            assert best is not None  # the control is one
            step = np.array(sub.values)[best.places] - sub.control.ravel()
            # The kernel sums in another order, which must not lift the bound above the step.
            bound = math.inf if bound >= best.cost else bound * sub.scale
            found = sub.solution(step, bound, timed_out=clock.is_up)
            if tries_proof and found.status == "feasible":
                with suppress(SlipError):  # a proof that fails leaves the step as good as it is
                    return _with_proof(sub.with_radius(radius), found, clock)
            return found

        return solve_for


def _with_proof(sub: Subproblem, found: Solution, clock: Clock) -> Solution:
    highs = get_solver("highs", parameters={"mip_max_nodes": _PROOF_NODES})
    proof = highs.solve(sub, clock.time_limit)
    best = min(found, proof, key=lambda solution: solution.objective)
    bound = min(max(found.bound, proof.bound), best.objective)
    return sub.solution(best.step, bound, timed_out=clock.is_up)
