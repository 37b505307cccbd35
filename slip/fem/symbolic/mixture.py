"""Outer convexification for any values: the form Σ sₖ·R(vₖ), for shares s that add up to 1."""

from functools import cache

import numpy as np
import ufl
from dolfinx.fem import Function
from ufl import classes
from ufl.algorithms.analysis import extract_type
from ufl.algorithms.apply_restrictions import apply_restrictions
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.traversal import unique_post_traversal

from slip.arrays import Floats
from slip.errors import InputError
from slip.fem.symbolic import forms
from slip.fem.symbolic.formula import Formula
from slip.fem.symbolic.symbols import Time, rebuilt

# Functions that are undefined for some numbers.
_PARTIAL = (classes.Sqrt, classes.Ln, classes.Acos, classes.Asin, classes.BesselFunction)
_HUGE = 1e300  # stands for infinity, which a form cannot hold
_OVERFLOWING = (classes.Exp, classes.Sinh, classes.Cosh)


def mixed(
    form: ufl.Form,
    control: Function,
    shares: classes.Expr,
    values: Floats,
    is_uniform: bool = False,
) -> ufl.Form:
    """The form in terms of the shares.

    On a facet the values of both sides are paired, unless the control `is_uniform` in space.
    """
    constants = [forms.Literal(control.function_space.mesh, value) for value in values]

    def mix(integral: ufl.Integral) -> ufl.Integral:
        if integral.integral_type() != "interior_facet":
            return integral.reconstruct(_mixed(integral.integrand(), [control], shares, constants))
        integrand = apply_restrictions(integral.integrand())
        for sides in ["+-"] if is_uniform else ["+", "-"]:
            us = [control(side) for side in sides]
            integrand = _mixed(integrand, us, shares(sides[0]), constants)
        return integral.reconstruct(integrand)

    return ufl.Form([mix(integral) for integral in form.integrals()])


def _mixed(
    integrand: classes.Expr,
    us: list[classes.Expr],
    shares: classes.Expr,
    values: list[forms.Literal],
) -> classes.Expr:
    """The sum moves inwards through all that is linear, so only the control's laws are repeated.

    That keeps the form small, and an operator without the control stays constant.
    """
    symbols, has_control = set(us), forms.degrees(integrand, us)

    @cache
    def mix(node: classes.Expr) -> classes.Expr:
        if not has_control[node]:
            return node
        degrees = [min(has_control[part], 1) for part in node.ufl_operands]
        if node not in symbols and forms.node_degree(node, degrees) == 1:
            return node._ufl_expr_reconstruct_(*map(mix, node.ufl_operands))
        at_values = (_at(node, us, value, shares[k]) for k, value in enumerate(values))
        first, *rest = (shares[k] * term for k, term in enumerate(at_values))
        return sum(rest, first)

    return mix(integrand)


def _at(
    term: classes.Expr, us: list[classes.Expr], value: forms.Literal, share: classes.Expr
) -> classes.Expr:
    """The term at this value. Where its share is 0, what is undefined in it counts as 0.

    Otherwise 0·NaN would spoil the controls that do not use the value.
    """
    has_control = forms.degrees(term, us)
    switches = (n for n in has_control if isinstance(n, classes.Conditional))
    switched = {
        part
        for switch in switches
        if has_control[switch.ufl_operands[0]]
        for part in unique_post_traversal(switch)
    }

    def defined(part: classes.Expr) -> classes.Expr:
        if part.ufl_free_indices or _is_finite_number(part):
            return part
        # At 0 the value is the same either way, but a root's derivative is infinite.
        is_regular = ufl.And(abs(part) > 0, abs(part) < _HUGE)
        return ufl.conditional(ufl.Or(ufl.ne(share, 0), is_regular), part, 0)

    def rule(node: classes.Expr, *parts: classes.Expr) -> classes.Expr:
        new = rebuilt(node, parts)
        if isinstance(node, classes.Division):
            is_chosen = has_control[node.ufl_operands[1]] or node in switched
            if is_chosen and not _is_finite_number(inverse := 1 / parts[1]):
                return parts[0] * defined(inverse)
        elif (has_control[node] or node in switched) and _may_be_undefined(new):
            return defined(new)
        return new

    return map_expr_dag(rule, term, compress=False, vcache=dict.fromkeys(us, value))


def _may_be_undefined(node: classes.Expr) -> bool:
    if isinstance(node, classes.Power):
        return forms.node_degree(node, [1, 0]) == np.inf
    if isinstance(node, _OVERFLOWING):
        return bool(extract_type(node, classes.Coefficient))
    return isinstance(node, _PARTIAL)


def _is_finite_number(node: classes.Expr) -> bool:
    """Such a part needs no guard, so the form stays affine in the shares, which is faster."""
    varying = (classes.FormArgument, classes.GeometricQuantity, Time)
    if any(isinstance(part, varying) for part in unique_post_traversal(node)):
        return False
    try:
        return bool(np.isfinite(Formula(node, [])(np.empty(0))[0]))
    except InputError:  # it has a conditional
        return False
