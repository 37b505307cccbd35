"""The way of `auto`, `fast` and `top` for a subproblem that has tables or rules."""

import math

import numpy as np

from slip.clock import Clock
from slip.model.subproblem import Solution, Subproblem
from slip.solvers.interface import Prepared
from slip.solvers.labels.chain import ChainSearch
from slip.solvers.labels.graph import GraphSearch
from slip.solvers.labels.labelling import Labelling


def prepare_labels(sub: Subproblem, effort: float = 1.0, widest: float = math.inf) -> Prepared:
    """Exact on chains, if `widest` paths at each cell are enough. Elsewhere a heuristic."""
    labelling, is_chain = Labelling.of(sub), sub.graph.is_chain
    search = ChainSearch(labelling, widest) if is_chain else GraphSearch(labelling, effort)

    def solve_for(radius: int, time_limit: float | None) -> Solution:
        clock = Clock(time_limit)
        best, bound = search.solve(radius, clock)
        assert best is not None  # the control is one
        step = np.array(sub.values)[best.places] - sub.control.ravel()
        # The kernel sums in another order, which must not lift the bound above the step.
        bound = math.inf if bound >= best.cost else bound * sub.scale
        return sub.solution(step, bound, timed_out=clock.is_up)

    return solve_for
