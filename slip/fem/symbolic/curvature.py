"""Whether a form is convex in some functions, by rules that never say so wrongly.

Each part of an integrand gets a `Shape` from those of its operands. What no rule covers counts as
unknown. Signs of data are read from their current values, so ask again after these have changed.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import basix.ufl
import dolfinx
import numpy as np
import ufl
from ufl import classes
from ufl.corealg.traversal import unique_post_traversal

from slip.fem.symbolic import forms
from slip.model.protocols import Curvature

# Geometric quantities that are never negative.
_SIZES = (classes.CellVolume, classes.CellDiameter, classes.Circumradius, classes.FacetArea)


class Shape(NamedTuple):
    """What is certain of every component of an expression, wherever it is defined."""

    degree: float
    convex: bool = False
    concave: bool = False
    nonnegative: bool = False
    nonpositive: bool = False

    @property
    def curvature(self) -> Curvature:
        """That of F, if this is the shape of the costs and the states are affine in u."""
        return Curvature(self.convex, self.degree <= 2)


def of_degree(degree: float, nonnegative: bool = False, nonpositive: bool = False) -> Shape:
    return Shape(degree, degree <= 1, degree <= 1, nonnegative, nonpositive)


def of_form(form: ufl.Form, variables: Collection[dolfinx.fem.Function]) -> Shape:
    """For a form from `forms.build`. On a distributed mesh, all ranks must ask together."""
    shapes = dict.fromkeys(variables, of_degree(1))
    integrals = []
    for integral in form.integrals():
        for node in unique_post_traversal(integral.integrand()):
            if node in shapes:
                continue
            if isinstance(node, classes.Product):  # the halves of a square need not be neighbours
                factors = Counter(_factors(node))
                shapes[node] = _product([_power(shapes[f], n) for f, n in factors.items()])
            else:
                shapes[node] = of_node(node, [shapes[part] for part in node.ufl_operands])
        shape = shapes[integral.integrand()]
        integrals.append(shape if _has_positive_weights(integral) else of_degree(shape.degree))
    return of_sum(integrals)


def of_node(node: classes.Expr, parts: Sequence[Shape]) -> Shape:
    if not parts:
        return of_degree(0, *_signs(node))
    first, last = parts[0], parts[-1]
    degree = forms.node_degree(node, [part.degree for part in parts])
    match node:
        case classes.Sum() | classes.ListTensor():
            return of_sum(parts)
        case _ if isinstance(node, forms.LINEAR_OPERATORS) and not isinstance(node, classes.Grad):
            return first
        case classes.Conditional() if not first.degree:
            return of_sum(parts[1:])
        case classes.Product() if node.ufl_operands[0] is node.ufl_operands[1]:
            return _power(first, 2)
        case classes.Product():
            return _product(parts)
        case classes.Division() if not last.degree:
            return _product(parts)
        case classes.Power() if isinstance(node.ufl_operands[1], classes.RealValue):
            return _power(first, float(node.ufl_operands[1]))
        case classes.Exp():
            return Shape(degree, first.convex, not degree, nonnegative=True)
        case classes.Abs():
            return Shape(degree, first.degree <= 1, not degree, nonnegative=True)
        case classes.Sqrt():
            return of_degree(degree, nonnegative=True)
        case classes.MaxValue():
            is_convex = first.convex and last.convex
            return Shape(degree, is_convex, not degree, first.nonnegative or last.nonnegative)
    return of_degree(degree)


def of_sum(parts: Sequence[Shape]) -> Shape:
    """What holds for each part holds for their sum."""
    degrees, *properties = zip(*parts, strict=True)
    return Shape(max(degrees), *map(all, properties))


def _product(parts: Sequence[Shape]) -> Shape:
    a, *others = parts
    for b in others:
        a, b = (a, b) if a.degree else (b, a)
        degree, is_scaled = a.degree + b.degree, not b.degree
        keeps, flips = is_scaled and b.nonnegative, is_scaled and b.nonpositive
        a = Shape(
            degree,
            degree <= 1 or (keeps and a.convex) or (flips and a.concave),
            degree <= 1 or (keeps and a.concave) or (flips and a.convex),
            (a.nonnegative and b.nonnegative) or (a.nonpositive and b.nonpositive),
            (a.nonnegative and b.nonpositive) or (a.nonpositive and b.nonnegative),
        )
    return a


def _power(base: Shape, exponent: float) -> Shape:
    if exponent == 1:
        return base
    is_even = exponent % 2 == 0
    if not base.degree:
        return of_degree(0, nonnegative=is_even or base.nonnegative)
    degree = base.degree * exponent if exponent > 0 and exponent % 1 == 0 else math.inf
    is_convex = (is_even and base.degree <= 1) or (base.convex and base.nonnegative)
    return Shape(degree, is_convex and exponent > 1, False, is_even or base.nonnegative)


def _factors(node: classes.Expr) -> Iterator[classes.Expr]:
    for part in node.ufl_operands:
        yield from _factors(part) if isinstance(part, classes.Product) else [part]


def _signs(node: classes.Expr) -> tuple[bool, bool]:
    """Whether data are nowhere negative, and nowhere positive."""
    if isinstance(node, classes.RealValue | classes.Zero):
        value = 0.0 if isinstance(node, classes.Zero) else float(node)
        return value >= 0, value <= 0
    if isinstance(node, dolfinx.fem.Constant):
        return bool((node.value >= 0).all()), bool((node.value <= 0).all())
    if isinstance(node, dolfinx.fem.Function) and _lies_between_its_values(node):
        own = [(node.x.array >= 0).all(), (node.x.array <= 0).all()]
        return tuple(np.all(node.function_space.mesh.comm.allgather(own), axis=0).tolist())
    return isinstance(node, _SIZES), False


def _lies_between_its_values(function: dolfinx.fem.Function) -> bool:
    cell = function.function_space.mesh.basix_cell()
    plain = [basix.ufl.element(family, cell, k) for family, k in (("DG", 0), ("Lagrange", 1))]
    return function.ufl_element() in plain


def _has_positive_weights(integral: ufl.Integral) -> bool:
    """Some rules have a negative weight, with which a sum of convex terms need not be convex."""
    metadata, kind = integral.metadata(), integral.integral_type()
    if kind == "vertex" or metadata.get("quadrature_rule") == "vertex":
        return True
    if metadata.get("quadrature_rule", "default") != "default":
        return False
    cells = basix.cell.subentity_types(integral.ufl_domain().ufl_coordinate_element().cell_type)
    used = {"cell": cells[-1], "exterior_facet": cells[-2], "interior_facet": cells[-2]}.get(kind)
    return used is not None and all(
        cell == basix.CellType.point
        or basix.make_quadrature(cell, int(metadata["quadrature_degree"]))[1].min() >= 0
        for cell in set(used)
    )
