"""A running or a final cost: an integral over the mesh, at one time."""

import numpy as np
import ufl

from slip.arrays import Floats
from slip.fem.fields.assembly import Functional
from slip.fem.symbolic import forms
from slip.fem.time.linear_form import LinearForm, Variable
from slip.fem.time.stepper import Dynamics


class Cost:
    """Call `store` first, and again when the user's data change."""

    def __init__(self, form: ufl.Form, dynamics: Dynamics) -> None:
        self.form, self._t = form, dynamics.t
        y, u = self._y, self._u = dynamics.y, dynamics.u
        both = [y.function, u.function]
        self.is_quadratic = forms.degree(form, both) <= 2
        self._is_stored = self.is_quadratic and forms.degree(form, [self._t]) == 0
        self._value = Functional(form, both if self._is_stored else [])
        by_state, by_control = (forms.derivative(form, function) for function in both)
        self._slopes = {
            y: LinearForm(by_state, y.function.function_space, [y, u], self._t),
            u: LinearForm(by_control, u.function.function_space, [y, u], self._t),
        }
        #: Whether its Hessian is constant, and has no entries between the state and the control.
        self.is_invariant = (
            self.is_quadratic
            and all(slope.is_stored for slope in self._slopes.values())
            and forms.degree(by_state, [u.function]) == 0
        )

    def store(self, typical_state: Floats) -> None:
        for slope in self._slopes.values():
            slope.store()
        if self._is_stored:
            self._y.set(typical_state)
            self._u.set(np.zeros(self._u.size))
            self._value.store()

    def __call__(self, state: Floats, value: Floats, time: float) -> float:
        self._y.set(state)
        self._u.set(value)
        self._t.value = time
        return self._value()

    def slope(self, variable: Variable, state: Floats, value: Floats, time: float) -> Floats:
        self._t.value = time
        return variable.slope(self._slopes[variable]({self._y: state, self._u: value}))

    def hessian_times(self, variable: Variable, direction: Floats) -> Floats:
        """For an invariant cost."""
        return variable.slope(self._slopes[variable].change({variable: direction}))
