"""From a control on the cells to this rank's elements, and from a gradient back."""

import logging
import math
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from slip import arrays
from slip.arrays import Floats, Mask
from slip.errors import InputError
from slip.model.cells import Cells
from slip.model.horizon import shaped

# A lattice is too fine for its mesh if this share of its cells reaches no element.
_MOST_IDLE = 0.25


class ControlMap:
    """`weights` has each element's shares in the cells. The first `owned` elements are no ghosts.

    `free` marks the elements of the design region.
    """

    def __init__(
        self, grid: Cells, weights: csr_array, free: Mask, owned: int, comm: MPI.Comm
    ) -> None:
        self._grid, self._weights, self._owned, self._comm = grid, weights, owned, comm
        self._fixed = np.flatnonzero(~free)

    @property
    def has_background(self) -> bool:
        return bool(self._comm.allreduce(len(self._fixed)))

    def to_elements(self, control: NDArray, blend: bool = True, background: Any = 0) -> Floats:
        """A row for each element, ghosts included, from the grid's shape with any further axes.

        An element in several cells gets their mean by overlap, or without `blend` the value of the
        cell that holds most of it. Outside the design it gets the `background`.
        """
        further, design = control.shape[len(self._grid.shape) :], self._grid.design
        rows = control.reshape(self._weights.shape[1], -1)
        if design is not None:  # what stands outside does not count, even if it is NaN
            rows = np.where(design.reshape(-1, 1), rows, 0)
        values = self._matrix(blend) @ arrays.finite_floats(rows, "control")
        return self.with_background(values.reshape(len(values), *further), background)

    def with_background(self, values: Floats, background: Any) -> Floats:
        values[self._fixed] = background
        return values

    def data_to_elements(self, data: ArrayLike) -> Floats:
        """Unlike a control, data count outside the design, wherever the cells tell them."""
        return self._weights @ shaped(data, "cell values", self._grid.shape).ravel()

    def to_cells(self, gradient: Floats, blend: bool = True) -> Floats:
        """The transpose of `to_elements`: from a row for each own element, the sum of all ranks."""
        further = gradient.shape[1:]
        rows = np.zeros((self._weights.shape[0], math.prod(further)))  # ghosts add nothing
        rows[: self._owned] = gradient[: self._owned].reshape(self._owned, rows.shape[1])
        total = self._matrix(blend).T @ self.with_background(rows, 0)
        if self._comm.size > 1:  # an all-reduce need not round alike on all ranks
            self._comm.Reduce(total.copy(), total)
            self._comm.Bcast(total)
        return total.reshape(self._grid.shape + further)

    def _matrix(self, blend: bool) -> csr_array:
        return self._weights if blend else self._largest_shares

    @cached_property
    def _largest_shares(self) -> csr_array:
        """Each element with the cell that holds most of it. Of equal shares, the first wins."""
        shares = self._weights.tocoo()
        # Rounding keeps round-off from deciding between them.
        order = np.lexsort((shares.col, -shares.data.round(9), shares.row))
        rows, firsts = np.unique(shares.row[order], return_index=True)
        cells = shares.col[order[firsts]]
        used = np.concatenate(self._comm.allgather(np.unique(cells)))
        measures = self._grid.cell_measures.ravel()
        idle = 1 - measures[np.unique(used)].sum() / measures.sum()
        if idle > _MOST_IDLE and self._comm.rank == 0:
            logging.getLogger(__name__).warning(
                "The forms are not affine in the control, so each element takes the value of one "
                "cell, and %.0f %% of the cells have no effect. Lower n, or refine the mesh.",
                100 * idle,
            )
        return csr_array((np.ones(len(rows)), (rows, cells)), shares.shape)


def checked_background(background: ArrayLike) -> Any:
    """A number or a vector. Whole numbers stay whole, as they join a control of integers."""
    if arrays.finite_floats(background, "background").ndim > 1:
        raise InputError(f"background must be one value of the control, not {background!r}.")
    return background
