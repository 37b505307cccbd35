"""Newton's method with a line search, by PETSc's SNES."""

from collections.abc import Callable

import numpy as np
from dolfinx.fem import Function
from petsc4py import PETSc

from slip.arrays import Floats
from slip.fem.assembly import Jacobian, assign, owned
from slip.fem.linear import failure
from slip.fem.options import Options


class Newton:
    def __init__(
        self, state: Function, jacobian: Jacobian, ksp: PETSc.KSP, options: Options
    ) -> None:
        self._state, self._jacobian, self._options = state, jacobian, options
        self._iterate, self._residual = jacobian.matrix.createVecs()
        self._snes = PETSc.SNES().create(jacobian.matrix.comm)
        self._snes.setKSP(ksp)
        # Convergence is quadratic, so what a step of 1e-9 leaves is round-off.
        self._snes.setTolerances(rtol=1e-14, stol=1e-9, max_it=50)
        options.apply(self._snes)
        ksp.setOperators(jacobian.matrix)  # reading the options has cleared them

    def solve(self, residual: Callable[[], Floats]) -> None:
        """Move the state from where it is to a zero of the residual."""
        state, jacobian = self._state, self._jacobian
        interruptions: list[KeyboardInterrupt] = []

        def evaluate(_snes: PETSc.SNES, iterate: PETSc.Vec, result: PETSc.Vec) -> None:
            try:
                assign(state, iterate.array_r)
                result.array[:] = np.nan if interruptions else residual()
            except KeyboardInterrupt as interruption:  # PETSc would wrap it in an error of its own
                interruptions.append(interruption)
                result.array[:] = np.nan

        def differentiate(_snes: PETSc.SNES, iterate: PETSc.Vec, *_matrices: PETSc.Mat) -> None:
            try:
                assign(state, iterate.array_r)
                jacobian.update()
            except KeyboardInterrupt as interruption:
                interruptions.append(interruption)
                jacobian.update()

        self._snes.setFunction(evaluate, self._residual)
        self._snes.setJacobian(differentiate, jacobian.matrix)
        self._iterate.array[:] = owned(state)
        with self._options.blamed():
            self._snes.solve(None, self._iterate)
        if interruptions:
            raise interruptions[0]
        if (reason := self._snes.getConvergedReason()) <= 0:
            raise failure("Newton's method", PETSc.SNES.ConvergedReason, reason)
        assign(state, self._iterate.array_r)
