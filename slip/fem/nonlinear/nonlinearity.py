"""What the search for a root needs to know of a nonlinear form."""

import math
from functools import cached_property

import numpy as np
import ufl
from dolfinx.fem import Function
from ufl import classes
from ufl.corealg.traversal import unique_post_traversal

from slip.arrays import Floats
from slip.fem.fields import points, spaces
from slip.fem.fields.assembly import Functional, assign, owned
from slip.fem.fields.scales import Fields
from slip.fem.symbolic import forms


class Nonlinearity:
    def __init__(self, form: ufl.Form, state: Function, fields: Fields) -> None:
        self._state, self._fields = state, fields
        self.is_piecewise_linear = forms.derivative(forms.derivative(form, state), state).empty()
        self._other = Function(state.function_space)
        crossings = [
            integral.reconstruct(
                ufl.conditional(divisor * ufl.replace(divisor, {state: self._other}) < 0, 1, 0)
            )
            for integral in form.integrals()
            if integral.integral_type() != "interior_facet"
            for divisor in _divisors(integral.integrand(), state)
        ]
        self._crossings = Functional(ufl.Form(crossings), []) if crossings else None

    def has_pole_between(self, first: Floats, second: Floats) -> bool:
        """Whether a denominator changes its sign somewhere. This moves the state to the second."""
        if self._crossings is None:
            return False
        assign(self._other, first)
        assign(self._state, second)
        return self._crossings() != 0

    @cached_property
    def slope(self) -> Floats:
        """A field from 1 to a few that is nowhere flat, and differs between the components."""
        space = self._state.function_space
        low, high = points.bounds(space.mesh)
        direction = np.array([1, 0.7, 0.4])[: low.size] / (high - low).max()
        shape = space.value_shape
        steepness = 1 + np.arange(math.prod(shape)).reshape(shape) / np.pi

        def field(x: Floats) -> Floats:
            return 1 + np.multiply.outer(steepness, (x.T - low) @ direction)

        return owned(spaces.interpolated(field, space)).copy()


def _divisors(integrand: classes.Expr, state: Function) -> list[classes.Expr]:
    nodes = unique_post_traversal(integrand)
    below = (node.ufl_operands[1] for node in nodes if isinstance(node, classes.Division))
    return [part for part in below if state in ufl.algorithms.extract_coefficients(part)]
