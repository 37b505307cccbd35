"""Controls as signs, and the total variation and the volume in those.

Each cell has a level for each value but the lowest. The level's z is 1 if the cell has this value
or a higher one, else 0, and its sign is s = 2z − 1. The signs follow s₀ = 1, cell by cell.
"""

from typing import NamedTuple

import numpy as np

from slip.arrays import Floats, Integers
from slip.methods.objective import Objective
from slip.model import tables


class Jumps(NamedTuple):
    """α·TV is constant + slopes·z + the jumps on the edges, give or take `error`."""

    constant: float
    slopes: Floats
    edges: Integers
    weights: Floats
    error: float

    def value(self, signs: Integers) -> float:
        j, k, sign = self.edges.T
        jumps = signs[j] != sign * signs[k]
        return float(self.constant + self.slopes @ (signs[1:] > 0) + self.weights @ jumps)


class Levels:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.codes = np.array(objective.codes)
        self.cells, self.count = objective.graph.size, len(self.codes) - 1
        self.size = 1 + self.cells * self.count
        #: The number of the sign of each cell and level.
        self.variables = np.arange(1, self.size).reshape(self.cells, self.count)

    def signs(self, control: Integers) -> Integers:
        return np.append(1, np.where(control.reshape(-1, 1) >= self.codes[1:], 1, -1))

    def control(self, signs: Integers) -> Integers:
        """Signs that are out of order are sorted."""
        return self.at((signs[self.variables] > 0).sum(axis=1))

    def at(self, places: Integers) -> Integers:
        return self.codes[places].reshape(self.objective.cells.shape)

    @property
    def order(self) -> Integers:
        """The pairs of a level and the next above it, whose sign cannot be the greater."""
        return np.column_stack([self.variables[:, :-1].ravel(), self.variables[:, 1:].ravel()])

    @property
    def scattered(self) -> Integers:
        """All variables, s₀ first, such that the first so many are spread evenly over the cells."""
        along_curve = self.variables[self.objective.cells.order()].T.ravel()
        golden = np.arange(len(along_curve)) * (5**0.5 - 1) / 2 % 1
        return np.append(0, along_curve[np.argsort(golden)])

    @property
    def limits(self) -> Floats:
        """The volume's limits, as rows b with b·s ≥ 0 and Σ|b| = 1."""
        volume = self.objective.rules.volume
        if volume is None or not self.count:
            return np.zeros((0, self.size))
        gains = np.outer(volume.measures, np.diff(volume.amounts)).ravel()
        spare = np.array([-volume.tolerance, volume.tolerance])  # far more than the round-off
        low, high = volume.admitted + spare - volume.measures.sum() * volume.amounts[0]
        unit = gains.min()
        if unit and np.abs(gains - unit * np.rint(gains / unit)).sum() < volume.tolerance / 2:
            # No control has a volume between whole multiples, but a mixture of controls would.
            low, high = unit * np.array([np.ceil(low / unit), np.floor(high / unit)]) + spare
        halves, middle = gains / 2, gains.sum() / 2
        rows = np.array([np.append(middle - low, halves), np.append(high - middle, -halves)])
        rows = rows[np.isfinite(rows[:, 0])]
        return rows / np.abs(rows).sum(axis=1, keepdims=True)

    def jumps(self, steepest: float) -> Jumps:
        """A forbidden jump gets a cost well above the others, and above F's `steepest` slope.

        A table of jump costs is bilinear in the z of the two cells, with its second differences as
        coefficients. Each that is not zero gives an edge: for |a − b|, one for each level.
        """
        graph = self.objective.graph
        inner, outer = self._jump_costs()
        dearest = max(part[np.isfinite(part)].max(initial=0) for part in (inner, outer))
        for part in (inner, outer):
            part[np.isinf(part)] = 4 * (dearest + steepest * self.count)
        first, second = self.variables[np.sort(graph.edges, axis=1).T]
        mixed = np.diff(np.diff(inner, axis=1), axis=2)
        noise = np.abs(mixed) <= 1e-14 * inner.max(axis=(1, 2), keepdims=True)
        error, mixed = np.abs(mixed[noise]).sum(), np.where(noise, 0, mixed)

        # d·z·z' = |d|/2·jump + d/2·(z + z') − max(d, 0)/2, where the jump's sign is that of −d.
        slopes = np.zeros(self.size)
        np.add.at(slopes, first, np.diff(inner[:, :, 0]) + mixed.sum(axis=2) / 2)
        np.add.at(slopes, second, np.diff(inner[:, 0, :]) + mixed.sum(axis=1) / 2)
        constant = inner[:, 0, 0].sum() - np.maximum(mixed, 0).sum() / 2
        edge, level, other = np.nonzero(mixed)

        # d·z = |d|·jump + min(d, 0), on an edge to s₀.
        rises = np.diff(outer)
        constant += outer[:, 0].sum() + np.minimum(rises, 0).sum()
        beside = self.variables[graph.fixed.cells][rises != 0]

        signed = np.append(mixed[mixed != 0] / 2, rises[rises != 0])
        j, k = np.append(first[edge, level], beside), np.append(second[edge, other], 0 * beside)
        # Between the levels of a cell nothing is paid, but the triangles there tie them together.
        ties = np.column_stack([self.order, np.ones(len(self.order))])
        edges = np.vstack([np.column_stack([j, k, -np.sign(signed)]), ties]).astype(np.int64)
        weights = np.append(np.abs(signed), np.zeros(len(ties)))
        return Jumps(float(constant), slopes[1:], edges, weights, float(error))

    def _jump_costs(self) -> tuple[Floats, Floats]:
        """Two tables: by edge and the places of its two cells, and by fixed neighbour and place."""
        objective, graph = self.objective, self.objective.graph
        costs = objective.values.jump_costs
        inner = tables.differences(self.codes) if costs is None else costs
        return (
            tables.weighted(objective.alpha * graph.jump_weights[:, None, None], inner),
            tables.fixed_charges(graph, objective.alpha, costs, self.codes),
        )
