"""Sparse factors in an order of our own, on one rank. PETSc takes none, so we sort a copy."""

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from slip.arrays import Floats, Integers
from slip.fem.linalg import superlu
from slip.fem.linalg.inverse import Inverse
from slip.fem.linalg.petsc_options import PetscOptions

# Of the terms in a row, the share by which a symmetric matrix may differ from its transpose.
_ROUND_OFF = 1e-14


class OrderedInverse(Inverse):
    """For all matrices with the pattern of the first. Hand it each one by `matrix_changed`.

    A symmetric matrix gets LDLᵀ. Pivots are not chosen by size, so the caller has to check.
    """

    def __init__(
        self, matrix: csr_array, order: Integers, probe: Floats, options: PetscOptions
    ) -> None:
        self._order, self._probe = order, probe
        self._places = np.empty_like(order)
        self._places[order] = np.arange(len(order))
        self._copy, self._sources = _sorted(matrix, order, self._places)
        pattern = self._copy.indptr, self._copy.indices
        csr = *(each.astype(PETSc.IntType, copy=False) for each in pattern), self._copy.data
        sharing = PETSc.Mat().createAIJWithArrays(matrix.shape, csr, comm=PETSc.COMM_SELF)
        super().__init__(sharing, options, dimension=2)
        self.ksp.pc.setFactorOrdering("natural")
        self._superlu: superlu.Solve | None = None
        self._is_symmetric, self._is_new, self._is_first = False, True, True

    def fits(self, matrix: csr_array) -> bool:
        """PETSc's patterns only grow."""
        return matrix.nnz == self._copy.nnz

    def matrix_changed(self, matrix: csr_array) -> None:
        self._copy.data[:] = matrix.data[self._sources]
        self._matrix.assemble()
        self._superlu, self._is_new, self._is_first = None, True, False

    def __call__(self, right_side: Floats, transpose: bool) -> Floats:
        if self._is_new:
            self._choose_factors()
            self._is_new = False
        if self._superlu is None:
            return super().__call__(right_side, transpose)
        transpose = transpose and not self._is_symmetric
        return self._superlu(right_side[self._order], transpose)[self._places]

    def _choose_factors(self) -> None:
        """SuperLU serves only the first matrix: for later ones, PETSc reuses what it has."""
        self._is_symmetric = _equals_its_transpose(self._copy, self._probe)
        if self._is_first:
            self._superlu = superlu.factored(self._copy)
        kind = "cholesky" if self._is_symmetric else "lu"
        if self.ksp.pc.getType() != kind:
            self.forget()
            self.ksp.pc.setType(kind)
            self.ksp.pc.setFactorOrdering("natural")
            self.ksp.pc.setFactorPivot(zeropivot=0)

    def _run(self, ksp: PETSc.KSP, right_side: Floats, transpose: bool) -> Floats:
        return super()._run(ksp, right_side[self._order], transpose)[self._places]


def _sorted(matrix: csr_array, order: Integers, places: Integers) -> tuple[csr_array, Integers]:
    """The matrix with its rows and columns in this order, and the place of each entry before."""
    columns = places.astype(matrix.indices.dtype)[matrix.indices]
    sources = csr_array((np.arange(matrix.nnz), columns, matrix.indptr), matrix.shape)[order]
    sources.sort_indices()
    entries = matrix.data[sources.data], sources.indices, sources.indptr
    return csr_array(entries, matrix.shape), sources.data


def _equals_its_transpose(matrix: csr_array, probe: Floats) -> bool:
    """Judged by the product with a vector without a pattern."""
    difference = np.abs(matrix @ probe - probe @ matrix)
    return bool((difference <= _ROUND_OFF * (abs(matrix) @ np.abs(probe))).all())
