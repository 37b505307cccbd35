"""All feasible steps of a chain, cheapest first: k shortest paths in the graph of section 5.1.1."""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from slip.arrays import Floats, Integers
from slip.model.subproblem import Subproblem
from slip.solvers.labels.labelling import outer_jumps


def ranked_steps(chain: Subproblem) -> Iterator[tuple[float, Integers]]:
    """Each step with its objective.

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
