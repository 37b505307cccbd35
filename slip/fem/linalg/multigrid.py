"""Algebraic multigrid as an approximate inverse, for large systems in 3D."""

import logging

import numpy as np
from petsc4py import PETSc

from slip.arrays import Floats
from slip.errors import EvaluationError
from slip.fem.fields.scales import Fields
from slip.fem.linalg.petsc_options import PetscOptions

_OPTIONS = {
    "pc_type": "gamg",
    "pc_gamg_threshold": "0",  # drops the zeros that Dirichlet conditions leave
    "pc_gamg_reuse_interpolation": "false",  # another control may have other strong couplings
    "ksp_rtol": "1e-7",  # the caller refines, so two rounds reach round-off
    "ksp_max_it": "300",
    "ksp_norm_type": "unpreconditioned",
}
# After it has failed on this many matrices, it is not tried again.
_ATTEMPTS = 3


class Multigrid:
    """GAMG within CG or GMRES. It is set up once for each matrix, and serves the transpose too."""

    def __init__(self, matrix: PETSc.Mat, fields: Fields) -> None:
        self._matrix, self._fields, self._options = matrix, fields, PetscOptions(_OPTIONS)
        self._solution, self._right_side = matrix.createVecs()
        self._ksp: PETSc.KSP | None = None
        self._examined: int | None = None
        self._is_symmetric = False
        self._failures = 0

    def is_promising(self) -> bool:
        """Not if the diagonal has zeros or both signs, as that of a saddle point has."""
        if self._examined != self._matrix.stateGet() and self._failures < _ATTEMPTS:
            self._examined = self._matrix.stateGet()
            self._drop_solver()
            diagonal = self._matrix.getDiagonal(self._solution).array_r
            diagonal = diagonal[diagonal != 1]  # the rows of Dirichlet conditions
            counts = np.array([(diagonal <= 0).sum(), (diagonal >= 0).sum()])
            is_positive, is_negative = self._fields.added_up(counts) == 0
            if is_positive or is_negative:
                self._is_symmetric = self._equals_its_transpose()
                self._ksp = self._solver("cg" if self._is_symmetric and is_positive else "gmres")
        return self._ksp is not None

    def __call__(self, right_side: Floats, transpose: bool) -> Floats:
        ksp = self._ksp
        assert ksp is not None
        solve = ksp.solveTranspose if transpose and not self._is_symmetric else ksp.solve
        self._right_side.array[:] = right_side
        try:
            solve(self._right_side, self._solution)
        except PETSc.Error as error:
            raise EvaluationError("could not be set up") from error
        if ksp.getConvergedReason() < 0:
            raise EvaluationError("did not converge")
        return self._solution.array_r.copy()

    def give_up(self) -> None:
        """Leave this matrix to the LU."""
        self._drop_solver()
        self._failures += 1
        if self._failures == 1 and self._fields.comm.rank == 0:
            logging.getLogger(__name__).warning(
                "Multigrid does not converge on this operator, so a sparse LU takes over. In 3D "
                "that needs much more time and memory."
            )

    def _solver(self, method: str) -> PETSc.KSP:
        ksp = PETSc.KSP().create(self._matrix.comm)
        ksp.setOperators(self._matrix)
        ksp.setType(method)
        self._options.apply(ksp)
        return ksp

    def _drop_solver(self) -> None:
        if self._ksp is not None:
            self._ksp.destroy()  # on several ranks, garbage collection would come too late
        self._ksp = None

    def _equals_its_transpose(self) -> bool:
        probe, image = self._right_side, self._solution
        probe.array[:] = self._fields.probe
        self._matrix.mult(probe, image)
        plain = image.array_r.copy()
        self._matrix.multTranspose(probe, image)
        difference = plain - image.array_r
        diagonal = np.abs(self._matrix.getDiagonal(image).array_r)
        return self._fields.largest_ratio(difference, diagonal) < 1e-12
