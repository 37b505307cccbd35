"""Symbolic work on forms in time: the symbol t, and the terms of one step."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import ufl
from dolfinx.fem import Function
from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.corealg.traversal import unique_post_traversal

from slip.fem.symbolic.arguments import with_time
from slip.fem.symbolic.forms import node_degree
from slip.fem.symbolic.symbols import Time

_BRANCHING = (classes.Condition, classes.Abs, classes.Sqrt, classes.Atan, classes.Atan2)


def timed(
    write: Callable[..., Any],
    name: str,
    arguments: Sequence[str],
    t: Time,
    is_instant: bool = False,
) -> tuple[Callable[..., Any], dict[str, Time]]:
    """The function to call, and the time as a last argument if it asks for that."""
    t.value = math.nan  # whatever is computed from it now would not follow the time
    function = with_time(write, name, arguments, is_instant)
    return (function, {"t": t}) if function else (write, {})


def may_jump(form: ufl.Form, t: Time) -> bool:
    """Whether t enters something with branches, as in a table, a sign or a sawtooth."""
    has_time = {t: True}
    for integral in form.integrals():
        for node in unique_post_traversal(integral.integrand()):
            parts = [has_time[part] for part in node.ufl_operands]
            if has_time.setdefault(node, any(parts)) and isinstance(node, _BRANCHING):
                return True
            if (
                isinstance(node, classes.Power)
                and parts[0]
                and node_degree(node, [1, 0]) == math.inf
            ):
                return True
    return False


def weighted(terms: Sequence[tuple[classes.Expr, ufl.Form]]) -> ufl.Form:
    integrals = [i.reconstruct(w * i.integrand()) for w, form in terms for i in form.integrals()]
    return expand_derivatives(ufl.Form(integrals))


def without(form: ufl.Form, function: Function) -> ufl.Form:
    """The terms that remain where the function is zero."""
    new: dict[classes.Expr, classes.Expr] = {}
    for integral in form.integrals():
        for node in unique_post_traversal(integral.integrand()):
            parts = [new[part] for part in node.ufl_operands]
            is_wrapper = isinstance(node, classes.Grad | classes.Restricted | classes.Variable)
            if node == function or (is_wrapper and isinstance(parts[0], classes.Zero)):
                indices = node.ufl_free_indices, node.ufl_index_dimensions
                new[node] = classes.Zero(node.ufl_shape, *indices)
            else:
                new[node] = node._ufl_expr_reconstruct_(*parts) if parts else node
    rest = (integral.reconstruct(new[integral.integrand()]) for integral in form.integrals())
    return ufl.Form([part for part in rest if not isinstance(part.integrand(), classes.Zero)])
