"""States that are fixed only up to some functions N. We take the one orthogonal to them in L².

With B = MN for the mass matrix M, the system is A·x + B·λ = b and Bᵀx = 0. So the part B·λ of the
source that no state can balance is spread evenly. Springs at a few nodes make A regular, and λ is
chosen to leave them unstretched.
"""

from collections.abc import Sequence

import numpy as np
import scipy  # which loads its parts when they are used
import ufl
from dolfinx.fem import Function

from slip.arrays import Floats, Mask
from slip.errors import EvaluationError, InputError
from slip.fem.fields.assembly import Vector, owned
from slip.fem.fields.scales import Fields
from slip.fem.linalg.linear import LinearSolver


class NullSpace:
    def __init__(self, functions: Sequence[Function], fixed: Mask, fields: Fields) -> None:
        self._fields = fields
        basis = np.array([owned(function) for function in functions])
        whole = fields.whole(basis)
        norms = np.abs(whole).max(axis=1, keepdims=True)
        if not norms.all() or np.linalg.matrix_rank(whole / norms) < len(basis):
            raise InputError("The functions of null_space must be linearly independent.")
        if fields.largest(basis[:, fixed] / norms) > 1e-12:
            raise InputError("The functions of null_space must vanish where the state is fixed.")
        space = functions[0].function_space
        moments = (ufl.inner(f, ufl.TestFunction(space)) * ufl.dx for f in functions)
        weighted = np.array([Vector(moment, space, [])().copy() for moment in moments]) * ~fixed
        self._whole, self._basis = whole, basis * ~fixed
        self._weighted = np.linalg.solve(fields.added_up(weighted @ basis.T), weighted)

    def springs(self, diagonal: Floats) -> Floats:
        """What to add to a new matrix's diagonal: at the stiffest nodes that hold all of N."""
        stiffness = np.nan_to_num(np.abs(self._fields.whole(diagonal)), posinf=0)
        order = scipy.linalg.qr(self._whole * np.sqrt(stiffness), mode="r", pivoting=True)[1]
        rows = self._fields.rows
        self._pins = np.equal.outer(order[: len(self._basis)], np.arange(rows.start, rows.stop))
        self._springs = diagonal * self._pins.any(axis=0)
        self._responses: Floats | None = None
        return self._springs

    def project(self, state: Floats) -> Floats:
        return state - self._fields.added_up(self._weighted @ state) @ self._basis

    def solve(self, linear: LinearSolver, right_side: Floats, fresh: bool) -> tuple[Floats, Floats]:
        """x and B·λ."""
        responses, at_pins = self._respond(linear, fresh)
        solution = linear.solve(right_side, fresh=fresh)
        surplus = np.linalg.solve(at_pins, self._fields.added_up(self._pins @ solution))
        return self.project(solution - surplus @ responses), surplus @ self._weighted

    def solve_transposed(self, linear: LinearSolver, right_side: Floats) -> Floats:
        """The transposes of the steps of `solve`, in reverse."""
        responses, at_pins = self._respond(linear, False)
        right_side = right_side - self._fields.added_up(self._basis @ right_side) @ self._weighted
        forces = np.linalg.solve(at_pins.T, self._fields.added_up(responses @ right_side))
        return linear.solve(right_side - forces @ self._pins, transpose=True)

    def _respond(self, linear: LinearSolver, fresh: bool) -> tuple[Floats, Floats]:
        """The solutions for the sources B, and their values at the springs."""
        if self._responses is None:
            for function in self._basis:
                image = linear.times(function) - self._springs * function
                sizes = linear.row_sizes(function)
                # Some rows meet a pressure only in entries that are round-off themselves.
                sizes += 1e-4 * self._fields.spread(self._fields.sizes(sizes))
                if self._fields.largest_ratio(image, sizes) > 1e-9:
                    raise EvaluationError(
                        "The functions of null_space change the residual, so they are no null "
                        "space of the operator at this control."
                    )
            self._responses = np.array([linear.solve(b, fresh=fresh) for b in self._weighted])
        return self._responses, self._fields.added_up(self._pins @ self._responses.T)
