"""The connected pieces of a sweep's steps, and what each of them has gained."""

from typing import NamedTuple

import numpy as np

from slip.arrays import Floats, Integers, Mask
from slip.methods.objective import Objective
from slip.model import tables

#: In usual jumps: more than any step gains, and little enough to keep the digits of sums.
_PROHIBITIVE = 1e6


class Pieces(NamedTuple):
    """Piece `owner[k]` takes flat cell `cells[k]` from the place `old[k]` to `new[k]`.

    `predicted` is the reduction that the subproblem promises for each piece alone.
    """

    cells: Integers
    old: Integers
    new: Integers
    owner: Integers
    predicted: Floats

    def only(self, kept: Mask) -> "Pieces":
        stay = kept[self.owner]
        owner = (np.cumsum(kept) - 1)[self.owner[stay]]
        return Pieces(self.cells[stay], self.old[stay], self.new[stay], owner, self.predicted[kept])

    def total(self, of_cells: Floats | Mask) -> Floats:
        """For each piece, the sum over its cells."""
        return np.bincount(self.owner, of_cells, len(self.predicted))

    def applied_to(self, places: Integers) -> Integers:
        moved = places.copy()
        moved[self.cells] = self.new
        return moved

    def without_overlap(self) -> "Pieces":
        """Where two moves want a cell, the piece that promises less is dropped."""
        order = np.lexsort((-self.predicted[self.owner], self.cells))
        is_beaten = np.zeros(len(order), dtype=bool)
        is_beaten[order[1:]] = np.diff(self.cells[order]) == 0
        return self.only(self.total(is_beaten) == 0)


def gains(objective: Objective, pieces: Pieces, gradient_change: Floats) -> Floats:
    """Each piece's share of the reduction of J. For a quadratic F, the shares add up to it.

    F changes by the trapezoidal rule. Two pieces that touch split what that does to their jump.
    """
    cells, old, new, owner, predicted = pieces
    losses = pieces.total(objective.mixing.change(gradient_change, cells, old, new))

    graph, codes, costs = objective.graph, np.array(objective.codes), objective.values.jump_costs
    moves, entry = np.zeros(graph.size, dtype=bool), np.empty(graph.size, dtype=np.int64)
    moves[cells], entry[cells] = True, np.arange(len(cells))
    shared = np.flatnonzero(moves[graph.edges[:, 0]] & moves[graph.edges[:, 1]])
    shared = shared[np.diff(owner[entry[graph.edges[shared]]]).ravel() != 0]
    a, b = entry[np.sort(graph.edges[shared], axis=1)].T

    costs = None if costs is None else finite(costs)

    def jumps(earlier: Integers, later: Integers) -> Floats:
        first, second = earlier[a], later[b]
        return abs(codes[first] - codes[second]) if costs is None else costs[first, second]

    excess = jumps(new, new) + jumps(old, old) - jumps(new, old) - jumps(old, new)
    excess = objective.alpha * graph.jump_weights[shared] * excess
    losses += np.bincount(np.append(owner[a], owner[b]), np.tile(excess, 2), len(predicted))
    return predicted - losses / 2


def finite(jump_costs: Floats) -> Floats:
    """With a prohibitive cost for each forbidden jump: the kernel takes no infinity."""
    return np.where(
        np.isinf(jump_costs), _PROHIBITIVE * (tables.typical(jump_costs) or 1), jump_costs
    )
