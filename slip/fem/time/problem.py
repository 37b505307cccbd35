"""A time equation and its costs, as a problem for the methods."""

import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import ufl
from dolfinx.fem import Function
from numpy.typing import ArrayLike

from slip.arrays import Floats
from slip.errors import InputError
from slip.fem.fields.controls import Placement
from slip.fem.fields.notation import point_terms
from slip.fem.form_problem import FormProblem, require_value_shape
from slip.fem.symbolic import curvature, forms
from slip.fem.symbolic.mixture import mixed
from slip.fem.symbolic.symbols import refusing_deep_forms
from slip.fem.time import accuracy, rewriting, series
from slip.fem.time.equation import TimeEquation
from slip.fem.time.evolution import Evolution
from slip.fem.time.linear_form import Uniform
from slip.fem.time.reduced import ReducedObjective
from slip.model.protocols import HasChecks


class TimeControlProblem(FormProblem, HasChecks):
    """Minimise ∫ running_cost(y, u) dt + final(y(horizon)) subject to a time equation.

    Both return a sum of UFL integrals and of terms at points, such as ((y - 1)**2)(point), and
    may take the time t as well. With `sample_control`, the trapezoidal rule samples
    the control at the steps' ends, as it does the state. The attributes are those of
    `ControlProblem`.
    """

    @refusing_deep_forms()
    def __init__(
        self,
        equation: TimeEquation,
        running_cost: Callable[..., ufl.Form] | None = None,
        *,
        final: Callable[..., ufl.Form] | None = None,
        sample_control: bool = False,
    ) -> None:
        if not isinstance(equation, TimeEquation):
            raise InputError("The first argument of a TimeControlProblem must be a TimeEquation.")
        self._equation, self.grid = equation, equation.evolution.grid
        dynamics = equation.evolution.dynamics
        y, u, t, domain = dynamics.y.function, dynamics.u.function, dynamics.t, equation.mesh.domain
        running = last = None
        if running_cost is not None:
            write, time = rewriting.timed(running_cost, "running cost", ["y", "u"], t)
            running = forms.build(
                write, "running cost", domain, point_terms(domain), y=y, u=u, **time
            )
        if final is not None:
            write, time = rewriting.timed(final, "final cost", ["y"], t, is_instant=True)
            last = forms.build(write, "final cost", domain, point_terms(domain), y=y, **time)
            if forms.degree(last, [u]):
                raise InputError("The final cost must not depend on the control.")
        self._costs = running, last
        costs = [form for form in self._costs if form is not None]
        if not any(forms.degree(form, [y, u]) for form in costs):
            raise InputError("Give a running or a final cost that depends on its arguments.")
        if any(forms.degree(form, [dynamics.rate]) for form in costs):
            raise InputError("A cost must not depend on the rate of the state.")
        if not any(forms.degree(form, [u]) for form in (dynamics.form, *costs)):
            raise InputError("Neither the weak form nor the running cost depends on the control.")
        self._placement = Placement.of(equation.mesh, u, [dynamics.form, *costs])
        self._reduced = ReducedObjective(
            equation.evolution, running, last, self._placement, sample_control
        )

    @cached_property
    def _reduced(self) -> ReducedObjective:
        """Reached only if `__init__` has not set it."""
        name = type(self).__name__
        raise InputError(f"{name}.__init__ must call super().__init__(equation, running_cost).")

    def objective(self, control: ArrayLike) -> float:
        return self._reduced.objective(control)

    def gradient(self, control: ArrayLike) -> Floats:
        return self._reduced.gradient(control)

    def state(self, control: ArrayLike, time: float | None = None) -> Function:
        """The state at the step nearest to `time`, by default the last, as the caller's own."""
        return self._equation.solve(control, time)

    @refusing_deep_forms()
    def _mixture(self, table: Floats) -> ReducedObjective | None:
        evolution = self._reduced.evolution
        old, u = evolution.dynamics, evolution.dynamics.u.function
        require_value_shape(table, u.ufl_shape)
        if self._placement.is_affine:
            return None
        vertices = self._placement.vertices(table)
        shares = Function(old.mesh.space("DG", 0, (len(vertices),)))
        form, running, final = (
            form and mixed(form, u, shares, vertices, isinstance(old.u, Uniform))
            for form in (old.form, *self._costs)
        )
        new = old._replace(
            form=form, u=type(old.u)(shares), placement=old.placement.of_shares(table)
        )
        evolution = Evolution(new, evolution.cells, evolution.memory)
        return ReducedObjective(
            evolution, running, final, self._placement.of_shares(table), self._reduced.sampled
        )

    def check_accuracy(self, control: ArrayLike) -> str | None:
        """A message with the cure if the steps in time put F at this control off by over 10 %.

        Otherwise None. The check takes about as long as two solves of the equation, and longer if
        it finds an error. On a distributed mesh, all ranks must ask together.

        Raises:
            EvaluationError: F itself cannot be evaluated at this control.
        """
        return accuracy.doubt(self._reduced, self._reduced.evolution.checked(control))

    def pictures(self, control: ArrayLike) -> dict[str, Any]:
        """The range of the state over time, and its shape in space; of a vector, its length."""
        return series.pictures(self._reduced.evolution, control)

    def write_fields(self, control: ArrayLike, folder: Path | str) -> None:
        """Store control and state over time in `folder`, as fields.xdmf and fields.h5."""
        series.write_xdmf(self._reduced.evolution, control, Path(folder))

    def data_revision(self) -> int:
        return self._reduced.data_revision()

    def _correction(self, control: ArrayLike, finer: bool) -> float:
        evolution = self._reduced.evolution
        return evolution.correction(evolution.checked(control), finer)

    def _shape(self) -> curvature.Shape:
        dynamics = self._reduced.evolution.dynamics
        unknowns = [dynamics.y.function, dynamics.rate, dynamics.u.function]
        if forms.degree(dynamics.form, unknowns) > 1:
            return curvature.of_degree(math.inf)
        shapes = []
        for time in dynamics.times[[0, -1]]:
            # Only its sign is read. What holds for both signs holds for all times.
            dynamics.t.value = time or dynamics.times[[0, -1]].sum()
            shapes += [curvature.of_form(f, unknowns) for f in self._costs if f is not None]
        return curvature.of_sum(shapes)
