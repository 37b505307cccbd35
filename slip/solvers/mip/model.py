"""Problem (IP) of Severitt (2025), section 4.1, as sparse arrays that any back end can load."""

import numpy as np
from numpy.typing import ArrayLike

from slip.arrays import Floats, Integers, Mask
from slip.model.subproblem import Subproblem
from slip.solvers.interface import CLASSIC, Feature, require_support
from slip.solvers.mip.formulation import Formulation, RadiusRows, is_large

#: A cost of more than so many jumps is beyond the range of a back end's tolerances.
_WALL = 1e7


class Model(Formulation):
    """The program for plain integers. The columns come in six groups:

    - `steps`: d, one per cell. A cell's number is its column;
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
        values = sub.values if span >= len(sub.values) and not relaxed else ()
        tail, head = sub.graph.edges.T
        fixed_cells, fixed_values, fixed_weights = _admissible_neighbours(sub)

        # Jumps and sizes are all of one kind: a column that bounds |factors·d[ends] + shift|.
        alone = np.append(fixed_cells, both_ways)
        self._ends = np.vstack([sub.graph.edges, np.column_stack([alone, alone])])
        self._factors = np.repeat([[1, -1], [1, 0]], [len(tail), len(alone)], axis=0)
        self._shift = np.concatenate(
            [control[tail] - control[head], control[fixed_cells] - fixed_values, 0 * both_ways]
        )
        self._radius = _radius_rows(
            sub,
            np.sign(up) + np.sign(down),
            both_ways,
            len(tail) + len(fixed_cells),
            values,
            exact=not relaxed,
        )
        self._add_columns(
            d=(size,),
            jump=tail.shape,
            outer_jump=fixed_cells.shape,
            size=both_ways.shape,
            choice=(size, len(values)),
            carry=self._radius.highest_carries.shape,
        )

        self.cost[self.steps] = np.where(walls, 0, sub.cost.ravel()) / sub.scale
        self.cost[self.jumps] = sub.alpha * sub.graph.jump_weights / sub.scale
        self.cost[self.outer_jumps] = sub.alpha * fixed_weights / sub.scale
        self.offset = -float(self.cost @ self.values_of(np.zeros(size)))

        heights = size + np.arange(len(self._shift))[:, None]
        self.lower[self.steps], self.upper[self.steps], self.upper[heights] = down, up, span
        self.upper[self.choices], self.upper[self.carries] = 1, self._radius.highest_carries
        for whole in (self.steps, self.choices, self.carries):
            self.integer[whole] = not relaxed

        self._add_sum(self._radius, np.arange(self._radius.digits.shape[1]), self.carries)
        for sign in (1, -1):
            self._add([(self._ends, sign * self._factors), (heights, -1)], -sign * self._shift)
        if values:  # each cell chooses one value, and u + d is that value
            self._add([(self.choices, 1)], 1, equal=True)
            self._add([(self.choices, values), (self.steps[:, None], -1)], control, equal=True)
        self._stack_rows()

    def values_of(self, step: ArrayLike) -> Floats:
        step = np.ravel(step)
        chosen = (self.sub.control.ravel() + step)[:, None] == self.sub.values
        heights = np.abs((self._factors * step[self._ends]).sum(axis=1) + self._shift)
        values = np.concatenate([step, heights, chosen.ravel()[: self.choices.size]], dtype=float)
        return np.append(values, self._radius.carries(values))

    def step_of(self, values: ArrayLike) -> Integers:
        return np.rint(np.asarray(values)[self.steps]).astype(np.int64)

    def edge_flows(self, row_duals: Floats) -> Floats:
        """For each edge, the slope of its jump term in (tail − head) at an optimum of the LP."""
        rising, falling = row_duals[1 : 1 + 2 * len(self._shift)].reshape(2, -1)
        return (falling - rising)[: len(self.jumps)]


def _radius_rows(
    sub: Subproblem,
    direction: Integers,
    both_ways: Integers,
    jumps: int,
    values: tuple[int, ...],
    exact: bool,
) -> RadiusRows:
    """Over the steps, so many `jumps`, the sizes, and the choices among `values`, if any."""
    weights = sub.weights.ravel()
    # A radius that cannot bind stays slack, so that its multiplier is 0.
    radius = min(sub.radius, sub.capacity + 1)
    by_steps = np.concatenate(
        [weights * np.sign(direction), np.zeros(jumps, int), weights[both_ways]]
    )
    by_choices = weights[:, None] * np.abs(sub.control.reshape(-1, 1) - np.array(values, int))
    # With large numbers, a wide gap between two values would magnify the tolerances too.
    on_choices = bool(values) and is_large(weights, radius)
    uses = np.append(by_steps * (not on_choices), by_choices * on_choices)
    return RadiusRows(uses, radius, exact=exact)


def _walls(sub: Subproblem) -> Mask:
    """The cells whose cost is beyond the range of a back end. They never move.

    By the choice of `sub.scale`, such a cell can only move at a loss, and its jumps cannot pay it.
    """
    all_jumps = sub.alpha * (sub.graph.jump_weights.sum() + sub.graph.fixed.weights.sum())
    return np.abs(sub.cost.ravel()) > max(_WALL * sub.scale, all_jumps)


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
