"""Symbolic work on the user's UFL forms: checking them, and finding their structure."""

import inspect
import math
from collections.abc import Callable, Collection
from typing import NoReturn

import dolfinx
import ufl
from ufl import classes
from ufl.algorithms import compute_form_data, estimate_total_polynomial_degree, expand_derivatives
from ufl.algorithms.check_arities import ArityMismatch, check_form_arity
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes
from ufl.corealg.traversal import unique_post_traversal

from slip.errors import InputError

_LINEAR_OPERATORS = (
    *(classes.Sum, classes.IndexSum, classes.Indexed, classes.ComponentTensor, classes.ListTensor),
    *(classes.Grad, classes.Restricted, classes.Variable),
)


class Variable(dolfinx.fem.Function):
    """The state or the control, as the user's forms see it."""

    def evaluate(self, *_: object) -> NoReturn:
        # math.exp(y) ends up here, and UFL's own method would never return.
        raise TypeError("A function is not a number.")


def build(
    write: Callable[..., ufl.Form],
    name: str,
    domain: dolfinx.mesh.Mesh,
    **symbols: ufl.classes.Expr,
) -> ufl.Form:
    """Call the user's function with the symbols, check its form, and prepare it for compiling."""
    try:
        inspect.signature(write).bind(*symbols.values())
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be a function of ({', '.join(symbols)}).") from None
    if isinstance(write, ufl.Form | classes.Expr):
        raise InputError(f"The {name} must be a function of ({', '.join(symbols)}), not UFL.")
    try:
        form = write(*symbols.values())
    except InputError:
        raise
    except (TypeError, ValueError, IndexError) as error:
        frame = [f for f in inspect.trace() if f.frame.f_globals.get("__package__") != "ufl"][-1]
        hint = " Use ufl.exp, ufl.conditional and the like, not math, NumPy or `if`."
        raise InputError(
            f"The {name} is not valid UFL ({frame.filename}, line {frame.lineno}): "
            f"{str(error).rstrip('.')}.{hint if isinstance(error, TypeError) else ''}"
        ) from error
    if isinstance(form, classes.Equation):
        raise InputError(f"The {name} must return the residual a - L, not a == L.")
    if not isinstance(form, ufl.Form):
        raise InputError(
            f"The {name} must return an integral such as (...) * ufl.dx, not {type(form).__name__}."
        )
    try:
        form = remove_complex_nodes(expand_derivatives(form))
        _check(form, name, domain, [s for s in symbols.values() if isinstance(s, ufl.Argument)])
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"The {name} is not valid UFL: {error}") from error
    constants: dict[float, dolfinx.fem.Constant] = {}
    return ufl.Form(
        [
            integral.reconstruct(
                integrand=_without_literals(integral.integrand(), domain, constants),
                # Left to itself, FFCx integrates each derivative by another rule, and the gradient
                # is then not that of the discrete objective.
                metadata={"quadrature_degree": estimate_total_polynomial_degree(integral)}
                | integral.metadata(),
            )
            for integral in form.integrals()
        ]
    )


def derivative(form: ufl.Form, variable: dolfinx.fem.Function) -> ufl.Form:
    """The form with one more argument. It has no integrals if the derivative vanishes."""
    if variable not in form.coefficients():
        return ufl.Form([])
    return expand_derivatives(ufl.derivative(form, variable))


def degree(form: ufl.Form, variables: Collection[dolfinx.fem.Function]) -> float:
    """The form's degree as a polynomial in these functions, or infinity if it may be none.

    A vanishing derivative would not do as a test: that of a step function vanishes too.
    """
    degrees: dict[classes.Expr, float] = dict.fromkeys(variables, 1)
    for integral in form.integrals():
        for node in unique_post_traversal(integral.integrand()):
            if node not in degrees:
                degrees[node] = _node_degree(node, [degrees[part] for part in node.ufl_operands])
    return max((degrees[integral.integrand()] for integral in form.integrals()), default=0)


def _node_degree(node: classes.Expr, parts: list[float]) -> float:
    if not any(parts):
        return 0
    if isinstance(node, classes.Product):
        return sum(parts)
    if isinstance(node, classes.Power) and isinstance(node.ufl_operands[1], classes.RealValue):
        exponent = float(node.ufl_operands[1])
        return parts[0] * exponent if exponent.is_integer() and exponent > 0 else math.inf
    linear = (
        isinstance(node, _LINEAR_OPERATORS)
        or (isinstance(node, classes.Division) and not parts[1])
        or (isinstance(node, classes.Conditional) and not parts[0])
    )
    return max(parts) if linear else math.inf


def _check(form: ufl.Form, name: str, domain: dolfinx.mesh.Mesh, tests: list[ufl.Argument]) -> None:
    if form.empty():
        raise InputError(f"The {name} is zero.")
    if set(ufl.domain.extract_domains(form)) != {domain.ufl_domain()}:
        raise InputError(f"The {name} uses a function or measure of another mesh.")
    if any(argument not in tests for argument in form.arguments()):
        raise InputError(f"The {name} must not bring test or trial functions of its own.")
    for integral in form.integrals():
        if integral.subdomain_id() != "everywhere" and integral.subdomain_data() is None:
            raise InputError(
                f'The {name} numbers a part of the mesh; use mesh.ds("top") for a side.'
            )
    try:
        check_form_arity(form, tests)
        compute_form_data(form)
    except ArityMismatch:
        raise InputError(
            f"Every term of the {name} must be linear in the test function, its third argument."
        ) from None


def _without_literals(
    integrand: classes.Expr, domain: dolfinx.mesh.Mesh, constants: dict[float, dolfinx.fem.Constant]
) -> classes.Expr:
    """Real numbers become Constants, so that other parameter values reuse the compiled code."""
    new: dict[classes.Expr, classes.Expr] = {}
    for node in unique_post_traversal(integrand):
        parts = [new[part] for part in node.ufl_operands]
        if isinstance(node, classes.FloatValue):
            if float(node) not in constants:
                constants[float(node)] = dolfinx.fem.Constant(domain, float(node))
            new[node] = constants[float(node)]
            continue
        if isinstance(node, classes.Power):
            parts[1] = node.ufl_operands[1]  # it decides the degree
        elif isinstance(node, classes.BesselFunction):
            parts[0] = node.ufl_operands[0]
        new[node] = node._ufl_expr_reconstruct_(*parts) if parts else node
    return new[integrand]
