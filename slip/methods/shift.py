"""Improving a control by shifting several of its fronts at once, with the curvature of F.

A front is a straight piece of the border between two values. SLIP stalls where no front can move
alone, because its linear model cannot see that one shift makes up for another.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from slip.arrays import Floats, Integers
from slip.errors import EvaluationError
from slip.methods.objective import Objective, Point
from slip.methods.run import Run, Stop
from slip.model.adjacency import pieces

#: The most fronts in a control, in its model, and in one step.
_MOST_FRONTS, _IN_MODEL, _AT_ONCE = 200, 48, 6
#: How many sets of fronts the search keeps of each size, and how many of all are tried on J.
_WIDTH, _TRIED = 64, 4
#: Each step costs gradients for the new fronts, and late ones gain little.
_MOST_STEPS = 20


class Front(NamedTuple):
    """Flat cells along a border. A shift changes them from their `old` code to that across it."""

    cells: tuple[int, ...]
    old: int
    new: int


def has_free_fronts(objective: Objective) -> bool:
    """Off chains, with values on a line and no rule that a shift could break."""
    is_plain = objective.single_dwell == 1 and objective.mixing.is_line
    return is_plain and not objective.graph.is_chain


def can_shift(objective: Objective, control: Integers) -> bool:
    return has_free_fronts(objective) and 0 < len(fronts_of(objective, control)) <= _MOST_FRONTS


def shift(run: Run, objective: Objective, control: Integers) -> Integers:
    """Take the best step of each model, as long as J falls."""
    model, (point,) = ShiftModel(objective, run.watch_clock), objective.evaluate([control])
    with suppress(EvaluationError, Stop):  # any control will do as a start
        for _ in range(_MOST_STEPS):
            fronts, own, pairs = model.around(point)
            sets = best_sets(own, pairs)
            # The model errs where fronts meet in a corner, so the best of each size is tried too.
            sets = [*sets[:_TRIED], *{len(chosen): chosen for chosen in reversed(sets)}.values()]
            tried = [shifted(point.control, [fronts[k] for k in chosen]) for chosen in sets]
            best = min([point, *objective.evaluate(tried)], key=lambda each: each.objective)
            if best is point:
                break
            point = best
    return point.control


def shifted(control: Integers, fronts: Sequence[Front]) -> Integers:
    moved = control.copy()
    for front in fronts:
        moved.flat[list(front.cells)] = front.new
    return moved


def fronts_of(objective: Objective, control: Integers) -> list[Front]:
    """The connected cells of one value that have one other value on the same side."""
    u, edges, centroids = control.ravel(), objective.graph.edges, objective.cells.centroids
    jumps = edges[u[edges[:, 0]] != u[edges[:, 1]]]
    cell, across = np.vstack([jumps, jumps[:, ::-1]]).T
    way = centroids[across] - centroids[cell]
    axis = np.abs(way).argmax(axis=1)
    sides = 2 * axis + (way[np.arange(len(way)), axis] > 0)
    kinds = np.column_stack([sides, u[cell], u[across]])
    on_border = np.isin(np.arange(u.size), cell)
    along = edges[on_border[edges[:, 0]] & on_border[edges[:, 1]]]
    fronts = []
    for side, old, new in np.unique(kinds, axis=0).tolist():
        cells = np.unique(cell[(kinds == (side, old, new)).all(axis=1)])
        piece = pieces(len(cells), cells.searchsorted(along[np.isin(along, cells).all(axis=1)]))
        fronts += [Front(tuple(cells[piece == k].tolist()), old, new) for k in np.unique(piece)]
    return list(dict.fromkeys(fronts))


class ShiftModel:
    """Shifting a set of fronts changes J by about Σ own[i] + Σ pairs[i, j] over its i < j."""

    def __init__(self, objective: Objective, watch_clock: Callable[[], None]) -> None:
        self._objective, self._watch_clock = objective, watch_clock
        #: How each shift changes the gradient. It is measured once, when the front appears.
        self._responses: dict[Front, Floats] = {}

    def around(self, point: Point) -> tuple[list[Front], Floats, Floats]:
        """The fronts that the linear model likes best, `own` and `pairs`."""
        objective, u, slopes = self._objective, point.control, self._gradient(point)

        def linear(*fronts: Front) -> float:
            moved = shifted(u, fronts)
            more_tv = objective.jumps(moved) - point.value.tv
            return (slopes * (moved - u).ravel()).sum() + objective.alpha * more_tv

        alone = {front: linear(front) for front in fronts_of(objective, u)}
        fronts = sorted(alone, key=alone.__getitem__)[:_IN_MODEL]
        self._responses = {f: self._responses[f] for f in fronts if f in self._responses}
        for front in fronts:
            if front not in self._responses:
                (moved,) = objective.evaluate([shifted(u, [front])])
                self._responses[front] = self._gradient(moved) - slopes
        pairs = self._curvature(fronts)
        own = np.array([alone[front] for front in fronts]) + np.diag(pairs) / 2
        around = [self._with_neighbours(front) for front in fronts]
        for (i, first), (j, second) in combinations(enumerate(fronts), 2):
            if not around[i].isdisjoint(second.cells):  # they share jumps, or a corner
                shared = linear(first, second) - alone[first] - alone[second]
                pairs[[i, j], [j, i]] += shared
        return fronts, own, pairs

    def _gradient(self, point: Point) -> Floats:
        self._watch_clock()
        if (gradient := self._objective.gradient(point)) is None:
            raise EvaluationError("F has no gradient after this shift.")
        return gradient.ravel()

    def _curvature(self, fronts: Sequence[Front]) -> Floats:
        matrix = np.zeros((len(fronts), len(fronts)))
        for row, (cells, old, new) in zip(matrix, fronts, strict=True):
            row[:] = [(new - old) * self._responses[other].take(cells).sum() for other in fronts]
        return (matrix + matrix.T) / 2

    def _with_neighbours(self, front: Front) -> set[int]:
        edges = self._objective.graph.edges
        touched = np.isin(edges, front.cells)
        return set(edges[touched[:, 0] | touched[:, 1]].ravel().tolist())


def best_sets(own: Floats, pairs: Floats) -> list[tuple[int, ...]]:
    """By a beam search, sets that are not empty, in the order of Σ own[i] + Σ pairs[i, j]."""
    beam: dict[tuple[int, ...], float] = {(): 0.0}
    found: dict[tuple[int, ...], float] = {}
    for _ in range(min(_AT_ONCE, len(own))):
        sets = np.array(list(beam), dtype=int)
        costs = np.array(list(beam.values()))[:, None] + own + pairs[sets].sum(axis=1)
        np.put_along_axis(costs, sets, np.inf, axis=1)
        beam = {}
        for place in costs.argsort(axis=None, kind="stable").tolist():
            row, added = divmod(place, len(own))
            if len(beam) == _WIDTH or costs[row, added] == np.inf:
                break
            beam.setdefault(tuple(sorted([*sets[row].tolist(), added])), costs[row, added])
        found |= beam
    return sorted(found, key=found.__getitem__)
