"""The reduced objective F(u) = f(y(u), u), and its gradient by the discrete adjoint."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import ufl
from dolfinx.fem import Function
from numpy.typing import ArrayLike

from slip.arrays import Floats
from slip.errors import EvaluationError, InputError
from slip.fem import forms, output
from slip.fem.assembly import Functional, Vector, assign
from slip.fem.equation import StateEquation
from slip.fem.mesh import Field, interpolant


class ControlProblem:
    """Minimise the UFL integral `objective(y, u)` subject to a state equation.

    `target` is drawn beside the state. A subclass may set `values`, `radius_fraction`, `theta` and
    `convex`, which `slip.problem.Problem` explains.
    """

    values: Sequence[int] = (0, 1)
    radius_fraction: float = 1 / 8
    theta: float = 1e-4
    convex: bool = False

    def __init__(
        self,
        equation: StateEquation,
        objective: Callable[..., ufl.Form],
        *,
        target: Field | None = None,
    ) -> None:
        if not isinstance(equation, StateEquation):
            raise InputError("The first argument of a ControlProblem must be a StateEquation.")
        self._equation, self._mesh = equation, equation.mesh
        self.grid = self._mesh.grid
        y, u = equation._state, equation._control
        integral = forms.build(objective, "objective", self._mesh.domain, y=y, u=u)
        if u not in integral.coefficients() + equation._form.coefficients():
            raise InputError("Neither the weak form nor the objective depends on the control.")
        self._target = None if target is None else interpolant(target, equation.space)

        # A quadratic objective is expanded around this point. Near the target, little cancels.
        equation._solved_for = None
        y.x.array[:] = (equation._start if self._target is None else self._target).x.array
        u.x.array[:] = 0
        self._objective = Functional(integral, [y, u])
        self._adjoint = Function(equation.space)
        tested = ufl.replace(equation._form, {equation._form.arguments()[0]: self._adjoint})
        self._sensitivity = Vector(
            forms.derivative(tested, u), u.function_space, [y, u, self._adjoint]
        )

    @cached_property
    def _equation(self) -> StateEquation:
        """Reached only if `__init__` has not set it."""
        name = type(self).__name__
        raise InputError(f"{name}.__init__ must call super().__init__(equation, objective).")

    def objective(self, control: ArrayLike) -> float:
        self._solve(control)
        value = self._objective()
        if not math.isfinite(value):
            raise EvaluationError(f"The objective is {value} at this control.")
        return value

    def gradient(self, control: ArrayLike) -> Floats:
        """∂F/∂u = ∂f/∂u − pᵀ·∂R/∂u for each cell, where the adjoint solves (∂R/∂y)ᵀp = ∂f/∂y."""
        self._solve(control)
        equation, partials, comm = self._equation, self._objective.partials, self._mesh.comm
        adjoint = equation._solve_linearised(partials[equation._state](), transpose=True)
        assign(self._adjoint, adjoint)
        by_element = partials[equation._control]() - self._sensitivity()
        cells = self._mesh._cell_of_dof[: by_element.size]
        gradient = np.bincount(cells, by_element, self.grid.weights.size).astype(float, copy=False)
        if comm.size > 1:  # an all-reduce need not round alike on all ranks
            comm.Reduce(gradient.copy(), gradient)
            comm.Bcast(gradient)
        if not np.isfinite(gradient).all():
            raise EvaluationError("The gradient is NaN or infinite at this control.")
        return gradient.reshape(self.grid.shape)

    def state(self, control: ArrayLike) -> Function:
        """The state at this control, as a DOLFINx function of the caller's own."""
        self._solve(control)
        return self._equation._state.copy()

    def pictures(self, control: ArrayLike) -> dict[str, Floats | tuple[Floats, Floats]]:
        """State and target at the corners of the control cells; of a vector, its length."""
        fields = self._fields(control)
        return {name: output.at_corners(self._mesh, field) for name, field in fields.items()}

    def write_fields(self, control: ArrayLike, folder: Path | str) -> None:
        """Store control, state and target in `folder` as fields.xdmf and fields.h5."""
        fields = self._fields(control)
        output.write_xdmf(self._mesh, self._equation._control, fields, Path(folder))

    def _fields(self, control: ArrayLike) -> dict[str, Function]:
        fields = {"state": self.state(control)}
        return fields if self._target is None else fields | {"target": self._target}

    def _solve(self, control: ArrayLike) -> None:
        equation = self._equation
        values = self._mesh._cell_values(control, "control")
        if equation._solved_for is None or not np.array_equal(values, equation._solved_for):
            equation._solved_for = None
            values.take(self._mesh._cell_of_dof, out=equation._control.x.array, mode="clip")
            equation._solve_state()
            equation._solved_for = values
            if self._mesh.comm.rank == 0:
                equation._options.report_unused()
