import math

import dolfinx
import numpy as np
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
    from slip.fem.symbolic import forms

    y, u = mesh.interpolate(0), mesh.cellwise(0)
    form = forms.build(lambda y, u: integrand(y, u) * dx, "objective", mesh.domain, y=y, u=u)
    assert forms.degree(form, [y]) == expected


def tagged(mesh, measure, dimension, where, tag=1):
    entities = dolfinx.mesh.locate_entities(mesh.domain, dimension, where)
    tags = dolfinx.mesh.meshtags(mesh.domain, dimension, entities, np.ones_like(entities))
    return ufl.Measure(measure, domain=mesh.domain, subdomain_data=tags)(tag)


def integral(mesh, integrals):
    equation = fem.StateEquation(mesh, lambda y, u, v: (y - u) * v * dx)
    return fem.ControlProblem(equation, lambda y, u: integrals(y)).objective(np.ones((2, 2)))


def test_several_sets_of_tags_in_one_form(mesh):
    corner = tagged(mesh, "ds", 1, lambda x: (x[0] > 0.49) & (x[1] > 0.49))
    left, low = (tagged(mesh, "dx", 2, lambda x, k=k: x[k] < 0.51) for k in (0, 1))
    sides = lambda y: y * ufl.ds + 10 * y * corner + 100 * y * mesh.ds("right")  # noqa: E731
    assert integral(mesh, sides) == pytest.approx(114)
    assert integral(mesh, lambda y: y * dx + 10 * y * left + 100 * y * low) == pytest.approx(56)


def test_tags_that_mark_nothing_or_the_wrong_thing(mesh, caplog):
    nowhere = tagged(mesh, "ds", 1, lambda x: x[0] < 0.01, tag=2)
    assert integral(mesh, lambda y: y * dx + y * nowhere) == pytest.approx(1)
    assert "tag 2, which marks nothing" in caplog.text
    with pytest.raises(
        slip.InputError, match="dimension 1, but its tags mark those of dimension 2"
    ):
        integral(mesh, lambda y: y * tagged(mesh, "ds", 2, lambda x: x[0] < 0.51))


def test_a_vertex_integral_beside_a_controlled_coefficient(mesh):
    centre = tagged(mesh, "dP", 0, lambda x: np.isclose(x[0], 0.5) & np.isclose(x[1], 0.5))

    def well(power, spring=lambda u: 1):
        def weak_form(y, u, v):
            return (1 + u**power) * dot(grad(y), grad(v)) * dx + spring(u) * (y - 1) * v * centre

        return fem.StateEquation(mesh, weak_form, fem.Dirichlet()).solve([[0, 1], [1, 1]]).x.array

    if dolfinx.__version__.startswith("0.9."):
        with pytest.raises(slip.UnsupportedError, match=r"needs DOLFINx 0\.10"):
            well(1)
        return
    assert well(1).max() > 0.1
    assert well(1) == pytest.approx(well(2))
    with pytest.raises(slip.InputError, match="at a vertex"):
        well(1, spring=lambda u: u)


@pytest.mark.parametrize(
    "use",
    [
        lambda mesh: mesh.interpolate(lambda x: np.exp(1j * x[0])),
        lambda mesh: mesh.interpolate(lambda x: (x[0], 1j * x[1] + 1)),
        lambda mesh: mesh.interpolate(1j * mesh.x[0]),
        lambda mesh: mesh.cellwise(np.complex128(1j)),
        lambda mesh: mesh.cellwise(np.full((2, 2), 1j)),
        lambda mesh: fem.StateEquation(mesh, poisson, fem.Dirichlet(1 + 1j)),
        lambda mesh: fem.StateEquation(mesh, lambda y, u, v: (1j * y - u) * v * dx),
        lambda mesh: integral(mesh, lambda y: dolfinx.fem.Constant(mesh.domain, 1j) * y * dx),
    ],
)
def test_complex_data_are_refused(mesh, use):
    with pytest.raises(slip.InputError, match="complex"):
        use(mesh)
