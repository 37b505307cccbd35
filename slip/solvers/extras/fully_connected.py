"""The fully connected problem (F-TRIP) in polynomial time: Severitt (2025), Theorem 8.14."""

from dataclasses import dataclass

import numpy as np

from slip.arrays import Integers
from slip.errors import UnsupportedError
from slip.model.graph import Graph
from slip.model.subproblem import Solution, Subproblem
from slip.solvers.interface import CLASSIC, Feature
from slip.solvers.labels.labelling import own_costs


@dataclass(frozen=True)
class FullyConnected:
    """Exact for two values, where every pair of cells is joined by the same weight.

    The jumps depend only on how many more cells rise than fall. For each such surplus, the
    cheapest cells move, joined by as many pairs of a rising and a falling cell as gain and fit.
    """

    name = "fully_connected"
    supports = CLASSIC - {Feature.MANY_VALUES, Feature.CELL_WEIGHTS, Feature.DWELL_TIMES}

    def check_fit(self, sub: Subproblem) -> None:
        _common_weight(sub.graph)

    def solve(self, sub: Subproblem, time_limit: float | None = None) -> Solution:
        low, high, control = sub.values[0], sub.values[-1], sub.control.ravel()
        pair_cost = sub.alpha * _common_weight(sub.graph) * (high - low)
        flip = low + high - 2 * control
        cost = own_costs(sub).sum(axis=1)  # of the other value, since to stay costs nothing
        order = np.argsort(cost, kind="stable")
        risers, fallers = order[flip[order] > 0], order[flip[order] < 0]
        most = sub.capacity // max(high - low, 1)

        def best_with(surplus: int) -> tuple[float, Integers]:
            up, down = max(surplus, 0), max(-surplus, 0)
            fit = min(len(risers) - up, len(fallers) - down, (most - abs(surplus)) // 2)
            pairs = (cost[risers[up : up + fit]] + cost[fallers[down : down + fit]] < 0).sum()
            moved = np.concatenate([risers[: up + pairs], fallers[: down + pairs]])
            more_jumps = surplus * (len(risers) - len(fallers) - surplus)
            return cost[moved].sum() + pair_cost * more_jumps, moved

        surpluses = range(-min(most, len(fallers)), min(most, len(risers)) + 1)
        _, moved = min(map(best_with, surpluses), key=lambda found: found[0])
        step = np.zeros_like(flip)
        step[moved] = flip[moved]
        return sub.solution(step, sub.objective(step))


def _common_weight(graph: Graph) -> float:
    pairs = len(np.unique(np.sort(graph.edges) @ (graph.size, 1)))
    complete = pairs == len(graph.edges) == graph.size * (graph.size - 1) // 2
    if not complete or len(np.unique(graph.jump_weights)) > 1:
        raise UnsupportedError(
            "The solver 'fully_connected' needs a graph that joins every pair of cells once, "
            "all with the same jump weight. For any other, use 'auto'."
        )
    return float(graph.jump_weights.max(initial=0))
