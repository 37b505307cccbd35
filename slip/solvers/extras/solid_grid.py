"""The minimum cut ratio of a solid grid graph in O(|V|²): Severitt (2025), Corollary 5.17.

A cut is a closed walk in the dual graph, and can be shifted until it meets the outer face. Let
every cell send one unit to a root. The flow that a walk crosses is then the number of cells on its
left, modulo |V|. So one breadth-first search over (face, cells so far) finds the shortest walk
around every number of cells. That covers all segment types of Definition 5.13 without listing them.
"""

import numpy as np
from numpy.typing import ArrayLike

from slip.arrays import Integers, Mask
from slip.errors import InputError
from slip.model.adjacency import breadth_first, pieces

_OUTER_FACE = 0


class SolidGrid:
    """A connected set of cells without holes, as a graph. The cells are numbered in C order.

    Args:
        mask: A 2D array that is true on the cells.

    Attributes:
        outline: For each K, a lower bound on the number of edges that leave any K cells.

    Raises:
        InputError: There are fewer than two cells, they are not connected, or they enclose a hole.

    Example:
        >>> ratio, part = SolidGrid(np.ones((2, 4))).minimum_cut_ratio()
        >>> ratio, int(part.sum())
        (0.5, 4)
    """

    def __init__(self, mask: ArrayLike) -> None:
        self.mask = np.asarray(mask, dtype=bool)
        self.size = int(self.mask.sum())
        if self.mask.ndim != 2 or self.size < 2:
            raise InputError("A solid grid graph is a 2D mask with at least two cells.")
        self.edges, sides = _edges_and_sides(np.pad(self.mask, 1))
        faces = int(sides.max(initial=0)) + 1
        if pieces(self.size, self.edges).any():
            raise InputError("The cells are not connected, so they form no solid grid graph.")
        if self.size - len(self.edges) + faces != 2:  # Euler's formula
            raise InputError("The cells enclose a hole, so they form no solid grid graph.")

        # Arc a of the dual graph crosses edge a, or else edge a − |E| the other way.
        flow = _flow_to_root(self.size, self.edges)
        self._start, self._end = np.concatenate([sides, sides[:, ::-1]]).T
        self._crossed = np.concatenate([flow, -flow])
        self._arrival = np.full((faces, self.size), -1, dtype=np.int32)
        self.outline = self._search()

    def minimum_cut_ratio(self) -> tuple[float, Mask]:
        """Find the set U of at most half of the cells that has the least outline for its size.

        Returns:
            The ratio ρ = |∂U|/|U|, and U as an array shaped like the mask.
        """
        sizes = np.arange(1, self.size // 2 + 1)
        # A walk of several loops has one loop that is as good, so the first minimum is one loop.
        size = int(sizes[np.argmin(self.outline[sizes] / sizes)])
        labels = pieces(self.size, np.delete(self.edges, self._walk_around(size), axis=0))
        part = np.zeros_like(self.mask)
        part[self.mask] = labels == np.bincount(labels).argmin()
        return float(self.outline[size] / size), part

    def _search(self) -> Integers:
        by_start, degree = np.argsort(self._start), np.bincount(self._start)
        stop = np.cumsum(degree)
        outline = np.zeros(self.size + 1, dtype=np.int64)
        face, area, length = np.array([_OUTER_FACE]), np.array([0]), 0
        self._arrival[_OUTER_FACE, 0] = 0
        while not outline[1:-1].all():
            length += 1
            fan = degree[face]
            arc = by_start[np.arange(fan.sum()) + np.repeat(stop[face] - np.cumsum(fan), fan)]
            face, area = self._end[arc], (np.repeat(area, fan) + self._crossed[arc]) % self.size
            new = self._arrival[face, area] < 0
            arc, face, area = arc[new], face[new], area[new]
            self._arrival[face, area] = arc
            once = self._arrival[face, area] == arc
            face, area = face[once], area[once]
            outline[area[face == _OUTER_FACE]] = length
        return outline

    def _walk_around(self, size: int) -> list[int]:
        """The edges that the shortest walk around `size` cells crosses."""
        face, area, edges = _OUTER_FACE, size, []
        for _ in range(self.outline[size]):
            arc = int(self._arrival[face, area])
            face, area = self._start[arc], (area - self._crossed[arc]) % self.size
            edges.append(arc % len(self.edges))
        return edges


def _edges_and_sides(padded: Mask) -> tuple[Integers, Integers]:
    """Each edge, and the faces on its left and right. Face [x, y] follows cell [x, y]."""
    cell = np.cumsum(padded).reshape(padded.shape) - 1
    along_x, along_y = padded[:-1] & padded[1:], padded[:, :-1] & padded[:, 1:]
    square = along_x[:, :-1] & along_x[:, 1:]
    face = np.where(square, np.cumsum(square).reshape(square.shape), _OUTER_FACE)
    (x, y), (i, j) = np.nonzero(along_x), np.nonzero(along_y)
    edges = np.hstack([[cell[x, y], cell[x + 1, y]], [cell[i, j], cell[i, j + 1]]])
    sides = np.hstack([[face[x, y], face[x, y - 1]], [face[i - 1, j], face[i, j]]])
    return edges.T, sides.T


def _flow_to_root(size: int, edges: Integers) -> Integers:
    """Along each edge, if every cell sends one unit to cell 0 through a spanning tree."""
    order, parent = breadth_first(size, edges)
    below = np.ones(size, dtype=np.int64)
    for cell in order[:0:-1]:
        below[parent[cell]] += below[cell]
    tail, head = edges.T
    return below[tail] * (parent[tail] == head) - below[head] * (parent[head] == tail)
