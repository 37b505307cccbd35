"""Values at points, functions of integrals, and several states."""

import dolfinx
import numpy as np
import pytest
import ufl
from ufl import dx

import slip
from slip import fem, taylor_test
from slip.fem.linalg.inverse import Inverse
from tests.fem import examples

ONES = np.ones(4)


@pytest.fixture(scope="module")
def rod():
    """At u = 1, y is x(1 − x)/2 at the nodes, and its integral is 5/64."""
    return examples.heated(fem.interval(4))


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        (lambda y, u: (y((0.5,)) - 1) ** 2, (7 / 8) ** 2),
        (lambda y, u: y(0.125) * y(1) + y(0.5), 1 / 8),
        (lambda y, u: sum(y(x) ** 2 for x in [0.5] * 1500), 1500 / 64),
        (lambda y, u: np.array([1.0, 2.0]) @ y([0.125, 0.5]) ** 2, (3 / 64) ** 2 + 2 / 64),
        (lambda y, u: (u * dx) / (y * dx), 64 / 5),
        (lambda y, u: (u * dx - 0.4) ** 2 + (y * dx) / 2, 0.36 + 5 / 128),
        (lambda y, u: ufl.sqrt(y * dx) - ufl.ln(2 - u * dx), (5 / 64) ** 0.5),
        (lambda y, u: y(0.5) * (y * dx) + 2 ** (u * dx) * abs(-(y * dx)), 17 / 8 * 5 / 64),
        (lambda y, u: ufl.dot(ufl.as_vector([y, y])(0.5), ufl.as_vector([1, y(0.5)])), 9 / 64),
    ],
)
def test_spellings(rod, objective, expected):
    problem = fem.ControlProblem(rod, objective)
    assert problem.objective(ONES) == pytest.approx(expected)
    assert taylor_test(problem, ONES).passed


def test_each_function_has_its_derivative():
    from slip.fem.symbolic.formula import Formula

    a, b = (ufl.Constant(fem.interval(1).domain) for _ in range(2))
    unary = "sqrt exp ln sin cos tan sinh cosh tanh asin acos atan erf"
    expressions = [getattr(ufl, name)(a * b) for name in unary.split()]
    expressions += [f(a, b) for f in (ufl.max_value, ufl.min_value, ufl.atan2, pow)]
    x = np.array([0.4, 0.7])
    for expression in expressions:
        formula = Formula(expression, [a, b])
        slopes = [(formula(x + h)[0] - formula(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(2)]
        assert formula(x)[1] == pytest.approx(slopes, abs=1e-8)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda y, u: sum(y([0.5, 1.25, 2])), r"\(1.25\) lies outside.*1 more"),
        (lambda y, u: y([[0.5, 0.5]])[0], "has 1 coordinates"),
        (lambda y, u: y([0.25, 0.5]) ** 2, r"\.sum\(\)"),
        (lambda y, u: (y - y(0.5)) ** 2 * dx, "inside another"),
        (lambda y, u: y * y(0.5), "neither integrated"),
        (lambda y, u: ufl.exp(y)(0.5), "polynomial"),
        (lambda y, u: ufl.conditional(y(0.5) > 0, y(0.5), 0), "Conditional outside"),
    ],
)
def test_mistakes_leave_ufl_as_it_was(rod, objective, message):
    owners = (ufl.Form, ufl.classes.Expr, ufl.operators)
    before = [dict(vars(owner)) for owner in owners]
    with pytest.raises(slip.InputError, match=message):
        fem.ControlProblem(rod, objective)
    assert [dict(vars(owner)) for owner in owners] == before


def test_a_constant_outside_the_integrals_may_change_and_a_pole_is_a_failure(rod):
    wanted = dolfinx.fem.Constant(rod.mesh.domain, 0.5)
    problem = fem.ControlProblem(rod, lambda y, u: 1 / (u * dx - wanted))
    assert problem.objective(ONES) == pytest.approx(2)
    revision, wanted.value = problem.data_revision(), 0
    assert problem.objective(ONES) == pytest.approx(1)
    assert problem.data_revision() != revision
    with pytest.raises(slip.EvaluationError):
        problem.objective(0 * ONES)


def test_sensors_converge():
    def error(n):
        problem = fem.ControlProblem(examples.heated(fem.interval(n)), lambda y, u: y(1 / 3))
        return 1 / 9 - problem.objective(np.ones(n))

    assert error(4) / error(8) == pytest.approx(4)


def test_point_sources_give_greens_function():
    mesh, places, strengths = fem.interval(4), np.array([0.3, 0.4, 0.75]), np.array([1, -2, 5])

    def state(source):
        def weak_form(y, u, v):
            return y.dx(0) * v.dx(0) * dx - source(u, v)

        return fem.values_at(fem.StateEquation(mesh, weak_form, fem.Dirichlet()).solve(), 0.25)

    assert state(lambda u, v: strengths @ v(places)) == pytest.approx(strengths @ (1 - places) / 4)
    for wrong, advice in [(lambda u, v: u(0.3) * v(0.3), "u \\* v"), (lambda u, v: v(places), "@")]:
        with pytest.raises(slip.InputError, match=advice):
            state(wrong)


def test_load_cases_share_their_factors(monkeypatch):
    used, call = set(), Inverse.__call__
    monkeypatch.setattr(Inverse, "__call__", lambda s, *a: used.add(s) or call(s, *a))
    problem, control = examples.observed(), np.random.default_rng(0).random((8, 2))
    with pytest.raises(slip.EvaluationError):
        problem.objective(control - 3)
    assert taylor_test(problem, control).passed
    assert len(used) == 1
    assert set(problem.pictures(control)) == {"state_0", "state_1"}
    assert problem.check_state(control) is None
    with pytest.raises(slip.InputError, match=r"shape \(8, 2\)"):
        problem.objective(control[:, 0])


def test_states_with_other_operators_keep_their_own_factors(rod):
    free = fem.StateEquation(
        rod.mesh, lambda y, u, v: (y.dx(0) * v.dx(0) - 1.0 * u * v) * dx, fem.Dirichlet(0, "left")
    )
    problem = fem.ControlProblem([rod, free], lambda states, u: states[0](0.5) * states[1](1))
    assert problem.objective(ONES) == pytest.approx(1 / 16)
    with pytest.raises(slip.InputError, match="same mesh"):
        fem.ControlProblem([rod, examples.heated(fem.interval(4))], lambda y, u: u * dx)
    coupled = fem.StateEquation(rod.mesh, lambda y, u, v: (y - rod.y) * v * dx)
    with pytest.raises(slip.InputError, match="mixed element"):
        fem.ControlProblem([rod, coupled], lambda y, u: u * dx)
