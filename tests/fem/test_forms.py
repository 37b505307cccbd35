import math

import pytest
import ufl
from ufl import dot, dx, grad

import slip
from slip import fem
from tests.fem.examples import poisson


@pytest.fixture(scope="module")
def mesh():
    return fem.rectangle(2)


@pytest.mark.parametrize(
    ("weak_form", "message"),
    [
        (lambda y, v: y * v * dx, r"function of \(y, u, v\)"),
        (lambda y, u, v: y * v, "must return an integral"),
        (lambda y, u, v: None, "must return an integral"),
        (lambda y, u, v: y * v * dx == u * v * dx, "a - L, not a == L"),
        (lambda y, u, v: (y * v - u) * dx, "linear in the test function"),
        (lambda y, u, v: y * v * v * dx, "linear in the test function"),
        (lambda y, u, v: y * u * dx, "linear in the test function"),
        (lambda y, u, v: u * v * dx, "does not depend on the state"),
        (lambda y, u, v: grad(y) * grad(v) * dx, r"test_forms.py, line \d+"),
        (lambda y, u, v: math.exp(y) * v * dx, "ufl.exp"),
        (lambda y, u, v: y * v * ufl.dS, "restricted"),
        (lambda y, u, v: y * v * ufl.ds(1), "mesh.ds"),
        (lambda y, u, v: y * v * fem.rectangle(2).x[0] * dx, "mesh|domain"),
        (lambda y, u, v: ufl.TrialFunction(y.function_space) * v * dx, "trial functions"),
    ],
)
def test_mistakes_in_the_weak_form(mesh, weak_form, message):
    with pytest.raises(slip.InputError, match=message):
        fem.StateEquation(mesh, weak_form)


def test_mistakes_in_the_objective(mesh):
    equation = fem.StateEquation(mesh, lambda y, u, v: y * v * dx)
    with pytest.raises(slip.InputError, match="depends on the control"):
        fem.ControlProblem(equation, lambda y, u: y * dx)
    with pytest.raises(slip.InputError, match=r"function of \(y, u\)"):
        fem.ControlProblem(equation, mesh.x[0] * dx)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (lambda: fem.Dirichlet(on="botom"), "Did you mean 'bottom'"),
        (lambda: fem.Dirichlet(on=lambda x: x[0] > 2), "no part of the boundary"),
        (lambda: fem.Dirichlet(on=lambda x: x[0]), "true or false"),
        (lambda: fem.Dirichlet(lambda x: (x[0], x[1])), r"shape \(2,\)"),
        (lambda: fem.Dirichlet("hot"), "must be a number"),
        (lambda: 0, "must be a fem.Dirichlet"),
    ],
)
def test_mistakes_in_boundary_conditions(mesh, condition, message):
    with pytest.raises(slip.InputError, match=message):
        fem.StateEquation(mesh, poisson, condition())


@pytest.mark.parametrize(
    ("integrand", "expected"),
    [
        (lambda y, u: ufl.sin(u), 0),
        (lambda y, u: y.dx(0) / (1 + u), 1),
        (lambda y, u: ufl.conditional(u > 0, y, 1), 1),
        (lambda y, u: dot(grad(y), grad(y)) + y, 2),
        (lambda y, u: (y - u) ** 3.0, 3),
        (lambda y, u: abs(y), math.inf),
        (lambda y, u: 1 / y, math.inf),
        (lambda y, u: y**0.5, math.inf),
        (lambda y, u: ufl.conditional(y > 0, u, 1), math.inf),
    ],
)
def test_degree(mesh, integrand, expected):
    from slip.fem import forms

    y, u = mesh.interpolate(0), mesh.cellwise(0)
    form = forms.build(lambda y, u: integrand(y, u) * dx, "objective", mesh.domain, y=y, u=u)
    assert forms.degree(form, [y]) == expected
