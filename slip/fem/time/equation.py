"""The evolution equation R(y, u, ∂y/∂t, t; v) = 0 for all v."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx.fem import Function
from numpy.typing import ArrayLike

from slip import arrays, limits
from slip.errors import InputError, UnsupportedError
from slip.fem import boundary, forms, spaces
from slip.fem.boundary import Dirichlet
from slip.fem.controls import Placement, weak_form_and_control
from slip.fem.mesh import Mesh
from slip.fem.time import rewriting, series
from slip.fem.time.evolution import Evolution
from slip.fem.time.linear_form import Uniform, Variable
from slip.fem.time.stepper import Dynamics
from slip.model.horizon import TimeGrid, checked_horizon, require_choice

_IMPLICITNESS = {"implicit_euler": 1.0, "crank_nicolson": 0.5}


class TimeEquation:
    """A PDE for the state y on (0, horizon), solved from `initial` in so many equal `steps`.

    `weak_form(y, u, v, rate)` or `weak_form(y, u, v, rate, t)` returns the UFL residual, in which
    `rate` is ∂y/∂t. The control u is a function of time on `n` equal cells, or without `n` a fixed
    function on the cells of the mesh. Its length `controls`, the elements and terms at points are
    as for `StateEquation`. A Dirichlet value may be a NumPy function of (x, t). `scheme` is
    "implicit_euler" or "crank_nicolson". The states that do not fit into `memory` bytes are
    recomputed when needed.
    """

    def __init__(
        self,
        mesh: Mesh,
        weak_form: Callable[..., ufl.Form],
        dirichlet: Dirichlet | Sequence[Dirichlet] = (),
        *,
        horizon: float,
        steps: int,
        initial: spaces.NestedField = 0.0,
        n: int | None = None,
        controls: int | None = None,
        scheme: str = "implicit_euler",
        degree: int = 1,
        components: int | None = None,
        element: Any = None,
        memory: float = 1e9,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise InputError("A time equation needs a mesh from slip.fem, such as fem.rectangle.")
        require_choice(scheme, "scheme", _IMPLICITNESS)
        steps = arrays.whole_number(steps, "steps", at_least=1)
        limits.require(steps, limits.CELLS, "There are {} steps")
        self.times = arrays.read_only(np.linspace(0, checked_horizon(horizon), steps + 1))
        cells = None if n is None else TimeGrid(n, horizon)
        if cells is not None and mesh.has_background:
            raise UnsupportedError(
                "A control in time, as n asks for, has one value all over the mesh, so the mesh's "
                "design region would have no effect. Drop it, and write mesh.dx(part) in the form."
            )
        memory = arrays.limit(memory, "memory")
        self.mesh, self.space = mesh, spaces.state_space(mesh, element, degree, components)

        y, rate, v = Function(self.space), Function(self.space), ufl.TestFunction(self.space)
        t = rewriting.Time(mesh.domain)
        time = rewriting.time_argument(weak_form, 4, t)
        form, u = weak_form_and_control(mesh, weak_form, controls, y, v=v, rate=rate, **time)
        if forms.derivative(form, rate).empty():
            raise InputError(
                "The weak form does not depend on the rate ∂y/∂t, its fourth argument. An equation "
                "without one is a StateEquation."
            )
        if scheme == "crank_nicolson" and (idle := rewriting.unused_components(form, rate)):
            raise UnsupportedError(
                f"With crank_nicolson, component {min(idle)} of the state would oscillate, as the "
                "weak form lacks its rate. Take implicit_euler."
            )
        dynamics = Dynamics(
            mesh=mesh,
            form=form,
            y=Variable(y),
            u=Variable(u) if cells is None else Uniform(u),
            placement=Placement.of(mesh, u, [form]),
            rate=rate,
            t=t,
            conditions=boundary.as_list(dirichlet),
            initial=initial,
            times=self.times,
            implicitness=_IMPLICITNESS[scheme],
        )
        self.evolution = Evolution(dynamics, cells, memory)

    def solve(self, control: ArrayLike, time: float | None = None) -> Function:
        """The state at the step nearest to `time`, by default the last, as the caller's own."""
        end = self.times[-1]
        if not 0 <= (time := end if time is None else arrays.number(time, "time")) <= end:
            raise InputError(f"time is {time:g}, but must lie between 0 and the horizon, {end:g}.")
        nearest = int(np.abs(self.times - time).argmin())
        return next(series.frames(self.evolution, control, [nearest]))[1]
