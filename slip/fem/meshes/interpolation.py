"""Fields as the user gives them, turned into finite element functions."""

import math
from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np
import ufl
from numpy.typing import ArrayLike

from slip.arrays import Floats
from slip.errors import InputError
from slip.fem.symbolic.arguments import require_fit
from slip.fem.symbolic.compiler import compile_expression
from slip.fem.symbolic.forms import COMPLEX_ADVICE, require_real
from slip.fem.symbolic.symbols import with_numbers
from slip.fem.versions import interpolation_points

type Field = ArrayLike | Callable[[Floats], ArrayLike] | ufl.core.expr.Expr
"""A constant, a UFL expression, or a NumPy function of points with coordinates x[0], x[1], ..."""


def shape_of(field: Field, point: Floats) -> tuple[int, ...]:
    """The shape of the field's values. A NumPy function is tried at this point."""
    if isinstance(field, ufl.core.expr.Expr):
        return field.ufl_shape
    return _sample(field, np.tile(point[:, None], 5)).shape[:-1]


def interpolant(field: Field, space: dolfinx.fem.FunctionSpace) -> dolfinx.fem.Function:
    function = dolfinx.fem.Function(space)
    if isinstance(field, ufl.core.expr.Expr):
        _require_shape(field.ufl_shape, function.ufl_shape)
        require_real(field, "A field")
        if isinstance(field, dolfinx.fem.Function):
            function.interpolate(field)
        else:
            if not ufl.domain.extract_domains(field):
                field = field + dolfinx.fem.Constant(space.mesh, np.zeros(field.ufl_shape))
            function.interpolate(
                compile_expression(with_numbers(field), interpolation_points(space))
            )
        function.x.scatter_forward()
        return function

    shape = function.ufl_shape

    def sampled(x: Floats) -> Floats:
        values = _sample(field, x[: space.mesh.geometry.dim])
        if callable(field) or values.ndim > 1:  # a single number also fills all components
            _require_shape(values.shape[:-1], shape)
        return np.broadcast_to(values, (*shape, x.shape[1])).reshape(math.prod(shape), -1)

    if space.element.interpolation_ident:
        nodes = space.tabulate_dof_coordinates() if callable(field) else np.zeros((1, 3))
        function.x.array.reshape(-1, space.dofmap.bs).T[:] = sampled(nodes.T)
    else:  # the coefficients are moments, not values
        function.interpolate(lambda x: sampled(x).copy())
        function.x.scatter_forward()
    return function


def _sample(field: Field, points: Floats) -> Floats:
    """The field's values, with the points along the last axis."""
    count = points.shape[1]
    if callable(field):
        require_fit(field, "field", ["x"])
    values: Any = field(points) if callable(field) else np.asarray(field)[..., None]
    try:
        if isinstance(values, tuple | list):
            values = [np.broadcast_to(part, count) for part in values]
        values = np.broadcast_to(np.asarray(values, complex), (*np.shape(values)[:-1], count))
    except (TypeError, ValueError):
        raise InputError(
            "A field must be a number, a UFL expression, or a NumPy function that maps the "
            f"coordinates x[0], x[1] to one value for each point, but got {field!r}."
        ) from None
    if np.nan_to_num(values.imag).any():
        raise InputError(f"A field is complex. {COMPLEX_ADVICE}")
    return values.real


def _require_shape(found: tuple, wanted: tuple) -> None:
    if found != wanted:
        raise InputError(f"A field has values of shape {found} where shape {wanted} is needed.")
