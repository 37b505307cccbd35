"""Which cells are neighbours, and what a jump between them weighs."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slip import arrays, limits
from slip.arrays import Floats, Integers, Mask
from slip.errors import InputError

#: In a unit below this share of the heaviest jump, its round-off would pass the tolerances.
_LEAST_UNIT = 1e-9


class FixedNeighbours(NamedTuple):
    """Cell `cells[k]` pays `weights[k]` per unit that it differs from `values[k]`."""

    cells: Integers
    values: Integers
    weights: Floats


class Graph:
    """Cells joined by weighted edges, some of them next to neighbours of fixed value.

    Use `Graph.grid` for chains and grids, and the constructor for anything else, such as a tree.
    Cells are numbered in C order: cell (ix, iy) of an N×M grid is ix·M + iy.

    Args:
        size: The number of cells.
        edges: The pairs of neighbouring cells.
        jump_weights: What a unit jump weighs: one number, or one for each edge.
        fixed: (cells, values, weights) of the neighbours whose value is fixed, such as boundary
            values or the surroundings of a patch.
        positions: Each cell's (x, y) on the integer lattice, for solvers that use geometry. Every
            edge must then join lattice neighbours.
        centroids: Each cell's centre in 1 to 3 dimensions. No solver needs them.

    Raises:
        InputError: An argument has the wrong shape or range, or the positions do not fit the edges.

    Example:
        >>> star = Graph(4, edges=[(0, 1), (0, 2), (0, 3)], jump_weights=[1, 1, 2])
        >>> star.jumps([1, 1, 0, 0])
        3.0
    """

    def __init__(
        self,
        size: int,
        edges: ArrayLike = (),
        jump_weights: ArrayLike = 1.0,
        fixed: tuple[ArrayLike, ArrayLike, ArrayLike] = ((), (), ()),
        positions: ArrayLike | None = None,
        centroids: ArrayLike | None = None,
    ) -> None:
        self.size = arrays.whole_number(size, "size", at_least=1)
        limits.require(self.size, limits.CELLS, "The graph has {} cells")
        edges = arrays.numbers(edges, "edges")
        self.edges = self._cell_indices(edges if edges.size else np.empty((0, 2)), "edges")
        if self.edges.ndim != 2 or self.edges.shape[1] != 2:
            raise InputError(f"edges must be pairs of cells, but has shape {self.edges.shape}.")
        tail, head = self.edges.T
        arrays.refuse_where(tail == head, self.edges[:, 0], "edges", "a pair of different cells")
        self.jump_weights = _weights(jump_weights, tail.shape, "jump_weights")

        if not isinstance(fixed, Sequence | np.ndarray) or len(fixed) != 3:
            raise InputError("fixed must be (cells, values, weights).")
        cells = arrays.flat(self._cell_indices(fixed[0], "fixed cells"), "fixed cells")
        self.fixed = FixedNeighbours(
            cells,
            arrays.spread(arrays.integers(fixed[1], "fixed values"), cells.shape, "fixed values"),
            _weights(fixed[2], cells.shape, "fixed weights"),
        )
        self.positions = None if positions is None else self._lattice_positions(positions)
        self.centroids = None if centroids is None else self._checked_centroids(centroids)

    @classmethod
    def grid(
        cls,
        shape: int | Sequence[int],
        jump_weights: Any = 1.0,
        boundary: int | Sequence[int | None] | None = None,
        boundary_weights: ArrayLike = 1.0,
    ) -> "Graph":
        """A chain of N cells, or a grid of N×M or N×M×K.

        Args:
            shape: The number of cells along each axis.
            jump_weights: One number, or N−1 numbers for a chain, or for a grid one entry for each
                axis: a number, or an array such as (N−1, M) for the jumps along x.
            boundary: The value outside the domain: one for all sides, or one for each of (left,
                right, bottom, top, back, front) that it has. At None, no jump is charged.
            boundary_weights: The weight of those jumps: one number, or one for each side.

        Returns:
            The graph, with lattice positions in 1D and 2D.

        Raises:
            InputError: An argument has the wrong shape or range.

        Example:
            >>> Graph.grid(3, boundary=(0, None)).jumps([1, 0, 1])
            3.0
        """
        extent = arrays.grid_shape(shape, "shape")
        index = np.arange(math.prod(extent)).reshape(extent)
        count = index.ndim
        per_axis = one_each(jump_weights, count, "jump_weights") if count > 1 else [jump_weights]
        edges, weights, sides = [], [], []
        for axis, axis_weights in enumerate(per_axis):
            tail, head = np.delete(index, -1, axis), np.delete(index, 0, axis)
            edges.append(np.column_stack([tail.ravel(), head.ravel()]))
            weights.append(_weights(axis_weights, tail.shape, "jump_weights").ravel())
            sides += [np.ravel(index.take(end, axis)) for end in (0, -1)]
        outside = [
            (cell, value, weight)
            for side, value, weight in zip(
                sides,
                one_each(boundary, len(sides), "boundary"),
                one_each(boundary_weights, len(sides), "boundary_weights"),
                strict=True,
            )
            if value is not None
            for cell in side
        ]
        cells, values, outside_weights = zip(*outside, strict=True) if outside else ((), (), ())
        return cls(
            index.size,
            np.concatenate(edges),
            np.concatenate(weights),
            (cells, values, outside_weights),
            None
            if count == 3
            else np.column_stack(np.divmod(index.ravel(), index.size // extent[0])),
            np.argwhere(index >= 0) if count == 3 else None,
        )

    def jumps(self, control: ArrayLike) -> float:
        """The total variation: the weighted sum of all jumps, those to fixed neighbours too.

        Args:
            control: A value for each cell, in any shape.

        Returns:
            The sum, without α.

        Raises:
            InputError: The control has another number of cells.
        """
        values = self._per_cell(control)
        inner = np.abs(values[self.edges[:, 0]] - values[self.edges[:, 1]])
        outer = np.abs(values[self.fixed.cells] - self.fixed.values)
        return float((self.jump_weights * inner).sum() + (self.fixed.weights * outer).sum())

    def jump_change(self, control: ArrayLike, step: ArrayLike) -> float:
        """jumps(control + step) − jumps(control), without cancelling two large sums."""
        before, step = self._per_cell(control), self._per_cell(step)
        tail, head = self.edges.T
        (changed,) = (step[tail] != step[head]).nonzero()  # few, in a large graph
        tail, head, after = tail[changed], head[changed], before + step
        rise = np.abs(after[tail] - after[head]) - np.abs(before[tail] - before[head])
        change = (self.jump_weights[changed] * rise).sum()
        cells, values, weights = self.fixed
        if len(cells):
            rise = np.abs(after[cells] - values) - np.abs(before[cells] - values)
            change += (weights * rise).sum()
        return float(change)

    def restrict(self, keep: Mask, control: ArrayLike) -> "Graph":
        """The kept cells, in their order. Their other neighbours are fixed at `control`."""
        keep, values = np.ravel(keep), np.ravel(control)
        renumbered = np.cumsum(keep) - 1
        tail, head = self.edges.T
        inside, leaving = keep[tail] & keep[head], keep[tail] != keep[head]
        kept_end = np.where(keep[tail[leaving]], tail[leaving], head[leaving])
        other_end = tail[leaving] + head[leaving] - kept_end
        old = keep[self.fixed.cells]
        return Graph(
            int(keep.sum()),
            renumbered[self.edges[inside]],
            self.jump_weights[inside],
            (
                renumbered[np.concatenate([self.fixed.cells[old], kept_end])],
                np.concatenate([self.fixed.values[old], values[other_end]]),
                np.concatenate([self.fixed.weights[old], self.jump_weights[leaving]]),
            ),
            None if self.positions is None else self.positions[keep],
            None if self.centroids is None else self.centroids[keep],
        )

    def scaled(self, factor: float) -> "Graph":
        """With all weights multiplied."""
        if factor == 1:
            return self
        fixed = self.fixed._replace(weights=factor * self.fixed.weights)
        weights = factor * self.jump_weights
        return Graph(self.size, self.edges, weights, fixed, self.positions, self.centroids)

    @cached_property
    def heaviest_jump(self) -> float:
        return float(max(self.jump_weights.max(initial=0), self.fixed.weights.max(initial=0)))

    @cached_property
    def typical_jump(self) -> float:
        """The median weight, so that a huge one, which forbids a jump, does not set tolerances."""
        weights = np.concatenate([self.jump_weights, self.fixed.weights])
        if weights.min(initial=self.heaviest_jump) == self.heaviest_jump:
            return self.heaviest_jump
        median = np.quantile(weights[weights > 0], 0.5, method="lower")
        return max(float(median), _LEAST_UNIT * self.heaviest_jump)

    @cached_property
    def is_chain(self) -> bool:
        """Whether every edge joins cells i and i+1, at most once. Missing edges weigh nothing."""
        tail, head = self.edges.T
        if len(tail) >= self.size or (np.abs(head - tail) != 1).any():
            return False
        return bool(np.bincount(np.minimum(tail, head)).max(initial=0) <= 1)

    @cached_property
    def is_forest(self) -> bool:
        """Whether the edges form no cycle."""
        if self.is_chain or len(self.edges) >= self.size:
            return self.is_chain
        return self._pieces()[0] == self.size - len(self.edges)

    @cached_property
    def lattice_points(self) -> int:
        """The number of lattice points in the rectangle around all cells."""
        if self.positions is None:
            return 0
        return math.prod(int(np.ptp(axis)) + 1 for axis in self.positions.T)

    @cached_property
    def piece_points(self) -> int:
        """The lattice points in the rectangle around each connected piece, summed over them."""
        if self.positions is None:
            return 0
        count, piece = self._pieces()
        low, high = np.full((count, 2), 2**31), np.zeros((count, 2), dtype=np.int64)
        np.minimum.at(low, piece, self.positions)
        np.maximum.at(high, piece, self.positions)
        return int((high - low + 1).prod(axis=1).sum())

    def _pieces(self) -> tuple[int, Integers]:
        """The number of connected pieces, and the piece of each cell."""
        from slip.model.adjacency import pieces

        piece = pieces(self.size, self.edges)
        return int(piece.max()) + 1, piece

    def _per_cell(self, control: ArrayLike) -> NDArray:
        values = np.ravel(control)
        if values.size != self.size:
            raise InputError(f"The control has {values.size} cells, but the graph {self.size}.")
        return values.astype(np.int64) if values.dtype.kind in "bu" else values

    def _cell_indices(self, data: ArrayLike, name: str) -> Integers:
        return arrays.integers(data, name, at_least=0, at_most=self.size - 1)

    def _lattice_positions(self, data: ArrayLike) -> Integers:
        positions = arrays.integers(data, "positions", at_least=0, at_most=limits.POSITION)
        if positions.shape != (self.size, 2):
            raise InputError(f"positions must have shape ({self.size}, 2), not {positions.shape}.")
        x, y = positions.T
        if not np.diff(np.sort(x * 2**31 + y)).all():
            raise InputError("positions puts two cells in the same place.")
        tail, head = self.edges.T
        apart = np.abs(x[tail] - x[head]) + np.abs(y[tail] - y[head]) != 1
        if apart.any():
            raise InputError(f"Edge {self.edges[apart][0].tolist()} joins no lattice neighbours.")
        return positions

    def _checked_centroids(self, data: ArrayLike) -> Floats:
        centroids = arrays.finite_floats(data, "centroids")
        if centroids.shape not in [(self.size, d) for d in (1, 2, 3)]:
            raise InputError(
                f"centroids must have shape ({self.size}, 1 to 3), not {centroids.shape}."
            )
        return centroids


def _weights(data: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    return arrays.spread(arrays.finite_floats(data, name, at_least=0), shape, name)


def one_each(data: Any, count: int, name: str) -> list:
    """`count` entries: those given, or a single one repeated."""
    if not isinstance(data, Sequence) and np.ndim(data) == 0:
        return [data] * count
    entries = list(data)
    if len(entries) != count:
        raise InputError(f"{name} must be one value or {count}, not {len(entries)}.")
    return entries
