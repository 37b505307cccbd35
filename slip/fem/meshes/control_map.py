"""From a control on the cells to this rank's elements, and from a gradient back."""

import logging
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, csr_array

from slip import arrays
from slip.arrays import Floats, Mask
from slip.errors import InputError
from slip.model.cells import Cells


class ControlMap:
    """`weights` has each element's shares in the cells. The first `owned` elements are no ghosts.

    `free` marks the elements of the design region.
    """

    def __init__(
        self, grid: Cells, weights: csr_array, free: Mask, owned: int, comm: MPI.Comm
    ) -> None:
        self._grid, self._weights, self._owned, self._comm = grid, weights, owned, comm
        self._free, self._fixed = free, np.flatnonzero(~free)
        self._transposes: dict[bool, csc_array] = {}

    @property
    def has_background(self) -> bool:
        return bool(self._comm.allreduce(len(self._fixed)))

    def to_elements(self, control: ArrayLike, blend: bool, value_shape: tuple | None) -> Floats:
        values = self._checked(control, value_shape, "control", self._grid.design)
        return self._product(self._matrix(blend), values)

    def with_background(self, values: Floats, background: Any) -> Floats:
        require_background_fits(background, values.shape[1:])
        values[self._fixed] = background
        return values

    def data_to_elements(self, data: ArrayLike) -> Floats:
        """Unlike a control, data count outside the design, wherever the cells tell them."""
        return self._product(self._weights, self._checked(data, (), "cell values", None))

    def to_cells(self, gradient: Floats, blend: bool) -> Floats:
        if blend not in self._transposes:
            rows = self._matrix(blend)[: self._owned]
            self._transposes[blend] = rows.multiply(self._free[: self._owned, None]).tocsr().T
        own = gradient[: self._owned]
        total = self._transposes[blend] @ own.reshape(len(own), np.prod(own.shape[1:], dtype=int))
        if self._comm.size > 1:  # an all-reduce need not round alike on all ranks
            self._comm.Reduce(total.copy(), total)
            self._comm.Bcast(total)
        return total.reshape(self._grid.shape + own.shape[1:])

    def _matrix(self, blend: bool) -> csr_array:
        return self._weights if blend else self._largest_shares

    @cached_property
    def _largest_shares(self) -> csr_array:
        """Each element with the cell that holds most of it. Of equal shares, the first wins."""
        shares = self._weights.tocoo()
        order = np.lexsort((shares.col, -shares.data.round(9), shares.row))
        rows, firsts = np.unique(shares.row[order], return_index=True)
        cells = shares.col[order[firsts]]
        self._warn_of_idle_cells(np.concatenate(self._comm.allgather(np.unique(cells))))
        return csr_array((np.ones(len(rows)), (rows, cells)), shares.shape)

    def _warn_of_idle_cells(self, used: ArrayLike) -> None:
        measures = self._grid.cell_measures.ravel()
        idle = 1 - measures[np.unique(used)].sum() / measures.sum()
        if idle > 0.25 and self._comm.rank == 0:
            logging.getLogger(__name__).warning(
                "The forms are not affine in the control, so each element takes the value of one "
                "cell, and %.0f %% of the cells have no effect. Lower n, or refine the mesh.",
                100 * idle,
            )

    def _checked(
        self, data: ArrayLike, value_shape: tuple | None, name: str, counted: Mask | None
    ) -> Floats:
        values, shape = arrays.numbers(data, name), self._grid.shape
        further = values.shape[len(shape) :] if value_shape is None else value_shape
        if values.shape != shape + further:
            raise InputError(f"{name} must have shape {shape + further}, not {values.shape}.")
        if counted is not None:
            values = np.where(counted.reshape(shape + (1,) * len(further)), values, 0)
        return arrays.finite_floats(values, name)

    def _product(self, matrix: csr_array, values: Floats) -> Floats:
        further = values.shape[len(self._grid.shape) :]
        return (matrix @ values.reshape(matrix.shape[1], -1)).reshape(matrix.shape[:1] + further)


def checked_background(background: ArrayLike) -> Any:
    """A number or a vector. Whole numbers stay whole, as they join a control of integers."""
    if arrays.finite_floats(background, "background").ndim > 1:
        raise InputError(f"background must be one value of the control, not {background!r}.")
    return background


def require_background_fits(background: Any, value_shape: tuple[int, ...]) -> None:
    if np.shape(background) not in ((), value_shape):
        raise InputError(
            f"The background has shape {np.shape(background)}, but the control's values have "
            f"{value_shape}."
        )
