"""States and adjoints are right with any solver, and singular operators are noticed."""

import numpy as np
import pytest
import ufl
from ufl import dot, dx, grad, inner

import slip
from slip import fem
from slip.methods.taylor import taylor_test
from tests.fem.examples import controls, tracking


def drifting(speed):
    def weak_form(y, u, v):
        return ((1 + u) * dot(grad(y), grad(v)) + (speed * y.dx(0) - 1e-9) * v) * dx

    equation = fem.StateEquation(fem.rectangle(6), weak_form, fem.Dirichlet(0, "left"))
    return fem.ControlProblem(equation, lambda y, u: y**2 * dx)


@pytest.mark.parametrize("speed", [0.003, 3.5])
@pytest.mark.parametrize(
    "options",
    [
        {"pc_factor_mat_solver_type": "superlu_dist"},
        {"pc_type": "cholesky"},
        {"pc_type": "gamg"},
        {"pc_type": "sor", "pc_sor_forward": None},
        {"pc_type": "ilu", "ksp_type": "bcgs", "ksp_rtol": 1e-2},
        {"pc_type": "ilu", "ksp_atol": 1e-6},
        {"pc_type": "jacobi", "ksp_type": "cg"},
        {"pc_type": "jacobi", "ksp_type": "preonly"},
        {"pc_type": "none", "ksp_type": "lsqr"},
        {"pc_factor_shift_type": "nonzero", "pc_factor_zeropivot": 1e-12},
    ],
    ids=str,
)
def test_any_solver_gives_the_gradient_or_is_named(options, speed):
    default = drifting(speed)
    (control,) = controls(default, 1)
    expected = default.gradient(control)
    with fem.environment(options):
        chosen = drifting(speed)
    try:
        found = chosen.gradient(control)
    except slip.EvaluationError as error:
        assert "try without the PETSc options" in str(error)
        assert options.get("ksp_type") in ("cg", "preonly") or options["pc_type"] == "cholesky"
    else:
        assert found == pytest.approx(expected, rel=0, abs=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("options", [{}, {"pc_type": "jacobi"}])
def test_fields_in_very_different_units(options):
    def weak_form(y, u, v):
        sources = ufl.as_vector([1e-15 * u, 1e30 * y[0].dx(0).dx(0) + 1e15, 1e-15 * u])
        return (inner(grad(y), grad(v)) - 2 * dot(sources, v)) * dx

    with fem.environment(options):
        equation = fem.StateEquation(fem.interval(40), weak_form, fem.Dirichlet(0), components=3)
    x = equation.space.tabulate_dof_coordinates()[:, :1]
    state = equation.solve(1).x.array.reshape(-1, 3) * [1e15, 1e-15, 1e15]
    assert state == pytest.approx(np.tile(x * (1 - x), 3), abs=1e-11)


def test_an_operator_that_needs_pivoting():
    def weak_form(y, u, v):
        return ((y[1] - u) * v[0] + (y[0] - 2) * v[1]) * dx

    state = fem.StateEquation(fem.interval(4), weak_form, components=2).solve(3)
    assert state.x.array == pytest.approx(np.tile([2, 3], 5))


def insulated(law=lambda y, u: 1 + u, source=lambda x, u: ufl.cos(ufl.pi * x), **keywords):
    mesh = fem.rectangle(8)

    def weak_form(y, u, v):
        return (law(y, u) * dot(grad(y), grad(v)) - source(mesh.x[0], u) * v) * dx

    equation = fem.StateEquation(mesh, weak_form, degree=2, **keywords)
    return fem.ControlProblem(equation, lambda y, u: (y**2 + mesh.x[1] * y) * dx)


@pytest.mark.parametrize("law", [lambda y, u: 1 + u, lambda y, u: 1 + u * y.dx(0) ** 2])
def test_a_floating_state_gets_zero_mean(law, caplog):
    problem = insulated(law, guess=3)
    assert "zero mean" in caplog.text
    assert problem.objective(np.zeros((8, 8))) == pytest.approx(1 / (2 * np.pi**4), rel=1e-4)
    assert taylor_test(problem, controls(problem, 1)[0]).passed


def test_a_surplus_is_spread_only_if_the_null_space_is_given(caplog):
    def source(x, u):
        return ufl.cos(ufl.pi * x) + u

    told, ones = insulated(source=source, null_space=[1]), np.ones((8, 8))
    assert not caplog.text
    assert told.objective(ones) == pytest.approx(1 / (8 * np.pi**4), rel=1e-4)
    assert taylor_test(told, controls(told, 1)[0]).passed
    with pytest.raises(slip.EvaluationError, match="sources do not add up to zero"):
        insulated(source=source).objective(ones)


def stretched(dirichlet=(), **keywords):
    mesh = fem.rectangle(4)

    def weak_form(y, u, v):
        strain = (1 + u) * inner(ufl.sym(grad(y)), ufl.sym(grad(v))) * dx
        return strain - v[0] * mesh.ds("right") + v[0] * mesh.ds("left")

    equation = fem.StateEquation(mesh, weak_form, dirichlet, components=2, **keywords)
    return fem.ControlProblem(equation, lambda y, u: dot(y, y) * dx)


def test_rigid_motions_are_asked_for_and_taken():
    zero = np.zeros((4, 4))
    with pytest.raises(slip.EvaluationError, match=r"singular.*null_space"):
        stretched().objective(zero)
    problem = stretched(null_space=[(1, 0), (0, 1), lambda x: (-x[1], x[0])])
    assert problem.objective(zero) == pytest.approx(1 / 12)
    assert taylor_test(problem, controls(problem, 1)[0]).passed
    with pytest.raises(slip.EvaluationError, match="no null space"):
        stretched(null_space=[(1, 0), (0, 1), lambda x: (x[1], x[0])]).objective(zero)


@pytest.mark.parametrize(
    ("null_space", "message"), [(1, "list"), ([(0, 1), (0, 2)], "independent"), ([1], "vanish")]
)
def test_mistakes_in_the_null_space(null_space, message):
    with pytest.raises(slip.InputError, match=message):
        stretched(fem.Dirichlet((0, None), "left"), null_space=null_space)


def test_rollers_hold_one_component():
    rollers = [fem.Dirichlet((0, None), "left"), fem.Dirichlet([None, lambda x: 2], "bottom")]
    problem = stretched(rollers)
    assert problem.objective(np.zeros((4, 4))) == pytest.approx(1 / 3 + 4)
    assert taylor_test(problem, controls(problem, 1)[0]).passed


@pytest.mark.parametrize("n", [7, 75])
def test_an_operator_that_is_singular_at_one_control(n):
    """Nothing holds the state where no cell leaks, though the source is balanced."""
    mesh = fem.rectangle(n)
    source = mesh.x[0] - 0.5
    equation = fem.StateEquation(
        mesh, lambda y, u, v: (dot(grad(y), grad(v)) + (u * y - source) * v) * dx
    )
    problem = fem.ControlProblem(equation, tracking)
    assert np.isfinite(problem.objective(np.ones((n, n))))
    with pytest.raises(slip.EvaluationError, match="singular"):
        problem.objective(np.zeros((n, n)))


def test_resonance_is_noticed():
    n = 10
    eigenvalue = 6 * n**2 * (1 - np.cos(2 * np.pi / n)) / (2 + np.cos(2 * np.pi / n))

    def weak_form(y, u, v):
        return (y.dx(0) * v.dx(0) - eigenvalue * u * y * v - v) * dx

    equation = fem.StateEquation(fem.interval(n), weak_form, fem.Dirichlet(0))
    assert np.abs(equation.solve(1 + 1e-6).x.array).max() < 1
    with pytest.raises(slip.EvaluationError, match="singular"):
        equation.solve(1)
