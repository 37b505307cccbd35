"""The objective f(y, u): a formula of integrals and of values at points."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function
from ufl import classes
from ufl.algorithms.analysis import extract_type

from slip.arrays import Floats
from slip.errors import InputError
from slip.fem.fields.assembly import Functional, Vector, Watch
from slip.fem.fields.notation import Quantities, Quantity
from slip.fem.fields.points import Points
from slip.fem.symbolic import curvature, forms, symbols
from slip.fem.symbolic.formula import Formula


class Term(NamedTuple):
    """An integral, which is one of the formula's inputs, or an expression at `size` points."""

    form: ufl.Form
    points: Points | None = None
    size: int = 1


class WrittenObjective(NamedTuple):
    """What the user wrote, not yet compiled."""

    formula: Formula
    terms: list[Term]

    @classmethod
    def of(
        cls,
        write: Callable[..., object],
        domain: dolfinx.mesh.Mesh,
        state: Function | tuple[Function, ...],
        controls: Sequence[Function],
    ) -> Self:
        """Each equation has a control of its own. The first stands for them all."""
        quantities, states = Quantities(domain), state if isinstance(state, tuple) else (state,)
        arguments = {"states" if state is states else "y": state, "u": controls[0]}
        result = quantities.of(
            symbols.called(write, "objective", quantities.recording(), arguments)
        )
        _require_number(result)
        meanings = {y: y for y in states} | dict.fromkeys(controls, controls[0])
        used = extract_type(result, Quantity)
        inputs, terms = [], []

        def prepared(form: ufl.Form) -> ufl.Form:
            if extract_type(form, Quantity):
                raise InputError(
                    "The objective has an integral or a point value inside another. Multiply out, "
                    "so that each stands by itself: (y - m)**2 * dx with m = y(point) is "
                    "y**2 * dx - 2 * m * (y * dx) + m**2 * area."
                )
            return forms.prepared(symbols.resolved(form, meanings), "objective", domain)

        for quantity, form in quantities.integrals.items():
            if quantity in used:
                terms.append(Term(prepared(form)))
                inputs.append(quantity)
        for expression, taken in quantities.samples.items():
            points = Points(domain, np.array(list(taken.values())), expression)
            if used.intersection(taken) or extract_type(expression, Quantity):
                terms.append(Term(prepared(points.form), points, len(taken)))
                inputs += taken
        return cls(Formula(result, inputs), terms)

    @property
    def forms(self) -> list[ufl.Form]:
        return [term.form for term in self.terms]

    def rewritten(self, rewrite: Callable[[ufl.Form], ufl.Form]) -> Self:
        return self._replace(terms=[term._replace(form=rewrite(term.form)) for term in self.terms])

    def shape(self, variables: Sequence[Function]) -> curvature.Shape:
        """As a function of the variables, with the data as they are now."""
        shapes = []
        for term in self.terms:
            if term.points is None:
                shapes.append(curvature.of_form(term.form, variables))
            else:
                shapes += [curvature.of_degree(forms.degree(term.form, variables))] * term.size
        for node, operands in self.formula.nodes[len(shapes) :]:
            shapes.append(curvature.of_node(node, [shapes[k] for k in operands]))
        return shapes[self.formula.root]


class Objective:
    """Reads the current values of its `variables`. Call `store` when `watch` sees a change."""

    def __init__(
        self, written: WrittenObjective, domain: dolfinx.mesh.Mesh, variables: Sequence[Function]
    ) -> None:
        self._formula, self._variables = written.formula, variables
        self._terms = [
            _Samples(term.form, term.points, variables)
            if term.points
            else _Integral(term.form, variables)
            for term in written.terms
        ]
        self._ends = np.cumsum([term.size for term in written.terms])
        data = [node for node, operands in written.formula.nodes if not operands]
        deltas = [term.points.delta for term in written.terms if term.points]
        self.watch = Watch(domain, [*written.forms, *data], [*variables, *deltas])

    def store(self) -> None:
        for term in self._terms:
            term.store()

    def __call__(self) -> float:
        return self._evaluate()[0]

    def partials(self) -> list[Floats]:
        """∂f/∂z for each variable z: this rank's own entries."""
        is_one_integral = len(self._formula.nodes) == 1
        slopes = np.ones(1) if is_one_integral else self._evaluate()[1]
        weighted = list(zip(self._terms, np.split(slopes, self._ends[:-1]), strict=True))
        with np.errstate(invalid="ignore", over="ignore"):
            parts = [[term.partial(z, w) for term, w in weighted] for z in self._variables]
            return [sum(rest, first) for first, *rest in parts]

    def _evaluate(self) -> tuple[float, Floats]:
        return self._formula(np.concatenate([term.values() for term in self._terms]))


class _Integral(Functional):
    """An integral, with the methods of `_Samples`."""

    def values(self) -> Floats:
        return np.array([self()])

    def partial(self, variable: Function, weights: Floats) -> Floats:
        return weights[0] * self.partials[variable]()


class _Samples:
    def __init__(self, form: ufl.Form, points: Points, variables: Sequence[Function]) -> None:
        self._points = points
        self._derivatives = {
            z: Vector(forms.derivative(form, z), z.function_space, [])
            for z in (points.delta, *variables)
        }

    def store(self) -> None:
        """Nothing is worth storing, as only the elements with a point are assembled."""

    def values(self) -> Floats:
        return self._points.values(self._derivatives[self._points.delta]())

    def partial(self, variable: Function, weights: Floats) -> Floats:
        self._points.set_weights(weights)
        return self._derivatives[variable]().copy()


def _require_number(result: object) -> None:
    if not isinstance(result, classes.Expr):
        hint = " Add its entries up with .sum()." if isinstance(result, np.ndarray) else ""
        raise InputError(
            "The objective must return an integral such as (...) * ufl.dx, or a function of "
            f"integrals and point values, not {type(result).__name__}.{hint}"
        )
    if extract_type(result, (classes.FormArgument, classes.GeometricQuantity)):
        raise InputError(
            "The objective must return an integral such as (...) * ufl.dx, but has a field that "
            "is neither integrated nor taken at a point."
        )
    if result.ufl_shape or result.ufl_free_indices:
        raise InputError(f"The objective must be one number, but has the shape {result.ufl_shape}.")
    forms.require_real(result, "The objective")
