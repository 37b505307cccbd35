"""From a control to the states at all times, and from slopes by the states back to the control.

A schedule, `InTime` or `InSpace`, tells which values the control takes in each window of time, and
for what share of it. It turns a control into `rows`, each an array for the control's `Variable`.
"""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import ufl
from numpy.typing import ArrayLike
from scipy import sparse

from slip.arrays import Floats
from slip.errors import InputError
from slip.fem.fields.assembly import Watch, owned
from slip.fem.fields.controls import Placement
from slip.fem.symbolic import forms
from slip.fem.time.checkpoints import Trajectory
from slip.fem.time.stepper import Dynamics, Piece, Pieces, Stepper, Substeps
from slip.model.horizon import TimeGrid, round_off, shaped

# What Python's objects add to each stored state.
_BOOKKEEPING_BYTES = 250
# The check of the state assembles anew, which is slow, so it takes only so many steps.
_STEPS_CHECKED = 5


class InTime:
    """Cells and windows are given by their borders, which need not agree.

    A window weighs the forms at the values of its cells by their overlap. Only for a form that is
    affine in the control is that the form at the mean value. If the form's data may jump in time,
    each cell reads them within its own part of the window.
    """

    def __init__(self, cells: Floats, windows: Floats, form: ufl.Form, dynamics: Dynamics) -> None:
        self._comm, self._cells, self._windows = dynamics.mesh.comm, cells, windows
        self._may_jump = forms.may_jump(form, dynamics.t)
        self._takes_means = forms.degree(form, [dynamics.u.function]) <= 1 and not self._may_jump
        borders = np.union1d(cells, windows)
        is_real = np.diff(borders) > round_off(cells)
        lengths, starts = np.diff(borders)[is_real], borders[:-1][is_real]
        window, cell = (np.searchsorted(b, starts + lengths / 2) - 1 for b in (windows, cells))
        #: For each window and cell, the share of the window that lies in the cell.
        self.overlaps = sparse.csr_array(
            (lengths / np.bincount(window, lengths)[window], (window, cell))
        )

    def rows(self, control: Floats) -> Floats:
        by_cell = control.reshape(len(control), -1)
        return self.overlaps @ by_cell if self._takes_means else by_cell

    def pieces(self, rows: Floats, window: int) -> Pieces:
        if self._takes_means:
            return [Piece(1.0, window, rows[window])]
        entries = slice(*self.overlaps.indptr[window : window + 2])
        shares, cells = self.overlaps.data[entries], self.overlaps.indices[entries]
        pieces = [Piece(share, k, rows[k]) for share, k in zip(shares, cells, strict=True)]
        if len(pieces) == 1 or not self._may_jump:
            return pieces
        whole, inwards = self._windows[window : window + 2], [1, -1]
        parts = self._cells[cells[:, None] + [0, 1]].clip(*whole)
        parts += np.multiply(inwards, round_off(self._cells))
        return [
            piece._replace(clock=partial(np.interp, xp=whole, fp=part))
            for piece, part in zip(pieces, parts, strict=True)
        ]

    def gradient(self, by_row: Floats) -> Floats:
        # Unlike an all-reduce, this adds in the same order on every rank.
        total = np.sum(self._comm.allgather(by_row), axis=0)
        return self.overlaps.T @ total if self._takes_means else total


class InSpace:
    """A function on the cells of the mesh, the same at all times."""

    def __init__(self, placement: Placement, size: int) -> None:
        """`size` is the number of this rank's own coefficients."""
        self._placement, self._size = placement, size

    def rows(self, control: Floats) -> Floats:
        return self._placement.on_elements(control)[None, : self._size]

    def pieces(self, rows: Floats, window: int) -> Pieces:
        return [Piece(1.0, 0, rows[0])]

    def gradient(self, by_row: Floats) -> Floats:
        return self._placement.on_cells(by_row)


class Evolution:
    """The control lives on the `cells` of time, or else on those of the mesh."""

    def __init__(self, dynamics: Dynamics, cells: TimeGrid | None, memory: float) -> None:
        self.dynamics, self.cells, self.memory = dynamics, cells, memory
        mesh, y, u = dynamics.mesh, dynamics.y.function, dynamics.u.function
        self.grid = cells or mesh.grid
        self.shape = self.grid.shape + (dynamics.placement.shape if cells is None else u.ufl_shape)
        self.steps = len(dynamics.times) - 1
        # All ranks must recompute alike, so the largest part counts.
        self.state_bytes: int = max(mesh.comm.allgather(owned(y).nbytes)) + _BOOKKEEPING_BYTES
        self.state_bytes *= dynamics.scheme.substeps
        self._slots = int(min(memory / self.state_bytes, self.steps + 1))
        if self._slots < 2:
            raise InputError(
                f"memory is {memory:g} bytes, but two states take {2 * self.state_bytes:,}."
            )
        self.stepper = Stepper(dynamics)
        self.schedule = self.schedule_for(dynamics.form, dynamics.times, dynamics.placement)
        #: What holds the user's data.
        self.inputs = [dynamics.form, dynamics.initial, *(c.value for c in dynamics.conditions)]
        self.watch = Watch(mesh.domain, self.inputs, [y, u, dynamics.rate, dynamics.t])
        self._latest: tuple[Floats, Trajectory] | None = None
        self.watch.follow(self.store)

    def schedule_for(
        self, form: ufl.Form, windows: Floats, placement: Placement
    ) -> InTime | InSpace:
        if self.cells is None:
            return InSpace(placement, self.dynamics.u.size)
        return InTime(self.cells.lines[0], windows, form, self.dynamics)

    def checked(self, control: ArrayLike) -> Floats:
        return shaped(control, "control", self.shape)

    def trajectory(self, control: Floats) -> Trajectory:
        """The latest is kept, so that a gradient finds the states of the objective."""
        self.watch.follow(self.store)
        if self._latest is None or not np.array_equal(control, self._latest[0]):
            rows, schedule, stepper = self.schedule.rows(control), self.schedule, self.stepper
            steps = Trajectory(
                self.initial[None],
                lambda n, old: stepper.advance(n, old[-1], schedule.pieces(rows, n)),
                self.steps,
                self._slots,
            )
            self._latest = control, steps
        return self._latest[1]

    def pull_back(self, control: Floats, slopes_at: Callable[[int, Substeps], Substeps]) -> Floats:
        """What F gains through the states, given `slopes_at(n, substeps)`, its own ∂/∂y at each."""
        rows, states = self.schedule.rows(control), self.trajectory(control).backwards()
        by_row, new = np.zeros_like(rows), next(states)
        slopes = slopes_at(self.steps, new)
        for n, old in zip(range(self.steps - 1, -1, -1), states, strict=True):
            pieces = self.schedule.pieces(rows, n)
            by_old = self.stepper.pull_back(n, old[-1], new, pieces, slopes, by_row)
            slopes, new = slopes_at(n, old), old
            slopes[-1] += by_old
        return self.schedule.gradient(by_row)

    def correction(self, control: Floats, finer: bool) -> float:
        """The largest `Stepper.correction` of a few steps, from the first to the last."""
        rows, chosen = (
            self.schedule.rows(control),
            np.linspace(0, self.steps - 1, _STEPS_CHECKED).astype(int),
        )
        return max(
            self.stepper.correction(n, old[-1], new, self.schedule.pieces(rows, n), finer)
            for n, (old, new) in enumerate(itertools.pairwise(self.trajectory(control).forwards()))
            if n in chosen
        )

    def store(self) -> None:
        """Work out all that rests on the user's Constants and Functions."""
        self._latest, self.initial = None, self.dynamics.initial_state()
        self.stepper.store()
