"""Which values the control takes in each window of time, and for what share of it.

A schedule turns a control into `rows`, each an array for the control's `Variable`.
"""

import numpy as np
from scipy import sparse

from slip.arrays import Floats
from slip.fem.fields.controls import Placement
from slip.fem.meshes.mesh import Mesh
from slip.model.horizon import round_off

#: The share of the window, and the number of the row.
type Shares = list[tuple[float, int]]


class InTime:
    """Cells and windows are given by their borders, which need not agree.

    A window weighs the forms at the values of its cells by their overlap. Only for a form that is
    affine in the control is that the form at the mean value.
    """

    def __init__(self, cells: Floats, windows: Floats, is_affine: bool, mesh: Mesh) -> None:
        self._comm = mesh.comm
        borders = np.union1d(cells, windows)
        is_real = np.diff(borders) > round_off(cells)
        lengths, starts = np.diff(borders)[is_real], borders[:-1][is_real]
        window, cell = (np.searchsorted(b, starts + lengths / 2) - 1 for b in (windows, cells))
        #: For each window and cell, the share of the window that lies in the cell.
        self.overlaps = sparse.csr_array(
            (lengths / np.bincount(window, lengths)[window], (window, cell))
        )
        self._is_affine = is_affine

    def rows(self, control: Floats) -> Floats:
        by_cell = control.reshape(len(control), -1)
        return self.overlaps @ by_cell if self._is_affine else by_cell

    def shares(self, window: int) -> Shares:
        if self._is_affine:
            return [(1.0, window)]
        entries = slice(*self.overlaps.indptr[window : window + 2])
        return list(zip(self.overlaps.data[entries], self.overlaps.indices[entries], strict=True))

    def gradient(self, by_row: Floats) -> Floats:
        # Unlike an all-reduce, this adds in the same order on every rank.
        total = np.sum(self._comm.allgather(by_row), axis=0)
        return self.overlaps.T @ total if self._is_affine else total


class InSpace:
    """A function on the cells of the mesh, the same at all times."""

    def __init__(self, placement: Placement, size: int) -> None:
        """`size` is the number of this rank's own coefficients."""
        self._placement, self._size = placement, size

    def rows(self, control: Floats) -> Floats:
        return self._placement.on_elements(control)[None, : self._size]

    def shares(self, window: int) -> Shares:
        return [(1.0, 0)]

    def gradient(self, by_row: Floats) -> Floats:
        return self._placement.on_cells(by_row)
