"""PETSc's SNES, for those who set its options. What it finds is a guess for our own method."""

import numpy as np
from petsc4py import PETSc

from slip.arrays import Floats
from slip.errors import EvaluationError
from slip.fem.linalg.inverse import Inverse
from slip.fem.linalg.petsc_options import PetscOptions
from slip.fem.nonlinear.newton import Goal, Newton


class Snes:
    def __init__(self, newton: Newton, options: PetscOptions) -> None:
        self._newton, self._options = newton, options
        matrix = newton.linearisation.jacobian.matrix
        self._inverse = Inverse(matrix, options, newton.linearisation.dimension)
        self._iterate, residual = matrix.createVecs()
        # Raising through PETSc leaves vectors locked, so a Ctrl-C waits while NaN ends the solve.
        interruptions: list[BaseException] = []
        self._interruptions, goal = interruptions, Goal(np.empty(0))

        def evaluate(_snes: PETSc.SNES, iterate: PETSc.Vec, result: PETSc.Vec) -> None:
            try:
                result.array[:] = (
                    np.nan if interruptions else newton.residual(iterate.array_r, goal)
                )
            except KeyboardInterrupt as interruption:
                interruptions.append(interruption)
                result.array[:] = np.nan

        def differentiate(_snes: PETSc.SNES, iterate: PETSc.Vec, *_matrices: PETSc.Mat) -> None:
            try:
                newton.residual(iterate.array_r, goal)
                newton.linearisation.update()
            except KeyboardInterrupt as interruption:
                interruptions.append(interruption)
                newton.linearisation.update()

        self._snes = PETSc.SNES().create(matrix.comm)
        self._snes.setKSP(self._inverse.ksp)
        self._snes.setFunction(evaluate, residual)
        self._snes.setJacobian(differentiate, matrix)
        options.apply(self._snes)

    def solve(self, guess: Floats, goal: Goal) -> Floats:
        operator = self._newton.linearisation
        gap = np.where(operator.fixed, goal.boundary - guess, 0)
        self._newton.residual(guess, goal)
        lifted = np.zeros_like(gap) + operator.update(gap)
        self._iterate.array[:] = guess + (gap - operator.solve(lifted, fresh=True))
        self._interruptions.clear()
        with self._options.blamed():
            try:
                self._snes.solve(None, self._iterate)
            except PETSc.Error as error:  # a Ctrl-C that came before a callback could catch it
                if not isinstance(error.__cause__, KeyboardInterrupt):
                    raise
                self._interruptions.append(error.__cause__)
        if self._interruptions or self._snes.getConvergedReason() <= 0:
            self._inverse.forget()
            raise self._interruptions[0] if self._interruptions else EvaluationError("SNES failed.")
        return self._iterate.array_r.copy()
