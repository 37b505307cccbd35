"""The solvers `top`, `astar` and `tree`, and the pruned program that `auto` uses on a chain."""

import math
import sys
from functools import partial

import numpy as np

from slip import limits
from slip.arrays import Integers
from slip.clock import Clock
from slip.kernels import _chain
from slip.model.graph import Graph
from slip.model.subproblem import Solution, Subproblem
from slip.solvers.interface import (
    CLASSIC,
    EVERYTHING,
    Feature,
    Prepared,
    Preparing,
    require_support,
)
from slip.solvers.labels.solver import prepare_labels

#: Objectives that differ by less than this share of a jump count as equal.
_TOLERANCE = 1e-10
#: From this radius on, it pays to check first whether the radius binds at all.
_WIDE = 256
#: One state of the pruned program takes about as long as this many entries of the full table.
_ENTRIES_PER_STATE = 6
#: A table of at most so many entries is filled faster than bounds are found.
_SMALL_TABLE = 50_000


class RootedForest:
    """A subproblem as the kernels take it: renumbered so that each cell comes after its parent."""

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


class Top(Preparing):
    """Shortest paths in topological order: Severitt (2025), sections 5.1 and 8.1.

    One table serves every smaller radius (Remark 10.1).
    """

    name = "top"
    supports = EVERYTHING - {Feature.BRANCHES, Feature.CYCLES}

    def prepare(self, sub: Subproblem) -> Prepared:
        return partial(_by_table, RootedForest(sub)) if sub.is_plain else prepare_labels(sub)


class AStar:
    """Shortest paths by A*: Severitt (2025), sections 8.1.1 and 8.1.2.

    It is guided and pruned by the bounds of a binary search for the multiplier.
    """

    name = "astar"
    supports = CLASSIC - {Feature.BRANCHES, Feature.CYCLES, Feature.DWELL_TIMES}

    def solve(self, sub: Subproblem, time_limit: float | None = None) -> Solution:
        clock, chain = Clock(time_limit), RootedForest(sub)
        outcome = _chain.astar(chain.kernel, chain.units(sub.radius), clock.seconds_left)
        return chain.solution(outcome, nodes=outcome.work)


class Tree(Preparing):
    """Algorithm 3 of Severitt (2025), section 8.2, for any number of children.

    The Lagrangian relaxation goes first. It may prove a step at a fraction of the cost, and it is
    the answer if the time runs out. One table serves every smaller radius.
    """

    name = "tree"
    supports = CLASSIC - {Feature.CYCLES, Feature.DWELL_TIMES}

    def prepare(self, sub: Subproblem) -> Prepared:
        return partial(_on_forest, RootedForest(sub))


def by_pruning(chain: RootedForest, radius: int, time_limit: float | None) -> Solution:
    """The dynamic program of `top`, on only those states that Lagrangian bounds leave open.

    Where the bounds prune too little, and for dwell times, it fills the whole table.
    """
    sub, units, clock = chain.sub, chain.units(radius), Clock(time_limit)
    entries = sub.cost.size * len(sub.values) * (units + 1)
    if sub.min_dwell > 1 or entries <= _SMALL_TABLE or units <= chain.table_units:
        return _by_table(chain, radius, time_limit)
    max_work = entries / _ENTRIES_PER_STATE
    pruned = chain.solution(_chain.pruned_pass(chain.kernel, units, max_work, clock.seconds_left))
    if pruned.bound == pruned.objective or clock.is_up:
        return pruned
    full = _by_table(chain, radius, clock.time_limit)
    return full if full.status == "optimal" else pruned


def _by_table(chain: RootedForest, radius: int, time_limit: float | None) -> Solution:
    sub, units, clock = chain.sub, chain.units(radius), Clock(time_limit)
    if known := chain.look_up(units):
        return known
    # The table yields nothing until it is full, so a time limit needs something in hand.
    relaxed = None if time_limit is None else _chain.relax(chain.kernel, units, time_limit)
    dwell = min(sub.min_dwell, sub.cost.size)
    free = _without_radius(chain, dwell, clock.seconds_left) if units >= _WIDE else None
    if free and sub.capacity_used(free.step) <= radius:
        return free
    chain.keep(_chain.chain_table(chain.kernel, units, dwell, clock.seconds_left), units)
    if best := chain.look_up(units):
        return best
    assert relaxed is not None
    step = chain.step(relaxed)  # which knows nothing of dwell times
    return sub.solution(step * sub.is_feasible(step), relaxed.bound, timed_out=True)


def _without_radius(chain: RootedForest, dwell: int, seconds: float) -> Solution | None:
    """The best step of any size, which spares a huge table if the radius does not bind."""
    if dwell == 1:
        return chain.solution(_chain.relax(chain.kernel, sys.maxsize, seconds))
    weightless = chain.with_weights(np.zeros_like(chain.sub.weights))
    table = _chain.chain_table(weightless, 0, dwell, seconds)
    return chain.solution(table.optimum(0)) if table else None


def _on_forest(forest: RootedForest, radius: int, time_limit: float | None) -> Solution:
    units, clock = forest.units(radius), Clock(time_limit)
    if known := forest.look_up(units):
        return known
    relaxed = _chain.relax(forest.kernel, units, clock.seconds_left)
    if relaxed.bound < relaxed.objective:
        forest.keep(_chain.tree_table(forest.kernel, units, clock.seconds_left), units)
    return forest.look_up(units) or forest.solution(relaxed)
