"""An ODE, its costs and its cells, as a problem for the methods."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from slip import arrays
from slip.arrays import Floats
from slip.errors import InputError
from slip.io.files import write_table
from slip.model.horizon import Horizon, TimeGrid, require_choice
from slip.model.picture import Curves
from slip.model.problem import changes_f, values_to_mix
from slip.ode.integration import Setting
from slip.ode.integrators import INTEGRATORS, QUADRATURES
from slip.ode.reduced import ReducedObjective
from slip.ode.symbols import require_signature, written
from slip.ode.system import System

_MOST_SAMPLES = 2001


class ControlProblem:
    """Minimise ∫ cost(y, u, t) dt + final(y(horizon)) with y' = rhs(y, u, t) and y(0) = initial.

    The control u is a number or a vector on each of n equal cells. The functions are called with
    CasADi's symbols. `integrator` is "euler", "rk4" or, for stiff equations, "radau". Without
    `steps`, the steps are halved until F has eight digits. The `quadrature` of the cost is that of
    the "integrator", or the "trapezoid" rule. `names` label the states in pictures.
    """

    values: Sequence[Any] | Mapping[str, Any] = (0, 1)
    radius_fraction: float = 1 / 8
    theta: float = 1e-4
    quadratic: bool = False
    convex: bool = False

    def __init__(
        self,
        rhs: Callable[..., Any],
        cost: Callable[..., Any] | None,
        initial: ArrayLike,
        horizon: Horizon,
        n: int,
        *,
        final: Callable[..., Any] | None = None,
        integrator: str | None = None,
        steps: int | None = None,
        quadrature: str = "integrator",
        names: Sequence[str] | None = None,
    ) -> None:
        if cost is None and final is None:
            raise InputError("Give a cost, a final cost, or both.")
        self._rhs = rhs
        self._cost = (lambda y, u, t: 0) if cost is None else cost
        self._final = (lambda y: 0) if final is None else final
        require_signature(self._rhs, "rhs", "y", "u", "t")
        require_signature(self._cost, "cost", "y", "u", "t")
        require_signature(self._final, "final", "y")
        start = np.atleast_1d(arrays.finite_floats(initial, "initial"))
        if start.ndim > 1 or not start.size:
            raise InputError(
                f"initial must be a number or a flat list, not of shape {start.shape}."
            )
        self._names = [f"y[{k}]" for k in range(start.size)] if names is None else list(names)
        if not len(set(self._names)) == len(self._names) == start.size:
            raise InputError(f"names must list {start.size} different names, one for each state.")
        if integrator is not None:
            require_choice(integrator, "integrator", INTEGRATORS)
        require_choice(quadrature, "quadrature", QUADRATURES)
        if steps is not None:
            steps = arrays.whole_number(steps, "steps", at_least=1)
        elif integrator == "euler" or quadrature == "trapezoid":
            raise InputError("Give `steps` with Euler's method or the trapezoidal rule.")
        self.grid = TimeGrid(n, horizon)
        self._setting = Setting(start, self.grid.lines[0], integrator, steps, quadrature)
        self._by_shape = {}
        self._findings: dict[str, bool] = {}
        # The values may yet be given to the run, so a mistake is told only at the first control.
        listed = self.values.values() if isinstance(self.values, Mapping) else self.values
        with suppress(InputError, TypeError):
            self._reduced(arrays.numbers(list(listed), "values").shape[1:])

    @cached_property
    def _by_shape(self) -> dict[tuple[int, ...], ReducedObjective]:
        """Reached only if `__init__` has not set it."""
        raise InputError(f"{type(self).__name__}.__init__ must call super().__init__(rhs, ...).")

    def objective(self, control: ArrayLike) -> float:
        return self._reduced_for(control).objective(control)

    def gradient(self, control: ArrayLike) -> Floats:
        return self._reduced_for(control).gradient(control)

    def state(self, control: ArrayLike) -> tuple[Floats, Floats]:
        """The times of the steps, from the first to the last, and a row of states for each."""
        path = self._reduced_for(control).path(control)
        return path.steps.times.copy(), path.states.copy()

    def check_accuracy(self, control: ArrayLike) -> str | None:
        """What is wrong with the given `steps` at this control, if anything."""
        return self._reduced_for(control).check_accuracy(control)

    def check_gradient(self, control: ArrayLike) -> str | None:
        """Why the gradient at this control is not the slope of F, if it is not."""
        return self._reduced_for(control).check_gradient(control)

    def mixture(self, values: ArrayLike) -> ReducedObjective | None:
        """F as a function of each value's share in each cell, unless all is affine in u anyway."""
        listed = values_to_mix(values)
        system = self._reduced(listed.shape[1:]).system
        if changes_f(self, ControlProblem) or system.degree_in_control() <= 1:
            return None
        return ReducedObjective(system.mixed(listed), (len(listed),), self._setting)

    def pictures(self, control: ArrayLike) -> dict[str, Curves]:
        times, states = self.state(control)
        kept = np.linspace(0, len(times) - 1, min(len(times), _MOST_SAMPLES)).round().astype(int)
        return {"state": Curves(times[kept], dict(zip(self._names, states[kept].T, strict=True)))}

    def write_fields(self, control: ArrayLike, folder: Path | str) -> None:
        """Store the curves of the picture in `folder` as states.csv, which ParaView opens."""
        times, curves, _ = ControlProblem.pictures(self, control)["state"]
        Path(folder).mkdir(parents=True, exist_ok=True)
        rows = np.column_stack([times, *curves.values()]).tolist()
        write_table(Path(folder, "states.csv"), ["t", *curves], rows)

    def _reduced_for(self, control: ArrayLike) -> ReducedObjective:
        return self._reduced(arrays.numbers(control, "control").shape[1:2])

    def _reduced(self, shape: tuple[int, ...]) -> ReducedObjective:
        """For values of this shape."""
        if shape not in self._by_shape:
            system = self._system(int(np.prod(shape)))
            self._by_shape[shape] = ReducedObjective(system, shape, self._setting)
            self._note(quadratic=system.is_quadratic(), convex=system.is_convex())
        return self._by_shape[shape]

    def _system(self, controls: int) -> System:
        count = self._setting.initial.size
        y, u, t = SX.sym("y", count), SX.sym("u", controls), SX.sym("t")
        rhs = written(self._rhs, "rhs", count, y=y, u=u, t=t)
        cost = written(self._cost, "cost", 1, y=y, u=u, t=t)
        system = System(y, u, t, rhs, cost, written(self._final, "final", 1, y=y))
        if system.degree_in_control() == 0:
            raise InputError("Neither rhs nor cost depends on the control, their second argument.")
        return system

    def _note(self, **findings: bool) -> None:
        """Set what holds for all shapes so far, unless the user has had a say."""
        subclasses = type(self).__mro__[: type(self).__mro__.index(ControlProblem)]
        for name, holds in findings.items():
            is_declared = any(name in vars(owner) for owner in subclasses)
            if not is_declared and vars(self).get(name) is self._findings.get(name):
                holds &= self._findings.get(name, True) and not changes_f(self, ControlProblem)
                vars(self)[name] = self._findings[name] = holds
