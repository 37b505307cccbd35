"""The reduced objective F(u) = f(y(u), u), and its gradient by the discrete adjoint."""

import copy
import itertools
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import ufl
from dolfinx.fem import Function
from numpy.typing import ArrayLike

from slip.arrays import Floats
from slip.errors import InputError
from slip.fem.fields import output
from slip.fem.fields.assembly import finite, holding
from slip.fem.fields.controls import Placement
from slip.fem.fields.thresholds import Thresholds, to_neighbours
from slip.fem.form_problem import FormProblem, require_value_shape
from slip.fem.meshes import spaces
from slip.fem.stationary.equation import StateEquation
from slip.fem.stationary.objective import Objective, WrittenObjective
from slip.fem.symbolic import forms
from slip.fem.symbolic.mixture import mixed
from slip.fem.symbolic.symbols import refusing_deep_forms
from slip.model.protocols import Curvature, HasChecks, HasMixture


class _Mixture(NamedTuple):
    """F and its gradient for shares of the shape grid.shape + (K,)."""

    objective: Callable[[ArrayLike], float]
    gradient: Callable[[ArrayLike], Floats]


class ControlProblem(FormProblem, HasMixture, HasChecks):
    """Minimise `objective(y, u)` subject to a state equation, or to a list of them.

    It has the attributes of a `slip.Problem`. `convex` and `quadratic` are true where the forms
    prove it, and may be set as well.

    Args:
        equation: A `StateEquation`, or a list of them on one mesh.
        objective: A function of (y, u) that returns a UFL integral, or a formula of integrals and
            of values such as y((0.5, 0.5)). With a list of equations, y is the tuple of states.
        target: A field to draw beside the state. With a list of equations, it may list one each.

    Raises:
        InputError: The equations do not fit together, the objective is not one number, or nothing
            depends on the control.

    Example:
        >>> def weak_form(y, u, v):
        ...     return (y.dx(0) * v.dx(0) + (y - u) * v) * ufl.dx
        >>> rod = StateEquation(slip.fem.interval(4), weak_form)
        >>> problem = ControlProblem(rod, lambda y, u: (y - 0.5) ** 2 * ufl.dx)
        >>> round(problem.objective([1, 1, 1, 1]), 6)
        0.25
    """

    @refusing_deep_forms()
    def __init__(
        self,
        equation: StateEquation | Sequence[StateEquation],
        objective: Callable[..., Any],
        *,
        target: spaces.NestedField = None,
    ) -> None:
        self._is_list = isinstance(equation, list | tuple)
        equations = _checked(equation if isinstance(equation, list | tuple) else [equation])
        self._mesh, self.grid = equations[0].mesh, equations[0].mesh.grid
        self._targets = _for_each(target, len(equations)) if self._is_list else [target]
        states, us = tuple(each.y for each in equations), [each.u for each in equations]
        written = WrittenObjective.of(
            objective, self._mesh.domain, states if self._is_list else states[0], us
        )
        used = {f for form in written.forms for f in form.coefficients()}
        if us[0] not in used and not any(each.u in each.form.coefficients() for each in equations):
            raise InputError("Neither the weak form nor the objective depends on the control.")
        if not used & {*states, us[0]}:
            raise InputError(
                "The objective uses neither of its arguments, so it would never change. A state "
                "from equation.solve stays what it was."
            )
        every = [*(ufl.replace(each.form, {each.u: us[0]}) for each in equations), *written.forms]
        self._set_up(equations, written, Placement.of(self._mesh, us[0], every))

    @cached_property
    def _equations(self) -> list[StateEquation]:
        """Raises for a subclass that forgot `__init__`, which otherwise sets this attribute."""
        name = type(self).__name__
        raise InputError(f"{name}.__init__ must call super().__init__(equation, objective).")

    def objective(self, control: ArrayLike) -> float:
        """F at a control.

        Args:
            control: Shaped like the grid, with vectors along a last axis.

        Returns:
            F, without the total variation.

        Raises:
            InputError: The control has the wrong shape.
            EvaluationError: No state is found at this control, or F is not finite.
        """
        self._solve(control)
        return finite(self._objective(), "objective")

    def gradient(self, control: ArrayLike) -> Floats:
        """∂F/∂u for each cell, by the discrete adjoint.

        Args:
            control: Shaped like the grid, with vectors along a last axis.

        Returns:
            An array shaped like the control.

        Raises:
            InputError: The control has the wrong shape.
            EvaluationError: No state is found at this control, or the gradient is not finite.
        """
        equations = self._solve(control)
        *by_state, by_element = self._objective.partials()
        for equation, slope in zip(equations, by_state, strict=True):
            by_element += equation.pull_back(slope)
        for each in self._thresholds:
            each.warn(map(to_neighbours, [each.state]))  # lazily, as most calls check nothing
        return finite(self._placement.on_cells(by_element), "gradient")

    def state(self, control: ArrayLike) -> Any:
        """The state at a control.

        Args:
            control: Shaped like the grid, with vectors along a last axis.

        Returns:
            A DOLFINx function of the caller's own; a tuple of them for a list of equations.

        Raises:
            InputError: The control has the wrong shape.
            EvaluationError: No state is found at this control.
        """
        states = tuple(equation.y.copy() for equation in self._solve(control))
        return states if self._is_list else states[0]

    def pictures(self, control: ArrayLike) -> dict[str, output.Picture]:
        """State and target on an even lattice; of a vector, its length.

        Args:
            control: Shaped like the grid, with vectors along a last axis.

        Returns:
            The samples by name, as `HasPictures.pictures` describes them.

        Raises:
            InputError: The control has the wrong shape.
            EvaluationError: No state is found at this control.
        """
        fields = self._fields(control)
        return {name: output.picture(self._mesh, field) for name, field in fields.items()}

    def write_fields(self, control: ArrayLike, folder: Path | str) -> None:
        """Store control, state and target for ParaView, as fields.xdmf and fields.h5.

        Args:
            control: Shaped like the grid, with vectors along a last axis.
            folder: Where the files go. It need not exist yet.

        Raises:
            InputError: The control has the wrong shape.
            EvaluationError: No state is found at this control.
            SlipError: The files cannot be written.
        """
        fields = self._fields(control)
        with output.xdmf(self._mesh, Path(folder)) as write:
            write(self._u, fields, 0.0)

    def convexified(self, values: Sequence[float]) -> Self:
        """The same problem at two scalar values, with forms that are affine in u between them.

        Args:
            values: The two numbers.

        Returns:
            A copy, or the problem itself if it is affine already or has other than two numbers.
        """
        if len(values) != 2 or self._u.ufl_shape or self._placement.is_affine:
            return self
        low, high = ends = (min(values), max(values))
        if len(vertices := self._placement.vertices(np.array(ends, float))) > 2:
            return self._mixed(vertices, self._placement.between(low, high))

        def rewrite(form: ufl.Form, old: Function, u: Function) -> ufl.Form:
            if forms.degree(form, [old]) <= 1:
                return ufl.replace(form, {old: u})
            shares = ufl.as_vector([(high - u) / (high - low), (u - low) / (high - low)])
            return mixed(form, old, shares, vertices)

        return self._rewritten(rewrite, (), ends, self._placement)

    def _mixture(self, table: Floats) -> _Mixture | None:
        require_value_shape(table, self._u.ufl_shape)
        if self._placement.is_affine:
            return None
        other = self._mixed(self._placement.vertices(table), self._placement.of_shares(table))
        own = ControlProblem  # a subclass's methods expect a control, not shares
        return _Mixture(partial(own.objective, other), partial(own.gradient, other))

    def check_gradient(self, control: ArrayLike) -> str | None:
        self._solve(control)
        faults = (each.fault([to_neighbours(each.state)]) for each in self._thresholds)
        return next(filter(None, faults), None)

    def data_revision(self) -> int:
        watches = [equation.watch for equation in self._equations]
        return sum(watch.revision() for watch in (*watches, self._objective.watch))

    @property
    def _u(self) -> Function:
        return self._equations[0].u

    def _correction(self, control: ArrayLike, finer: bool) -> float:
        return max(equation.correction(finer) for equation in self._solve(control))

    def _curvature(self) -> Curvature:
        if any(forms.degree(each.form, [each.y, each.u]) > 1 for each in self._equations):
            return Curvature()
        return self._written.shape(self._variables).curvature

    def _mixed(self, vertices: Floats, placement: Placement) -> Self:
        return self._rewritten(partial(mixed, values=vertices), (len(vertices),), (0, 1), placement)

    @refusing_deep_forms()
    def _rewritten(
        self,
        rewrite: Callable[[ufl.Form, Function, Function], ufl.Form],
        shape: tuple[int, ...],
        ends: tuple[float, float],
        placement: Placement,
    ) -> Self:
        """A copy with a new control of this shape. `rewrite` gets a form, the old and the new."""

        def anew(old: StateEquation) -> StateEquation:
            u = Function(self._mesh.space("DG", 0, shape))
            return old.rewritten(lambda form: rewrite(form, old.u, u), u, ends)

        other, equations = copy.copy(self), [anew(old) for old in self._equations]
        states = {old.y: new.y for old, new in zip(self._equations, equations, strict=True)}
        written = self._written.rewritten(
            lambda form: rewrite(ufl.replace(form, states), self._u, equations[0].u)
        )
        other._set_up(equations, written, placement)
        return other

    def _set_up(
        self, equations: list[StateEquation], written: WrittenObjective, placement: Placement
    ) -> None:
        self._equations, self._written, self._placement = equations, written, placement
        self._variables = [*(equation.y for equation in equations), self._u]
        for k, equation in enumerate(equations):
            equation.share_factors(equations[:k])
        self._thresholds = Thresholds.of(
            (form, each.y) for each in equations for form in (each.form, *written.forms)
        )
        self._objective = Objective(written, self._mesh.domain, self._variables)
        self._objective.watch.follow(self._store_objective)

    def _store_objective(self) -> None:
        """A quadratic objective is expanded around the target, where little cancels."""
        origins = {
            each.y: np.nan_to_num(spaces.coefficients(target, each.space)[0], posinf=0, neginf=0)
            for each, target in zip(self._equations, self._targets, strict=True)
        }
        with holding({**origins, self._u: 0.0}):
            self._objective.store()

    def _fields(self, control: ArrayLike) -> dict[str, Function]:
        fields: dict[str, Function] = {}
        for k, equation in enumerate(self._solve(control)):
            for name, field in (("state", equation.y), ("target", self._targets[k])):
                label = f"{name}_{k}" if self._is_list else name
                fields |= output.named_fields(self._mesh, label, field, equation.space)
        return fields

    def _solve(self, control: ArrayLike) -> list[StateEquation]:
        equations = self._equations
        by_element = self._placement.on_elements(control)
        for equation in equations:
            equation.solve_for(by_element)
        self._objective.watch.follow(self._store_objective)
        return equations


def _checked(equations: Sequence[Any]) -> list[StateEquation]:
    if not equations or not all(isinstance(each, StateEquation) for each in equations):
        raise InputError(
            "The first argument of a ControlProblem must be a StateEquation, or a list of them."
        )
    if len(set(equations)) < len(equations):
        raise InputError("The list has the same StateEquation twice.")
    if any(each.mesh is not equations[0].mesh for each in equations):
        raise InputError("All state equations of a problem must have the same mesh.")
    for each, other in itertools.permutations(equations, 2):
        if {other.y, other.u} & set(each.form.coefficients()):
            raise InputError(
                "An equation uses the state or the control of another. Write coupled equations as "
                "one, with a mixed element."
            )
    if len({each.u.ufl_shape for each in equations}) > 1:
        raise InputError(
            f"The equations' controls have the shapes {[each.u.ufl_shape for each in equations]}. "
            "Give each the same length: StateEquation(..., controls=d)."
        )
    return list(equations)


def _for_each(target: spaces.NestedField, count: int) -> list[spaces.NestedField]:
    if not isinstance(target, list | tuple):
        return [target] * count
    if len(target) != count:
        raise InputError(f"target has {len(target)} entries, but there are {count} equations.")
    return list(target)
