"""The integer program for a subproblem with tables or rules: a binary for each cell and value."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import sparse

from slip.arrays import Floats, Integers
from slip.model.subproblem import Subproblem
from slip.model.tables import weighted
from slip.solvers.labels.labelling import Labelling
from slip.solvers.mip.formulation import Formulation
from slip.solvers.mip.model import Model
from slip.solvers.mip.radius import RadiusRows


def model_of(sub: Subproblem, *, rough: bool = False) -> Formulation:
    return Model(sub) if sub.is_plain and sub.min_dwell == 1 else TableModel(sub, rough=rough)


class TableModel(Formulation):
    """The `choices` carry all costs, and the `steps` follow from them. The other columns are

    - `jumps`: if the jumps are distances on a line, whether an edge crosses each gap of it; else,
      for each edge and pair of values, whether its ends hold that pair;
    - `starts`: for the rules of a chain, whether a run of each value starts at each cell;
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
        shapes = [
            (cells,),
            (edges, count, count) if line is None else (edges, count - 1),
            (cells, count),
            (cells if labelling.rules.chain_rules else 0, count),
            (sum(len(rows.highest_carries) for rows in self._sums),),
        ]
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        self.steps, self.jumps, self.choices, self.starts, self.carries = (
            np.arange(end - math.prod(shape), end).reshape(shape)
            for end, shape in zip(ends, shapes, strict=True)
        )

        self.cost, self.offset = np.zeros(ends[-1]), -labelling.offset
        self.cost[self.choices] = labelling.costs
        heights = labelling.jumps if line is None else labelling.jumps[line[:-1], line[1:]]
        self.cost[self.jumps] = weighted(labelling.prices.reshape(-1, *[1] * heights.ndim), heights)
        # What no good step can afford is forbidden, which keeps huge numbers from the back end.
        allowed = self.cost < labelling.ceiling
        allowed[self.choices] &= labelling.uses <= radius
        self.cost[~allowed] = 0
        self.lower, self.upper = np.zeros(ends[-1]), allowed.astype(float)
        control = sub.control.ravel()
        self.lower[self.steps] = sub.values[0] - control
        self.upper[self.steps] = sub.values[-1] - control
        # Each cell adds less than one to a carry.
        highest = np.concatenate([rows.highest_carries for rows in self._sums])
        self.upper[self.carries] = np.minimum(highest, cells + 1)
        self.integer = np.zeros(ends[-1], dtype=bool)
        self.integer[self.choices] = self.integer[self.carries] = True

        self._blocks: list[tuple[sparse.csr_array, Floats, bool]] = []
        self._add_sums()
        self._add([(self.choices, 1)], 1, equal=True)
        sizes = np.array(sub.values) - control[:, None]
        self._add([(self.choices, sizes), (self.steps[:, None], -1)], 0, equal=True)
        self._add_jumps()
        if self.starts.size:
            self._add_switching()
        self.matrix = sparse.vstack([block for block, _, _ in self._blocks], format="csr")
        self.row_upper = np.concatenate([limit for _, limit, _ in self._blocks])
        self.row_lower = np.concatenate(
            [np.where(equal, limit, -np.inf) for _, limit, equal in self._blocks]
        )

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

    def _add(
        self, terms: list[tuple[Integers, ArrayLike]], limit: ArrayLike, *, equal: bool = False
    ) -> None:
        """Rows Σ factor·column ≤ limit. Each term has the columns of a row along its last axis."""
        columns = np.concatenate([own for own, _ in terms], axis=-1)
        factors = np.concatenate([np.broadcast_to(f, own.shape) for own, f in terms], axis=-1)
        count, length = math.prod(columns.shape[:-1]), columns.shape[-1]
        entries = (factors.ravel().astype(float), columns.ravel(), length * np.arange(count + 1))
        block = sparse.csr_array(entries, shape=(count, len(self.cost)), copy=True)
        block.sum_duplicates()
        block.eliminate_zeros()
        self._blocks.append((block, np.full(count, limit, dtype=float), equal))

    def _add_sums(self) -> None:
        ends = np.cumsum([len(rows.highest_carries) for rows in self._sums])
        for rows, carries in zip(self._sums, np.split(self.carries, ends[:-1]), strict=True):
            each = (len(rows.limits), 1)
            digits = (np.tile(self.choices.ravel(), each), rows.digits)
            self._add([digits, (np.tile(carries, each), rows.carrying)], rows.limits)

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
                # A run that started fewer than `shortest` cells ago is still going on.
                recent = np.arange(cells)[:, None] - np.arange(shortest)
                held = recent >= (0 if holds_first else 1)
                started = (self.starts[np.maximum(recent, 0), place], held)
                self._add([started, (chosen[:, place], -1)], 0)
                if holds_last:
                    self.upper[self.starts[max(cells - shortest + 1, 1) :, place]] = 0
                if holds_last and shortest > cells:  # a first run may not be the last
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
