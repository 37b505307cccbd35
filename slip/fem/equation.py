"""The state equation R(y, u; v) = 0 for all v, and its adjoint."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
import ufl
from dolfinx.fem import Function

from slip import arrays
from slip.arrays import Floats, Integers
from slip.errors import EvaluationError, InputError
from slip.fem import forms
from slip.fem.assembly import Jacobian, Vector, assign, owned
from slip.fem.boundary import Dirichlet, impose
from slip.fem.linear import LinearSolver
from slip.fem.mesh import Field, Mesh, interpolant
from slip.fem.newton import Newton
from slip.fem.options import Options


class StateEquation:
    """A PDE for the state y, given the control u, in continuous Lagrange elements of `degree`.

    `weak_form(y, u, v)` returns the UFL residual, which must vanish for all test functions v.
    The state is a scalar, or a vector if `components` is given. An equation that is not linear in
    y is solved by Newton's method, always from `guess`, so that one control has one state.
    """

    def __init__(
        self,
        mesh: Mesh,
        weak_form: Callable[..., ufl.Form],
        dirichlet: Dirichlet | Sequence[Dirichlet] = (),
        *,
        degree: int = 1,
        components: int | None = None,
        guess: Field = 0.0,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise InputError("A state equation needs a mesh from fem.rectangle or fem.interval.")
        self.mesh = mesh
        shape = (
            ()
            if components is None
            else (arrays.whole_number(components, "components", at_least=1),)
        )
        self.space = mesh._space("Lagrange", degree, shape)
        y = self._state = forms.Variable(self.space)
        u = self._control = forms.Variable(mesh._space("DG", 0))
        self._form = forms.build(
            weak_form, "weak form", mesh.domain, y=y, u=u, v=ufl.TestFunction(self.space)
        )
        linearised = forms.derivative(self._form, y)
        if linearised.empty():
            raise InputError("The weak form does not depend on the state, its first argument.")

        self._start = interpolant(guess, self.space)
        nodes = impose(dirichlet, self._start, mesh)
        fixed = np.add.outer(nodes * y.x.block_size, np.arange(y.x.block_size)).ravel()
        self._fixed: Integers = fixed[fixed < owned(y).size]

        self._options = Options(mesh._settings.petsc_options)
        self._jacobian = Jacobian(linearised, y, u, nodes)
        self._jacobian_is_current = False
        self._linear = LinearSolver(self._jacobian.matrix, self._options, len(mesh.grid.shape))
        self._newton = None
        if forms.degree(self._form, [y]) > 1:
            self._residual = Vector(self._form, self.space, [y, u])
            residual = functools.partial(_free_part, self._residual, self._fixed)
            self._newton = Newton(y, residual, self._jacobian, self._linear, self._options)
        else:  # one Newton step is exact, and only needs the residual at the start
            self._residual = Vector(ufl.replace(self._form, {y: self._start}), self.space, [u])
        self._solved_for: Floats | None = None

    def solve(self, control: Field = 0.0) -> Function:
        """The state for a control, given as for `Mesh.cellwise`; for instance, to be a target."""
        self._control.x.array[:] = self.mesh.cellwise(control).x.array
        self._solve_state()
        return self._state.copy()

    def _solve_state(self) -> None:
        self._solved_for = None
        self._jacobian_is_current &= self._jacobian.is_constant
        if self._newton is None:
            assign(self._state, owned(self._start) - self._solve_linearised(self._residual()))
        else:
            assign(self._state, owned(self._start))
            self._newton.solve()
        if self.mesh.comm.allreduce(not np.isfinite(owned(self._state)).all()):
            raise EvaluationError("The state is NaN or infinite at this control.")

    def _solve_linearised(self, right_side: Floats, *, transpose: bool = False) -> Floats:
        """Solve with ∂R/∂y at the current state and control, for zero boundary values."""
        if not self._jacobian_is_current:
            self._jacobian.update()
            self._jacobian_is_current = True
        right_side[self._fixed] = 0
        return self._linear.solve(right_side, transpose=transpose)


def _free_part(residual: Vector, fixed: Integers) -> Floats:
    values = residual()
    values[fixed] = 0
    return values
