"""The integer program for a subproblem with tables or rules: a binary for each cell and value."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from slip.arrays import Floats, Integers
from slip.model.subproblem import Subproblem
from slip.model.tables import weighted
from slip.solvers.labels.labelling import Labelling
from slip.solvers.mip.formulation import Formulation, RadiusRows
from slip.solvers.mip.model import Model


def model_of(sub: Subproblem, *, rough: bool = False) -> Formulation:
    return Model(sub) if sub.is_plain and sub.min_dwell == 1 else TableModel(sub, rough=rough)


class TableModel(Formulation):
    """The `choices` carry all costs, and the `steps` follow from them. The other columns are

    - `jumps`: if the jumps are distances on a line, whether an edge crosses each gap of it; else,
      for each edge and pair of values, whether its ends hold that pair;
    - `starts`: for the rules of a chain, whether a stretch of each value starts at each cell;
    - `carries`: those of the radius and of the volume's two limits, see `RadiusRows`.

    A `rough` model has one row for each limit of the volume, which may admit a hair too much.
    """

    def __init__(self, sub: Subproblem, *, rough: bool = False) -> None:
        self.sub, self._labelling = sub, Labelling.of(sub)
        labelling, radius = self._labelling, sub.capacity
        self._tail, self._head = np.sort(sub.graph.edges, axis=1).T
        cells, count = labelling.costs.shape
        self._sums = _limited_sums(labelling, radius, rough)
        line, edges = labelling.line, len(self._tail)
        highest = np.concatenate([rows.highest_carries for rows in self._sums])
        self._add_columns(
            d=(cells,),
            jump=(edges, count, count) if line is None else (edges, count - 1),
            choice=(cells, count),
            start=(cells if labelling.rules.chain_rules else 0, count),
            carry=highest.shape,
        )
        self.offset = -labelling.offset
        self.cost[self.choices] = labelling.costs
        heights = labelling.jumps if line is None else labelling.jumps[line[:-1], line[1:]]
        self.cost[self.jumps] = weighted(
            labelling.jump_weights.reshape(-1, *[1] * heights.ndim), heights
        )
        # What no good step can afford is forbidden, which keeps huge numbers from the back end.
        allowed = self.cost < labelling.ceiling
        allowed[self.choices] &= labelling.uses <= radius
        self.cost[~allowed] = 0
        self.upper[allowed] = 1
        control = sub.control.ravel()
        self.lower[self.steps] = sub.values[0] - control
        self.upper[self.steps] = sub.values[-1] - control
        # Each cell adds less than one to a carry.
        self.upper[self.carries] = np.minimum(highest, cells + 1)
        self.integer[self.choices] = self.integer[self.carries] = True

        ends = np.cumsum([len(rows.highest_carries) for rows in self._sums])
        for rows, carries in zip(self._sums, np.split(self.carries, ends[:-1]), strict=True):
            self._add_sum(rows, self.choices, carries)
        self._add([(self.choices, 1)], 1, equal=True)
        sizes = np.array(sub.values) - control[:, None]
        self._add([(self.choices, sizes), (self.steps[:, None], -1)], 0, equal=True)
        self._add_jumps()
        if self.starts.size:
            self._add_switching()
        self._stack_rows()

    def values_of(self, step: ArrayLike) -> Floats:
        values, line = np.zeros(len(self.cost)), self._labelling.line
        chosen = (self.sub.control.ravel() + np.ravel(step))[:, None] == self.sub.values
        values[self.steps], values[self.choices] = np.ravel(step), chosen
        if line is None:
            values[self.jumps] = chosen[self._tail, :, None] & chosen[self._head, None, :]
        else:
            below = chosen[:, line[:-1]].cumsum(axis=1)
            values[self.jumps] = below[self._tail] != below[self._head]
        if self.starts.size:
            values[self.starts] = np.vstack([chosen[:1], chosen[1:] & ~chosen[:-1]])
        carries = [rows.carries(values[self.choices].ravel()) for rows in self._sums]
        values[self.carries] = np.maximum(np.concatenate(carries), 0)
        return values

    def step_of(self, values: ArrayLike) -> Integers:
        places = np.asarray(values)[self.choices].argmax(axis=1)
        return np.array(self.sub.values)[places] - self.sub.control.ravel()

    def _add_jumps(self) -> None:
        tail, head = self.choices[self._tail], self.choices[self._head]
        if (line := self._labelling.line) is None:
            self._add([(self.jumps, 1), (tail[..., None], -1)], 0, equal=True)
            self._add([(self.jumps.swapaxes(1, 2), 1), (head[..., None], -1)], 0, equal=True)
            return
        for gap in range(len(line) - 1):
            below, crossing = line[: gap + 1], (self.jumps[:, [gap]], -1)
            for sign in (1, -1):
                self._add([(tail[:, below], sign), (head[:, below], -sign), crossing], 0)

    def _add_switching(self) -> None:
        rules, (cells, count) = self._labelling.rules, self.choices.shape
        chosen, starts = self.choices[..., None], self.starts[..., None]
        holds_first, holds_last = rules.held_ends
        self._add([(chosen[:1], 1), (starts[:1], -1)], 0)
        self._add([(chosen[1:], 1), (chosen[:-1], -1), (starts[1:], -1)], 0)
        if rules.max_switches is not None and rules.max_switches < cells - 1:
            self._add([(self.starts[1:].reshape(1, -1), 1)], rules.max_switches)
        for place in range(count):
            if rules.max_dwell and (longest := rules.max_dwell[place]) < cells:
                spans = sliding_window_view(self.choices[:, place], int(longest) + 1)
                self._add([(spans, 1)], longest)
            if rules.min_dwell and (shortest := min(rules.min_dwell[place], cells + 1)) > 1:
                # A stretch that started fewer than `shortest` cells ago is still going on.
                recent = np.arange(cells)[:, None] - np.arange(shortest)
                held = recent >= (0 if holds_first else 1)
                started = (self.starts[np.maximum(recent, 0), place], held)
                self._add([started, (chosen[:, place], -1)], 0)
                if holds_last:
                    self.upper[self.starts[max(cells - shortest + 1, 1) :, place]] = 0
                if holds_last and shortest > cells:  # a first stretch may not be the last
                    self._add([(self.choices[None, :, place], 1)], cells - 1)
                if holds_first and shortest > cells:
                    self.upper[self.starts[0, place]] = 0


def _limited_sums(labelling: Labelling, radius: int, rough: bool) -> list[RadiusRows]:
    """The radius, and each limit of the volume that can bind, as sums of whole numbers ≥ 0."""
    table, low, high = labelling.budget
    sums = [RadiusRows(labelling.uses.ravel(), radius)]
    for signed, limit in ((table, high), (-table, -low)):
        least = signed.min(axis=1, keepdims=True)
        if limit < signed.max(axis=1).sum():
            uses, room = (signed - least).ravel(), limit - int(least.sum())
            sums.append(RadiusRows.rough(uses, room) if rough else RadiusRows(uses, room))
    return sums
