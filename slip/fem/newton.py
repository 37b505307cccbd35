"""Newton's method with a line search, by PETSc's SNES."""

from collections.abc import Callable

import numpy as np
from dolfinx.fem import Function
from petsc4py import PETSc

from slip.arrays import Floats
from slip.fem.assembly import Jacobian, assign, owned
from slip.fem.linear import LinearSolver, failure
from slip.fem.options import Options


class Newton:
    def __init__(
        self,
        state: Function,
        residual: Callable[[], Floats],
        jacobian: Jacobian,
        linear: LinearSolver,
        options: Options,
    ) -> None:
        self._state, self._linear, self._options = state, linear, options
        self._iterate, residual_vector = jacobian.matrix.createVecs()
        # Raising through PETSc leaves vectors locked, so a Ctrl-C waits while NaN ends the solve.
        interruptions: list[KeyboardInterrupt] = []
        self._interruptions = interruptions

        def evaluate(_snes: PETSc.SNES, iterate: PETSc.Vec, result: PETSc.Vec) -> None:
            try:
                assign(state, iterate.array_r)
                result.array[:] = np.nan if interruptions else residual()
            except KeyboardInterrupt as interruption:
                interruptions.append(interruption)
                result.array[:] = np.nan

        def differentiate(_snes: PETSc.SNES, iterate: PETSc.Vec, *_matrices: PETSc.Mat) -> None:
            try:
                assign(state, iterate.array_r)
                jacobian.update()
            except KeyboardInterrupt as interruption:
                interruptions.append(interruption)
                jacobian.update()

        self._snes = PETSc.SNES().create(jacobian.matrix.comm)
        self._snes.setKSP(linear.ksp)
        self._snes.setFunction(evaluate, residual_vector)
        self._snes.setJacobian(differentiate, jacobian.matrix)
        # Convergence is quadratic, so what a step of 1e-9 leaves is round-off.
        self._snes.setTolerances(rtol=1e-14, stol=1e-9, max_it=50)
        options.apply(self._snes)

    def solve(self) -> None:
        """Move the state from where it is to a zero of the residual."""
        self._interruptions.clear()
        self._iterate.array[:] = owned(self._state)
        with self._options.blamed(), self._linear.factoring():
            try:
                self._snes.solve(None, self._iterate)
            except PETSc.Error as error:  # a Ctrl-C that came before a callback could catch it
                if not isinstance(error.__cause__, KeyboardInterrupt):
                    raise
                self._interruptions.append(error.__cause__)
            if self._interruptions:
                raise self._interruptions[0]
            if (reason := self._snes.getConvergedReason()) <= 0:
                raise failure("Newton's method", PETSc.SNES.ConvergedReason, reason)
        assign(self._state, self._iterate.array_r)
