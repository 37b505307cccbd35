"""Mixed and other elements, and Dirichlet conditions on parts of them."""

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from ufl import dx

import slip
from slip import fem, taylor_test
from slip.fem.linalg.inverse import Inverse
from tests.fem import examples


def orders(errors):
    return -np.diff(np.log2(errors))


def test_darcy_converges_and_is_drawn_field_by_field(tmp_path):
    errors = [examples.darcy(n).objective(np.zeros((n, n))) ** 0.5 for n in (8, 16)]
    assert orders(errors) == pytest.approx(1, abs=0.05)
    problem = examples.darcy(8)
    (control,) = examples.controls(problem, 1)
    with pytest.raises(slip.EvaluationError):
        problem.objective(control - 3)
    assert taylor_test(problem, control).passed
    pictures = problem.pictures(0 * control)
    assert set(pictures) == {"state_0", "state_1", "target_1"}
    assert pictures["state_1"][1:-1] == pytest.approx(pictures["target_1"][1:-1], abs=0.01)
    problem.write_fields(control, tmp_path)
    assert all(f'"{name}"' in (tmp_path / "fields.xdmf").read_text() for name in pictures)


def stokes(n, dirichlet, **keywords):
    mesh = fem.rectangle(n)

    def weak_form(y, u, test):
        (v, p), (w, q) = ufl.split(y), ufl.split(test)
        return (ufl.inner(ufl.grad(v), ufl.grad(w)) - p * ufl.div(w) - q * ufl.div(v)) * dx

    cell = mesh.domain.basix_cell()
    parts = [basix.ufl.element("P", cell, 2, shape=(2,)), basix.ufl.element("P", cell, 1)]
    element = basix.ufl.mixed_element(parts)
    return fem.StateEquation(mesh, weak_form, dirichlet, element=element, **keywords)


def potential_flow(x):
    """Harmonic and free of divergence, so that the pressure is constant."""
    return np.exp(x[0]) * np.sin(x[1]), np.exp(x[0]) * np.cos(x[1])


def test_stokes_converges_and_never_tries_an_lu_without_pivots(monkeypatch):
    used, call = set(), Inverse.__call__
    monkeypatch.setattr(
        Inverse, "__call__", lambda s, *a: used.add(s.ksp.pc.getFactorSolverType()) or call(s, *a)
    )
    points, errors = np.random.default_rng(0).random((400, 2)), []
    for n in (3, 6):
        equation = stokes(n, fem.Dirichlet(potential_flow, sub=0), null_space=[(0, 0, 1)])
        velocity = fem.values_at(equation.solve(1), points)[:, :2]
        errors.append(np.linalg.norm(velocity.T - potential_flow(points.T)))
    assert orders(errors) == pytest.approx(3, abs=0.2)
    assert used == {"mumps"}


def test_a_pressure_is_held_at_a_point_or_asked_for():
    walls = [
        fem.Dirichlet(lambda x: x[1] * (1 - x[1]), sub=(0, 0)),
        fem.Dirichlet(((None, 0), None)),
    ]
    state = stokes(2, [*walls, fem.Dirichlet(7, sub=1, at=(0.5, 0.5))]).solve()
    assert fem.values_at(state, (0.25, 0.5)) == pytest.approx([0.25, 0, 7.5], abs=1e-12)
    with pytest.raises(slip.EvaluationError, match=r"singular.*null_space"):
        stokes(2, walls).solve(1)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (fem.Dirichlet(0, sub=2), "from 0 to 1"),
        (fem.Dirichlet(0, sub=(1, 0)), "it has none"),
        (fem.Dirichlet(0, sub=1), "without nodes there"),
        (fem.Dirichlet(0, sub=1, at=0), "continuous Lagrange"),
        (fem.Dirichlet(0, sub=0, at=0.4), r"at \(0.4\), where there is no node.*\(0.5\)"),
        (fem.Dirichlet(0, "left", at=0), "not both"),
        (fem.Dirichlet((0, 0, 0)), r"shape \(3,\)"),
        (fem.Dirichlet(None), "holds nothing"),
        (fem.Dirichlet(0, on=(0.0, 0.0), sub=0), "at="),
        (fem.Dirichlet(0, on=ufl.ds(1), sub=0), "needs tags"),
    ],
)
def test_mistakes_in_conditions(condition, message):
    with pytest.raises(slip.InputError, match=message):
        fem.StateEquation(
            fem.interval(2),
            lambda y, u, v: ufl.dot(y, v) * dx,
            condition,
            element=[("P", 1), ("DG", 0)],
        )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"element": ("RT", 1)}, "on a.* interval"), ({"element": ("P", 2), "degree": 2}, "not both")],
)
def test_mistakes_in_the_element(keywords, message):
    with pytest.raises(slip.InputError, match=message):
        fem.StateEquation(fem.interval(2), examples.poisson, **keywords)


def test_conditions_on_the_users_tags():
    mesh = fem.interval(4)
    middle = dolfinx.mesh.locate_entities(mesh.domain, 0, lambda x: np.isclose(x[0], 0.5))
    tags = dolfinx.mesh.meshtags(mesh.domain, 0, middle, np.full_like(middle, 3))
    for on in (ufl.dS(3, subdomain_data=tags), tags.find(3)):
        conditions = [fem.Dirichlet(2, on), fem.Dirichlet(0, mesh.ds("left"))]
        state = fem.StateEquation(mesh, examples.poisson, conditions).solve(0)
        assert fem.values_at(state, [0.25, 1]) == pytest.approx([1, 2])


def test_newton_on_fields_in_different_units_with_changing_data():
    mesh = fem.interval(4)
    sign, wall = (dolfinx.fem.Constant(mesh.domain, 1.0) for _ in range(2))

    def weak_form(y, u, v):
        return (y[0].dx(0) * v[0].dx(0) + ((1e12 * y[1]) ** 2 - y[0] - u) * v[1]) * dx

    equation = fem.StateEquation(
        mesh,
        weak_form,
        fem.Dirichlet((4 * wall, None)),
        element=[("P", 2), ("DG", 0)],
        guess=(0, 1e-12 * sign),
    )
    assert fem.values_at(equation.solve(0), 0.3) * [1, 1e12] == pytest.approx([4, 2], rel=1e-12)
    sign.value, wall.value = -1, 2
    assert fem.values_at(equation.solve(1), 0.3) * [1, 1e12] == pytest.approx([8, -3], rel=1e-12)


def test_nedelec_elements_converge():
    def exact(x, sin=np.sin):
        return sin(x[1]), sin(x[0])

    points, errors = np.random.default_rng(0).random((400, 2)), []
    for n in (4, 8):
        mesh = fem.rectangle(n)
        field = ufl.as_vector(exact(mesh.x, ufl.sin))

        def weak_form(y, u, v, field=field):
            return (ufl.curl(y) * ufl.curl(v) + ufl.dot(y - 2 * field, v)) * dx(degree=2)

        state = fem.StateEquation(mesh, weak_form, fem.Dirichlet(exact), element=("N1curl", 1))
        errors.append(np.linalg.norm(fem.values_at(state.solve(), points).T - exact(points.T)))
    assert orders(errors) == pytest.approx(1, abs=0.15)
