"""A quadratic model of J on a chain, over controls that are constant on blocks of cells.

SLIP's linear model cannot see that one change of the control makes up for another, so it stalls
where several jumps have to move, come or go at once. This model has the curvature of F.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from slip.arrays import Floats, Integers
from slip.methods.beam import Beam
from slip.methods.objective import Objective
from slip.model import tables
from slip.model.offers import is_quadratic

#: How far a block is moved to measure the curvature.
_NUDGE = 0.01
#: With more values than this, only those near the control's own are tried.
_VALUES = 32
#: How many whole controls the search returns.
_FOUND = 8
#: Below this share of the greatest curvature, a direction counts as flat.
_FLAT = 1e-6
#: The most numbers that a memory holds.
_MEMORY = 2**24


def directions(objective: Objective) -> tuple[Floats, Floats]:
    """Coordinates for the values, and for each coordinate what it adds to a relaxed control."""
    if objective.mixing.is_line:
        return objective.mixing.coordinates, np.ones((1, 1))
    points = objective.mixing.rows
    axes, spreads, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    coordinates = axes[:, spreads > 1e-9 * spreads[0]]
    return coordinates, coordinates.T


@dataclass(frozen=True)
class BlockModel:
    """With x the blocks' values, and d their coordinates less those of `base`, J is modelled by

        ½‖root·d − target‖² + Σₖ own[k, xₖ] + Σₖ weights[k]·heights[xₖ₋₁, xₖ] + a constant.

    `root` is lower triangular, so the first k blocks settle the first squares. Block k is the cells
    from `borders[k]` to before `borders[k + 1]`. Values are counted by their column in `places`.
    """

    objective: Objective
    borders: Integers
    sizes: Integers
    places: Integers
    coordinates: Floats
    base: Integers
    root: Floats
    target: Floats
    own: Floats
    weights: Floats
    heights: Floats

    @classmethod
    def around(
        cls,
        objective: Objective,
        control: Integers,
        borders: Integers,
        guide: Floats,
        watch_clock: Callable[[], None],
        memory: dict[int, Floats] | None = None,
    ) -> "BlockModel":
        """The model at a control whose jumps lie on `borders`. It costs a gradient for each block.

        If F is quadratic, models that share a `memory` pay only for the borders that are new.

        The gradient is split: `guide` goes into `own`, and the rest, but for flat directions, into
        the squares. Any split gives the same model, but `search` prunes best if `guide` is the
        gradient at the relaxed optimum.
        """
        firsts, relaxed = borders[:-1], objective.mixing.relaxed(control)
        base = objective.values.places(control.ravel()[firsts])
        sizes = np.add.reduceat(objective.cells.weights.ravel(), firsts)
        coordinates, moves = directions(objective)

        def by_block(gradient: Floats) -> Floats:
            return (np.add.reduceat(gradient.reshape(control.size, -1), firsts) @ moves.T).ravel()

        def slopes_at(shift: Floats) -> Floats:
            watch_clock()
            change = np.repeat(shift.reshape(len(base), -1) @ moves, np.diff(borders), axis=0)
            return by_block(objective.relaxed_f(relaxed + change.reshape(relaxed.shape))[1])

        nudges = np.where(coordinates[base] < coordinates.max(axis=0), _NUDGE, -_NUDGE).ravel()
        slopes, widths = slopes_at(0 * nudges), np.repeat(sizes, len(moves))
        if memory is not None and _is_quadratic(objective):
            steps = [by_block(_step_response(objective, b, memory, watch_clock)) for b in borders]
            measured = np.diff(steps, axis=0)
        else:
            changes = np.array([slopes_at(nudge) - slopes for nudge in np.diag(nudges)])
            measured = changes / nudges[:, None]
        root = _lower_root(measured, widths)
        curvature = root.T @ root
        damping = _FLAT * np.max(np.diag(curvature) / widths) * np.diag(widths)
        target = root @ np.linalg.solve(curvature + damping, by_block(guide) - slopes)
        guide = (slopes + root.T @ target).reshape(len(base), -1)

        places = _places_near(base, len(coordinates))
        own = guide @ coordinates[places].T - (guide * coordinates[base]).sum(axis=1, keepdims=True)
        graph, heights, charges = objective.graph, *_jump_tables(objective, places)
        np.add.at(own, np.searchsorted(borders, graph.fixed.cells, side="right") - 1, charges)
        weights = np.bincount(
            graph.edges.max(axis=1), objective.alpha * graph.jump_weights, graph.size
        )
        terms = (root, target, own, weights[firsts], heights)
        return cls(
            objective,
            borders,
            sizes,
            places,
            coordinates[places],
            places.searchsorted(base),
            *terms,
        )

    def search(self) -> list[Integers]:
        """Flat controls that the model prefers to `base`, the best first, by a beam search.

        A partial control is judged by its cost so far plus the least that the terms other than the
        squares can add. Those with the same last value and integral are of one kind. If the
        beam never overflows, the first control minimises the model.
        """
        base, heights, (count, rank) = self.base, self.heights, self.coordinates.shape
        to_go = np.zeros_like(self.own)
        for k in range(len(base) - 1, 0, -1):
            to_go[k - 1] = (self.weights[k] * heights + self.own[k] + to_go[k]).min(axis=1)
        ceiling = self.target @ self.target / 2 + self.own[np.arange(len(base)), base].sum()
        ceiling += self.weights[1:] @ heights[base[:-1], base[1:]]

        beam, cost = Beam.empty(self.objective, self.places), np.zeros(1)
        d = np.zeros((1, len(self.target)))
        integral = np.zeros(1, dtype=np.int64)
        codes = np.array(self.objective.codes)[self.places]
        for k, end in enumerate(self.borders[1:]):
            rows = slice(rank * k, rank * (k + 1))
            moves = self.coordinates - self.coordinates[base[k]]
            residual = d[:, : rows.start] @ self.root[rows, : rows.start].T - self.target[rows]
            squares = ((residual[:, None] + moves @ self.root[rows, rows].T) ** 2).sum(axis=2) / 2
            costs = cost[:, None] + squares + self.own[k] + self.weights[k] * heights[beam.last]
            scores = costs + to_go[k]
            parent, choice = np.nonzero(beam.allowed(end) & (scores <= ceiling))
            integral = integral[parent] + self.sizes[k] * (codes[choice] - codes[base[k]])
            kept = beam.best(scores[parent, choice], integral * count + choice, parent)
            parent, choice, integral = parent[kept], choice[kept], integral[kept]
            beam, cost = beam.grown(end, parent, choice), costs[parent, choice]
            d = d[parent]
            d[:, rows] = moves[choice]
        best = beam.controls(np.argsort(cost, kind="stable")[:_FOUND])
        return [np.repeat(row, np.diff(self.borders)) for row in best]


def _is_quadratic(objective: Objective) -> bool:
    """In the codes."""
    is_plain = objective.as_written is objective and objective.mixing.is_line
    return is_plain and is_quadratic(objective.problem) is True


def _step_response(
    objective: Objective, border: int, memory: dict[int, Floats], watch_clock: Callable[[], None]
) -> Floats:
    """The gradient at the least code, raised by 1 before the border.

    For a quadratic F, the difference of two is the curvature of the block between, at any control.
    """
    if border not in memory:
        watch_clock()
        if len(memory) * objective.graph.size > _MEMORY:
            del memory[next(iter(memory))]
        step = objective.codes[0] + (np.arange(objective.graph.size) < border).astype(float)
        memory[border] = objective.relaxed_f(step.reshape(objective.cells.shape))[1]
    return memory[border]


def _jump_tables(objective: Objective, places: Integers) -> tuple[Floats, Floats]:
    """The heights of jumps, and for each fixed neighbour what it charges each value."""
    graph, alpha, codes = objective.graph, objective.alpha, np.array(objective.codes)
    if (costs := objective.values.jump_costs) is None:
        heights = tables.differences(codes[places]).astype(float)
        return heights, tables.fixed_charges(graph, alpha, None, codes[places])
    costs = np.nan_to_num(costs, posinf=0)  # the beam and the caller rule forbidden jumps out
    charges = tables.fixed_charges(graph, alpha, costs, codes)
    return costs[np.ix_(places, places)], charges[:, places]


def _lower_root(curvature: Floats, sizes: Integers) -> Floats:
    """The lower triangular R for which RᵀR is the curvature, made positive definite."""
    scale = np.sqrt(np.outer(sizes, sizes.astype(float)))
    eigenvalues, axes = np.linalg.eigh((curvature + curvature.T) / (2 * scale))
    floor = 1e-11 * (np.abs(eigenvalues).max() or 1.0)
    definite = (axes * np.maximum(eigenvalues, floor)) @ axes.T * scale
    return np.linalg.cholesky(definite[::-1, ::-1]).T[::-1, ::-1]


def _places_near(base: Integers, count: int) -> Integers:
    if count <= _VALUES:
        return np.arange(count)
    return np.unique((base[:, None] + [-1, 0, 1]).clip(0, count - 1))
