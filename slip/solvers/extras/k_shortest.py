"""The dual decomposition with k shortest paths: Severitt (2025), A.1 and Algorithm 5."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from slip import arrays
from slip.arrays import Floats, Integers
from slip.clock import Clock
from slip.model.subproblem import Solution, Subproblem
from slip.solvers.interface import CLASSIC, Feature
from slip.solvers.labels.labelling import outer_jumps
from slip.solvers.mip.dual_decomposition import Half, dual_decomposition
from slip.solvers.mip.search import ABSOLUTE_GAP


@dataclass(frozen=True, kw_only=True)
class KShortest:
    """List the steps of the rows' and the columns' problem in order, until one is proved best.

    A step on neither list costs at least the sum of the lists' latest entries. The multipliers
    come from `iterations` steps of ascent. After `max_paths` entries, that sum is the bound.
    """

    iterations: int = 100
    max_paths: int = 10_000

    name = "k_shortest"
    supports = CLASSIC - {Feature.NO_LATTICE, Feature.DWELL_TIMES}

    def __post_init__(self) -> None:
        vars(self).update(
            iterations=arrays.whole_number(self.iterations, "iterations", at_least=1),
            max_paths=arrays.whole_number(self.max_paths, "max_paths", at_least=2),
        )

    def solve(self, sub: Subproblem, time_limit: float | None = None) -> Solution:
        clock = Clock(time_limit)
        dual = dual_decomposition(sub, self.iterations, time_limit)
        if clock.is_up:
            return sub.solution(dual.step, dual.bound, timed_out=True, paths=0)
        rows, columns = (_Ranking(Half(sub, axis), dual.multipliers.ravel()) for axis in (1, 0))
        paths, timed_out = 2, False
        while not timed_out and paths < self.max_paths:
            objective = min(dual.objective, rows.objective, columns.objective)
            if objective - (rows.latest + columns.latest) <= ABSOLUTE_GAP * sub.scale:
                break
            (columns if rows.objective <= columns.objective else rows).advance()
            paths, timed_out = paths + 1, clock.is_up
        step = min(dual.step, rows.step, columns.step, key=sub.objective)
        return sub.solution(step, rows.latest + columns.latest, timed_out=timed_out, paths=paths)


class _Ranking:
    """One list: the half's cost of its `latest` entry, and its best `step` for the whole."""

    def __init__(self, half: Half, multipliers: Floats) -> None:
        self._sub, self._place = half.sub, np.argsort(half.order)
        self._entries = ranked_steps(half.subproblem(multipliers))
        self.latest, self.objective = -math.inf, math.inf
        self.advance()

    def advance(self) -> None:
        if (entry := next(self._entries, None)) is None:
            self.latest = math.inf  # every feasible step has been seen
            return
        self.latest, step = entry[0], entry[1][self._place]
        if (objective := self._sub.objective(step)) < self.objective:
            self.step, self.objective = step, objective


def ranked_steps(chain: Subproblem) -> Iterator[tuple[float, Integers]]:
    """All feasible steps with their objectives, cheapest first: the paths of section 5.1.1.

    Every path but the first leaves an earlier one at some cell, and goes on from there at least
    cost. The queue holds the cheapest such detour of each path that is not yet taken.
    """
    graph = _LayeredGraph(chain)
    queue: list[tuple] = []
    ticket = itertools.count()

    def offer(path: Integers, costs: Floats, detours: Integers) -> None:
        if len(costs):
            heapq.heappush(queue, (costs[0], next(ticket), path, costs, detours))

    cost, path, start = graph.shortest, graph.completed([]), 0
    while True:
        yield cost, graph.steps[graph.cells, path]
        extra = graph.detour_costs(path)
        extra[:start] = np.inf
        detours = np.argsort(extra, axis=None, kind="stable")[: np.isfinite(extra).sum()]
        offer(path, cost + extra.flat[detours], detours.astype(np.int32))
        if not queue:
            return
        cost, _, path, costs, detours = heapq.heappop(queue)
        offer(path, costs[1:], detours[1:])
        cell, place = divmod(int(detours[0]), len(chain.values))
        path, start = graph.completed([*path[:cell].tolist(), place]), cell + 1


class _LayeredGraph:
    """A node is (cell, place of the cell before, capacity left). A path lists a place per cell."""

    def __init__(self, chain: Subproblem) -> None:
        graph, values = chain.graph, np.array(chain.values)
        self.cells, self.capacity = np.arange(graph.size), chain.capacity
        self.steps = values - chain.control[:, None]
        self.uses = chain.weights[:, None] * np.abs(self.steps)

        own = chain.change_costs() + outer_jumps(graph, chain.alpha, None, values)
        link = chain.alpha * np.bincount(graph.edges.max(axis=1), graph.jump_weights, graph.size)
        #: Indexed by cell, the place before it, and its own place.
        self.arcs = own[:, None, :] + link[:, None, None] * np.abs(values - values[:, None])

        # The last entry of the capacity axis stays infinite, and stands for an overdraft.
        self.to_go = np.full((graph.size + 1, len(values), self.capacity + 2), np.inf)
        self.to_go[-1, :, :-1] = 0
        self.best = np.empty(self.to_go[:-1, :, :-1].shape, np.min_scalar_type(len(values)))
        places, left = np.arange(len(values))[:, None], np.arange(self.capacity + 1)
        for cell in reversed(range(graph.size)):
            after = self.to_go[cell + 1, places, np.maximum(left - self.uses[cell, :, None], -1)]
            through = self.arcs[cell, :, :, None] + after
            self.to_go[cell, :, :-1], self.best[cell] = through.min(axis=1), through.argmin(axis=1)
        self.shortest = self.to_go[0, 0, self.capacity] - chain.alpha * graph.jumps(chain.control)

    def completed(self, path: list[int]) -> Integers:
        """The shortest path that begins like this."""
        left = self.capacity - int(self.uses[self.cells[: len(path)], path].sum())
        place = path[-1] if path else 0
        for cell in range(len(path), len(self.cells)):
            place = self.best.item(cell, place, left)
            left -= self.uses.item(cell, place)
            path.append(place)
        return np.array(path, dtype=self.best.dtype)

    def detour_costs(self, path: Integers) -> Floats:
        """By cell and other place: how much worse than the best way on it is to turn off there."""
        cells, places = self.cells, np.arange(self.steps.shape[1])
        used, before = self.uses[cells, path], np.append(0, path[:-1])
        left = self.capacity - np.cumsum(used) + used
        after = self.to_go[cells[:, None] + 1, places, np.maximum(left[:, None] - self.uses, -1)]
        extra = self.arcs[cells, before] + after - self.to_go[cells, before, left][:, None]
        extra[cells, path] = np.inf
        return extra
