"""Problem (IP) of Severitt (2025), section 4.1, as sparse arrays that any back end can load."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from slip.arrays import Floats, Integers, Mask
from slip.model.subproblem import Subproblem
from slip.solvers.interface import CLASSIC, Feature, require_support
from slip.solvers.mip.formulation import Formulation
from slip.solvers.mip.radius import RadiusRows, is_large


class Model(Formulation):
    """The program for plain integers. The columns come in six groups:

    - `steps`: d, one per cell. They come first, so a cell's number is its column;
    - `jumps`: the height of the jump across each edge of the graph, in the graph's order;
    - `outer_jumps`: the same for the fixed neighbours;
    - `sizes`: δ ≥ |d|, only for cells that can move both ways (Remark 4.3);
    - `choices`: a binary per cell and value, only if the values have gaps;
    - `carries`: whole numbers that link the rows of a large radius, see `RadiusRows`.

    `limits` confines each cell to (lowest, highest) values. `relaxed` drops integrality.
    """

    def __init__(
        self,
        sub: Subproblem,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
        *,
        relaxed: bool = False,
    ) -> None:
        require_support(
            "The LP relaxation" if relaxed else "Problem (IP)", CLASSIC - {Feature.DWELL_TIMES}, sub
        )
        self.sub = sub
        control, size = sub.control.ravel(), sub.control.size
        span = sub.values[-1] - sub.values[0]
        lowest, highest = limits or (sub.values[0], sub.values[-1])
        down, up = np.ravel(lowest) - control, np.ravel(highest) - control
        walls = _walls(sub)
        down[walls] = up[walls] = 0
        both_ways = np.flatnonzero((down < 0) & (up > 0))
        has_choices = span >= len(sub.values) and not relaxed

        # Jumps and sizes are all of one kind: a column that bounds |differences·d + shift|.
        cell = sparse.eye_array(size, format="csr")
        tail, head = sub.graph.edges.T
        fixed_cells, fixed_values, fixed_weights = _admissible_neighbours(sub)
        self._differences = sparse.vstack(
            [cell[tail] - cell[head], cell[fixed_cells], cell[both_ways]], format="csr"
        )
        self._shift = np.concatenate(
            [control[tail] - control[head], control[fixed_cells] - fixed_values, 0 * both_ways]
        )

        counts = [size, len(tail), len(fixed_cells), len(both_ways)]
        width = sum(counts) + has_choices * size * len(sub.values)
        self.steps, self.jumps, self.outer_jumps, self.sizes, choices = np.split(
            np.arange(width), np.cumsum(counts)
        )
        self.choices = choices.reshape(size, -1)
        self._radius = self._radius_rows(np.sign(up) + np.sign(down), both_ways, exact=not relaxed)
        self.carries = width + np.arange(len(self._radius.highest_carries))
        width += len(self.carries)

        self.cost = np.zeros(width)
        self.cost[self.steps] = np.where(walls, 0, sub.cost.ravel()) / sub.scale
        self.cost[self.jumps] = sub.alpha * sub.graph.jump_weights / sub.scale
        self.cost[self.outer_jumps] = sub.alpha * fixed_weights / sub.scale
        self.offset = -float(self.cost @ self.values_of(np.zeros(size)))

        self.lower, self.upper = np.zeros(width), np.full(width, float(span))
        self.lower[self.steps], self.upper[self.steps] = down, up
        self.upper[choices], self.upper[self.carries] = 1, self._radius.highest_carries
        self.integer = np.zeros(width, dtype=bool)
        self.integer[self.steps] = self.integer[choices] = self.integer[self.carries] = not relaxed

        capacity = np.hstack([self._radius.digits, self._radius.carrying])
        rows = [(sparse.csr_array(capacity), -np.inf, self._radius.limits)]
        rows += self._absolute_value_rows()
        if has_choices:
            rows += self._choice_rows()
        self.matrix = sparse.vstack([block for block, _, _ in rows], format="csr")
        self.row_lower = np.concatenate([np.full(a.shape[0], low, float) for a, low, _ in rows])
        self.row_upper = np.concatenate([np.full(a.shape[0], high, float) for a, _, high in rows])

    def values_of(self, step: ArrayLike) -> Floats:
        step = np.ravel(step)
        chosen = (self.sub.control.ravel() + step)[:, None] == self.sub.values
        heights = np.abs(self._differences @ step + self._shift)
        values = np.concatenate([step, heights, chosen.ravel()[: self.choices.size]], dtype=float)
        return np.append(values, self._radius.carries(values))

    def step_of(self, values: ArrayLike) -> Integers:
        return np.rint(np.asarray(values)[self.steps]).astype(np.int64)

    def edge_flows(self, row_duals: Floats) -> Floats:
        """For each edge, the slope of its jump term in (tail − head) at an optimum of the LP."""
        rising, falling = row_duals[1 : 1 + 2 * len(self._shift)].reshape(2, -1)
        return (falling - rising)[: len(self.jumps)]

    def _radius_rows(self, direction: Integers, both_ways: Integers, exact: bool) -> RadiusRows:
        sub, weights = self.sub, self.sub.weights.ravel()
        # A radius that cannot bind stays slack, so that its multiplier is 0.
        radius = min(sub.radius, sub.capacity + 1)
        uses = np.zeros(len(self.steps) + len(self._shift) + self.choices.size, dtype=np.int64)
        if self.choices.size and is_large(weights, radius):
            # A wide gap between two values would magnify the tolerances as a weight does.
            uses[self.choices] = weights[:, None] * np.abs(sub.control.reshape(-1, 1) - sub.values)
        else:
            uses[self.steps], uses[self.sizes] = weights * np.sign(direction), weights[both_ways]
        return RadiusRows(uses, radius, exact=exact)

    def _absolute_value_rows(self) -> list[tuple]:
        count, size = self._differences.shape
        bounding = sparse.eye_array(count, len(self.cost) - size)
        return [
            (sparse.hstack([sign * self._differences, -bounding]), -np.inf, -sign * self._shift)
            for sign in (1, -1)
        ]

    def _choice_rows(self) -> list[tuple]:
        """Each cell chooses one value, and u + d is that value."""
        cell, column = sparse.eye_array(len(self.steps)), sparse.eye_array(len(self.cost)).tocsr()
        values, control = np.array([self.sub.values], dtype=float), self.sub.control.ravel()
        choices = column[self.choices.ravel()]
        return [
            (sparse.kron(cell, np.ones_like(values), "csr") @ choices, 1, 1),
            (sparse.kron(cell, values, "csr") @ choices - column[self.steps], control, control),
        ]


def _walls(sub: Subproblem) -> Mask:
    """The cells whose cost is beyond the range of a back end. They never move.

    By the choice of `sub.scale`, such a cell can only move at a loss, and its jumps cannot pay it.
    """
    all_jumps = sub.alpha * (sub.graph.jump_weights.sum() + sub.graph.fixed.weights.sum())
    return np.abs(sub.cost.ravel()) > max(1e7 * sub.scale, all_jumps)


def _admissible_neighbours(sub: Subproblem) -> tuple[Integers, Integers, Floats]:
    """The fixed neighbours, each split between the admissible values on either side of it.

    That changes the objective of no step, and keeps the LP as tight as the Lagrangian bound.
    """
    fixed, values = sub.graph.fixed, np.array(sub.values)
    level = np.interp(fixed.values, values, np.arange(len(values)))
    below = np.floor(level).astype(np.int64)
    weights = np.concatenate([fixed.weights * (below + 1 - level), fixed.weights * (level - below)])
    used = weights > 0
    levels = np.concatenate([below, below + 1])[used]
    return np.tile(fixed.cells, 2)[used], values[levels], weights[used]
