import gc
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import ufl
from ufl import dot, dx, grad

import slip
from slip import fem
from slip.methods.taylor import taylor_test
from slip.model.problem import Problem
from tests.fem import examples
from tests.fem.examples import controls, poisson, tracking

EXAMPLES = [examples.source, examples.coefficient, examples.nonlinear]


def assert_right_gradient(problem):
    result = taylor_test(problem, controls(problem, 1)[0])
    assert result.passed, result.verdict
    assert result.error < 1e-7


@pytest.mark.parametrize("make", EXAMPLES)
def test_gradient(make):
    problem = make()
    assert isinstance(problem, Problem)
    assert_right_gradient(problem)


def test_control_in_the_objective_alone():
    mesh = fem.interval(5, (0, 2), [1, 2, 3, 1, 1])
    equation = fem.StateEquation(mesh, lambda y, u, v: (y - 3) * v * dx)
    problem = fem.ControlProblem(equation, lambda y, u: (y - u) ** 2 * dx)
    control, lengths = np.array([0, 1, 5, 2.5, 3]), mesh.grid.cell_measures
    assert problem.objective(control) == pytest.approx(lengths @ (3 - control) ** 2)
    assert problem.gradient(control) == pytest.approx(2 * lengths * (control - 3), abs=1e-12)


def test_vector_state_of_second_degree():
    def weak_form(y, u, v):
        return (ufl.inner(grad(y), grad(v)) + y[0] * v[1] - u * v[0]) * dx

    boundary = fem.Dirichlet((3, 4), on="left")
    equation = fem.StateEquation(fem.interval(4), weak_form, boundary, degree=2, components=2)
    problem = fem.ControlProblem(equation, lambda y, u: y[1] ** 2 * dx)
    assert_right_gradient(problem)
    assert problem.pictures(np.zeros(4))["state"][1][0] == pytest.approx(5)


def test_a_step_function_is_not_taken_for_a_constant():
    def weak_form(y, u, v):
        return (y - ufl.conditional(u > 0.5, 2, 0)) * v * dx

    equation = fem.StateEquation(fem.interval(3), weak_form)
    problem = fem.ControlProblem(equation, lambda y, u: y * dx)
    assert problem.objective([0, 1, 1]) == pytest.approx(4 / 3)


def test_cells_are_indexed_by_x_then_y():
    mesh = fem.rectangle((3, 2), [(0, 3), (0, 4)])
    equation = fem.StateEquation(mesh, poisson, fem.Dirichlet())
    problem = fem.ControlProblem(equation, lambda y, u: u * (mesh.x[0] + 10 * mesh.x[1]) * dx)
    at_centres = np.add.outer([0.5, 1.5, 2.5], [10, 30])
    assert problem.gradient(np.zeros((3, 2))) == pytest.approx(2 * at_centres)


@pytest.mark.parametrize("make", [*EXAMPLES, lambda: examples.coefficient(72)])
def test_results_do_not_depend_on_earlier_calls(make):
    used, fresh = make(), make()
    *earlier, control = controls(used, 4)
    for other in earlier:
        used.gradient(other)
    assert used.objective(control) == pytest.approx(fresh.objective(control), rel=1e-11)
    expected = fresh.gradient(control)
    assert used.gradient(control) == pytest.approx(expected, abs=1e-10 * np.abs(expected).max())


def test_a_control_changed_in_place_is_a_new_control():
    problem, control = examples.source(), np.zeros((6, 4))
    before = problem.objective(control)
    control[2, 2] = 1
    assert problem.objective(control) != before


@pytest.mark.parametrize(
    ("make", "bad"),
    [(examples.coefficient, -1), (lambda: examples.coefficient(72), -1), (examples.nonlinear, -2)],
)
@pytest.mark.parametrize("options", [{}, {"pc_factor_mat_solver_type": "mumps"}])
def test_a_failed_solve_leaves_the_problem_usable(make, bad, options):
    with fem.environment(options):
        problem = make()
    (control,) = controls(problem, 1)
    value, gradient = problem.objective(control), problem.gradient(control)
    for evaluate in (problem.objective, problem.gradient):
        with pytest.raises(slip.EvaluationError):
            evaluate(np.full(problem.grid.shape, bad))
        assert problem.objective(control) == pytest.approx(value, rel=1e-11)
        assert problem.gradient(control) == pytest.approx(gradient, abs=1e-12)


def test_a_forgotten_boundary_condition_is_named():
    problem = fem.ControlProblem(fem.StateEquation(fem.rectangle(5), poisson), tracking)
    with pytest.raises(slip.EvaluationError, match="boundary condition missing"):
        problem.objective(np.ones((5, 5)))


def test_ctrl_c_inside_newton_stays_a_keyboard_interrupt(monkeypatch):
    problem = examples.nonlinear()
    first, second = controls(problem, 2)
    value = problem.objective(first)

    def interrupt():
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(problem._equations[0]._residual, "_assemble", interrupt)
        with pytest.raises(KeyboardInterrupt):
            problem.objective(second)
    assert problem.objective(first) == pytest.approx(value, rel=1e-12)


def test_wrong_controls_are_refused():
    problem = examples.source()
    with pytest.raises(slip.InputError, match=r"shape \(6, 4\), not \(4, 6\)"):
        problem.objective(np.zeros((4, 6)))
    with pytest.raises(slip.InputError, match="finite"):
        problem.gradient(np.full((6, 4), np.nan))


def test_factorisations_are_reused():
    from petsc4py import PETSc

    def count(make):
        events = [PETSc.Log.Event(name) for name in ("MatLUFactorSym", "MatLUFactorNum")]
        before = np.array([event.getPerfInfo()["count"] for event in events])
        problem = make()
        for control in controls(problem, 3):
            problem.objective(control), problem.gradient(control), problem.pictures(control)
        return ([event.getPerfInfo()["count"] for event in events] - before).tolist()

    PETSc.Log.begin()
    assert count(examples.source) == [1, 1]
    assert count(examples.coefficient) == [1, 3]
    assert count(examples.nonlinear)[0] == 1


@pytest.mark.parametrize("make", EXAMPLES)
def test_memory_does_not_grow(make):
    from petsc4py import PETSc

    problem = make((3, 2))

    def footprint(seed):
        for control in controls(problem, 30, seed):
            problem.gradient(control)
        gc.collect()
        # PETSc numbers its objects, so a new one tells how many have been made.
        return np.array([len(gc.get_objects()), PETSc.Vec().create(PETSc.COMM_SELF).id])

    footprint(0)
    before = footprint(1)
    assert (footprint(2) - before < 10).all()


def test_pictures_and_fields(tmp_path):
    problem, control = examples.source(), np.zeros((6, 4))
    pictures = problem.pictures(control)
    assert pictures["state"] == pytest.approx(
        np.add.outer(np.linspace(0, 3, 7), np.linspace(-2, 0, 5))
    )
    assert pictures["target"] == pytest.approx(np.ones((7, 5)))
    problem.write_fields(control, tmp_path)
    names = {node.get("Name") for node in ET.parse(tmp_path / "fields.xdmf").iter("Attribute")}
    assert names == {"control", "state", "target"}


def test_graded_interval_is_exact_at_the_nodes():
    mesh = fem.interval(4, (0, 1), [1, 3, 2, 4])
    problem = fem.ControlProblem(fem.StateEquation(mesh, poisson, fem.Dirichlet()), tracking)
    x, state = problem.pictures(np.full(4, 2))["state"]
    assert x == pytest.approx([0, 0.1, 0.4, 0.6, 1])
    assert state == pytest.approx(x * (1 - x))


def test_newton_starts_from_the_guess():
    def weak_form(y, u, v):
        return (dot(grad(y), grad(v)) + (y**2 - u) * v) * dx

    for sign in (1, -1):
        equation = fem.StateEquation(fem.interval(3), weak_form, guess=sign)
        assert equation.solve(4).x.array == pytest.approx(2 * sign, rel=1e-13)


def test_a_forgotten_super_call_is_named():
    class Forgetful(fem.ControlProblem):
        def __init__(self, n):
            self.mesh = fem.interval(n)

    with pytest.raises(slip.SlipError, match=r"Forgetful.__init__ must call super\(\)"):
        slip.optimize(Forgetful, 1e-3, n=4)
