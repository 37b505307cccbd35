"""Subproblems on chains and forests, translated for the kernels and back."""

import math

import numpy as np

from slip import limits
from slip.arrays import Integers
from slip.kernels import _chain
from slip.model.graph import Graph
from slip.model.subproblem import Solution, Subproblem
from slip.solvers.interface import CLASSIC, require_support

#: Objectives that differ by less than this share of a jump count as equal.
_TOLERANCE = 1e-10


class RootedForest:
    """A subproblem whose cells are renumbered so that each comes after its parent."""

    def __init__(self, sub: Subproblem) -> None:
        require_support("The program for ordered integers", CLASSIC, sub)
        self.sub = sub
        self._values = np.array(sub.values)
        self._order = _parents_first(sub.graph)
        self._rank = np.empty_like(self._order)
        self._rank[self._order] = np.arange(sub.graph.size)
        # Capacity is counted in the largest unit that divides all weights.
        self._unit = int(np.gcd.reduce(sub.weights, axis=None))
        self._capacity = sub.capacity
        self.kernel = self.with_weights(sub.weights // self._unit)
        #: The dynamic program's latest table, and the radius, in units, up to which it serves.
        self._table: _chain.Table | None = None
        self.table_units = -1

    def with_weights(self, weights: Integers) -> _chain.Forest:
        sub, graph, order = self.sub, self.sub.graph, self._order
        tail, head = self._rank[graph.edges.T]
        children = np.maximum(tail, head)
        # A cell with no edge to an earlier one hangs on its predecessor, free of charge.
        parents, links = np.maximum(np.arange(graph.size) - 1, 0), np.zeros(graph.size)
        parents[children] = np.minimum(tail, head)
        links[children] = sub.alpha * graph.jump_weights
        return _chain.Forest(
            self._values,
            sub.cost.ravel()[order],
            self._values.searchsorted(sub.control.ravel()[order]),
            weights.ravel()[order],
            parents,
            links,
            self._rank[graph.fixed.cells],
            graph.fixed.values,
            sub.alpha * graph.fixed.weights,
            tolerance=_TOLERANCE * min(sub.scale, float(np.abs(sub.cost).max()) or math.inf),
            memory_limit=min(limits.TABLE_BYTES, limits.machine_memory()),
        )

    def units(self, radius: int) -> int:
        """The radius as the kernels count it."""
        return min(radius, self._capacity) // self._unit

    def keep(self, table: _chain.Table | None, units: int) -> None:
        """Keep a table for the smaller radii. A kernel that ran out of time gives None."""
        self._table, self.table_units = table, units if table else -1

    def look_up(self, units: int) -> Solution | None:
        """The optimum, if the kept table reaches that far."""
        table = self._table if units <= self.table_units else None
        return self.solution(table.optimum(units)) if table else None

    def step(self, outcome: _chain.Outcome) -> Integers:
        return self._values[outcome.choice[self._rank]] - self.sub.control.ravel()

    def solution(self, outcome: _chain.Outcome, **details: int) -> Solution:
        """An exact method leaves a gap only if its time ran out."""
        # The two sums of the objective round differently, which must not look like a gap.
        bound = outcome.bound if outcome.bound < outcome.objective else math.inf
        return self.sub.solution(self.step(outcome), bound, timed_out=bound < math.inf, **details)


def _parents_first(graph: Graph) -> Integers:
    if graph.is_chain:
        return np.arange(graph.size)
    from slip.model.adjacency import breadth_first, pieces  # slow to import

    _, roots = np.unique(pieces(graph.size, graph.edges), return_index=True)
    joined = np.vstack([graph.edges, np.column_stack([roots[:-1], roots[1:]])])
    return breadth_first(graph.size, joined)[0].astype(np.int64)
