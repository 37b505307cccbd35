"""The rows or columns of a lattice as one chain, and what Severitt (2025) builds on that.

With every other line of cells fixed, the rest is a chain. Both the primal heuristic and the
branching priority of sections 8.3.1 and 8.3.2 rest on this.
"""

import math

import numpy as np

from slip.arrays import Integers, Mask
from slip.clock import Clock
from slip.errors import UnsupportedError
from slip.model.graph import Graph
from slip.model.subproblem import ROUND_OFF, Subproblem
from slip.solvers import solve
from slip.solvers.interface import Feature

#: The four passes of a round, each with the axis and the parity of the lines that it frees.
_PASSES = ((0, 0), (0, 1), (1, 0), (1, 1))
#: The heuristic runs inside a callback of the back end, so it must end.
_MOST_ROUNDS = 25


def positions_of(graph: Graph) -> Integers:
    if graph.positions is None:
        raise UnsupportedError(f"There are no rows and columns in {Feature.NO_LATTICE}.")
    return graph.positions


def edges_along(graph: Graph, axis: int) -> Mask:
    tail, head = positions_of(graph)[graph.edges.T, axis]
    return tail != head


def chain_along(graph: Graph, axis: int, fixed_share: float = 1.0) -> tuple[Integers, Graph]:
    """The cells in the order of the chain, and the chain. It has only the edges along `axis`."""
    positions = positions_of(graph)
    order = np.lexsort((positions[:, axis], positions[:, 1 - axis]))
    place = np.argsort(order)
    along = edges_along(graph, axis)
    weights = np.bincount(place[graph.edges[along]].min(axis=1), graph.jump_weights[along])
    links = np.flatnonzero(weights)
    fixed = (place[graph.fixed.cells], graph.fixed.values, fixed_share * graph.fixed.weights)
    return order, Graph(graph.size, np.column_stack([links, links + 1]), weights[links], fixed)


def improve(sub: Subproblem, step: Integers, time_limit: float = math.inf) -> Integers:
    """Optimise the odd and even rows and columns in turn, until none of the four gains."""
    clock = Clock(time_limit)
    step, objective, settled = step.ravel(), sub.objective(step), 0
    for axis, parity in _PASSES * _MOST_ROUNDS:
        if settled == len(_PASSES) or clock.is_up:
            break
        candidate = best_on_lines(sub, step, axis, parity, clock.seconds_left)
        settled += 1
        if (value := sub.objective(candidate)) < objective - ROUND_OFF * sub.scale:
            step, objective, settled = candidate, value, 1
    return step


def best_on_lines(
    sub: Subproblem, step: Integers, axis: int, parity: int, time_limit: float = math.inf
) -> Integers:
    """Solve (red IP): only every other line along `axis` may differ from the flat `step`."""
    free = positions_of(sub.graph)[:, 1 - axis] % 2 == parity
    if not free.any():
        return step
    control = sub.control.ravel()
    order, chain = chain_along(sub.graph.restrict(free, control + step), axis)
    cells = np.flatnonzero(free)[order]
    result = np.where(free, 0, step)
    lines = sub.on(cells, chain, radius=sub.radius - sub.capacity_used(result))
    result[cells] = solve(lines, "top", time_limit).step
    return result


def priorities(graph: Graph) -> Integers:
    """1 for a cell in an even row or column, counting from one, and 2 if it is in both."""
    return (positions_of(graph) % 2).sum(axis=1)
