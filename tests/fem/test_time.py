import functools
import math
import weakref
from xml.etree import ElementTree

import basix.ufl
import numpy as np
import pytest
from dolfinx.fem import Constant
from ufl import dx

import slip
from slip import fem
from slip.fem.linalg.linearisation import Linearisation
from slip.fem.time.checkpoints import Trajectory
from slip.fem.time.stepper import Stepper
from slip.problems.heaters import Heaters
from tests.fem.time_examples import exact, last, linear, nonlinear, tracking

SCHEMES = {"implicit_euler": 1, "crank_nicolson": 2}
FEW_STATES = 1000  # bytes

# Building takes longer than solving.
shared_linear, shared_nonlinear = functools.cache(linear), functools.cache(nonlinear)


def random(*shape):
    return np.random.default_rng(0).uniform(0.5, 1, shape)


def assert_gradient(problem, control):
    result = slip.taylor_test(problem, control, random(*control.shape) - 0.7)
    assert result.passed and result.error < 1e-6, result.verdict


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(1) or original(*a, **k))
    return calls


def test_gradients_of_linear_equations():
    assert_gradient(shared_linear(3, memory=FEW_STATES), random(3))
    assert_gradient(linear(None, scheme="crank_nicolson"), random(4))


def test_gradients_of_nonlinear_equations():
    assert_gradient(shared_nonlinear(3), random(3, 2))
    assert_gradient(shared_nonlinear(None), random(4, 2))
    assert_gradient(nonlinear(9, scheme="crank_nicolson"), random(9, 2))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_order_against_a_manufactured_solution(scheme):
    def errors(steps):
        problem, control = nonlinear(steps=steps, scheme=scheme), np.ones((3, 2))
        state = problem.state(control)
        truth = exact(state.function_space.tabulate_dof_coordinates().T, 1)
        f = 7 / 12 * (1 - 3 * math.exp(-2))
        return np.abs([np.abs(state.x.array - truth).max(), problem.objective(control) - f])

    state_order, objective_order = np.log2(errors(32) / errors(64))
    assert state_order == pytest.approx(SCHEMES[scheme], abs=0.1)
    assert objective_order > SCHEMES[scheme] - 0.4  # the trapezoidal rule errs the other way


@pytest.mark.parametrize("scheme", SCHEMES)
def test_order_of_linear_steps(scheme):
    def error(steps):  # the slowest mode of the elements themselves, so space adds no error
        mode = (0.3, 0, lambda x: np.sin(np.pi * x[0] / 2))
        state = linear(steps=steps, scheme=scheme, data=lambda _: mode).state(np.zeros(3))
        decay = 0.3 * 6 * 4**2 * (1 - math.cos(np.pi / 8)) / (2 + math.cos(np.pi / 8))
        return abs(state.x.array.max() - math.exp(-decay))

    assert math.log2(error(32) / error(64)) == pytest.approx(SCHEMES[scheme], abs=0.05)


def test_a_step_across_cells_weighs_the_forms_and_not_the_values():
    # One step over two cells sees √u₀ = (1 + 3)/2 and u₁² = (1 + 49)/2.
    across = nonlinear(2, 1).state([[1, 1], [9, 7]]).x.array
    assert across == pytest.approx(nonlinear(1, 1).state([[4, 5]]).x.array, rel=1e-11)


@pytest.mark.parametrize("n", [3, None])
def test_mixtures(n):
    problem, values = shared_nonlinear(n), np.array([[0, 1], [4, 1], [1, 2]])
    mixture, modes = problem.mixture(values), [2, 0, 1, 1][: n or 4]
    at_vertices = mixture.objective(np.eye(3)[modes])
    assert at_vertices == pytest.approx(problem.objective(values[modes]), rel=1e-11)
    assert_gradient(mixture, random(n or 4, 3) / 2)
    # Where u₁ is the same, a mixture is the control with the mean of √u₀.
    between = mixture.objective([[0.5, 0.5, 0]] * (n or 4))
    assert between == pytest.approx(problem.objective(np.ones((n or 4, 2))), rel=1e-11)


@pytest.mark.parametrize(("n", "scheme"), [(3, "implicit_euler"), (10, "crank_nicolson")])
def test_the_stored_hessian_and_checkpoints_agree_with_the_steps(n, scheme, monkeypatch):
    stored, *stepped = (linear(n, scheme=scheme, memory=m) for m in (1e9, 2400, FEW_STATES))
    stored.objective(np.ones(n))
    steps = count_calls(monkeypatch, Stepper, "advance")
    value, gradient = stored.objective(random(n)), stored.gradient(random(n))
    assert not steps
    for problem, is_recomputed in zip(stepped, (False, True), strict=True):
        steps.clear()
        assert problem.objective(random(n)) == pytest.approx(value, rel=1e-12)
        assert problem.gradient(random(n)) == pytest.approx(gradient, rel=1e-11)
        assert (len(steps) > 7) == is_recomputed


@pytest.mark.parametrize(("slots", "repeats"), [(101, 1), (13, 2), (7, 3), (2, 13)])
def test_checkpoints_keep_to_their_slots(slots, repeats):
    alive, taken = weakref.WeakValueDictionary(), []

    def advance(n, state):
        assert len(alive) <= slots + 2
        alive[len(taken)] = new = state + 1
        taken.append(n)
        return new

    trajectory = Trajectory(np.zeros(1), advance, 100, slots)
    assert [state[0] for state in trajectory.forwards()] == list(range(101))
    assert [state[0] for state in trajectory.backwards()] == list(range(100, -1, -1))
    assert len(taken) <= 100 * repeats
    assert [state[0] for state in trajectory.backwards()] == list(range(100, -1, -1))
    assert [state[0] for state in trajectory.forwards()] == list(range(101))


def test_a_constant_operator_is_assembled_once(monkeypatch):
    updates = count_calls(monkeypatch, Linearisation, "update")
    problem = linear(memory=FEW_STATES)
    problem.gradient(random(3))
    problem.gradient(np.ones(3))
    assert len(updates) == 1


def test_changed_data_take_effect():
    constants, numbers = [], [0.3, 0.5, 0.25]

    def data(domain):
        constants.extend(Constant(domain, number) for number in numbers)
        return constants

    problem, control = linear(data=data), random(3)
    problem.gradient(control)
    for k, constant in enumerate(constants):
        revision = problem.data_revision()
        constant.value = numbers[k] = 1.7 + k
        fresh = linear(data=lambda _: numbers)
        assert problem.objective(control) == pytest.approx(fresh.objective(control))
        assert problem.gradient(control) == pytest.approx(fresh.gradient(control))
        assert problem.data_revision() == revision + 1


def test_a_failed_step_leaves_the_problem_usable():
    problem, control = shared_nonlinear(3), random(3, 2)
    before = problem.gradient(control)
    with pytest.raises(slip.EvaluationError, match=r"step to t = 0\.75 failed"):
        problem.objective([[1, 1], [1, 1], [-1, 1]])
    assert problem.gradient(control) == pytest.approx(before, rel=1e-12)


def test_check_state_notices_a_wrong_state(monkeypatch):
    assert shared_linear().check_state(random(3)) is None
    advance = Stepper.advance
    monkeypatch.setattr(Stepper, "advance", lambda *arguments: 1.001 * advance(*arguments))
    assert "does not solve the weak form" in shared_linear().check_state(random(3) + 1)


def test_petsc_options_apply(caplog):
    with fem.environment({"pc_type": "jacobi", "ksp_tpye": "cg"}):
        problem = linear()
    assert problem.gradient(random(3)) == pytest.approx(
        shared_linear().gradient(random(3)), rel=1e-9
    )
    assert caplog.text.strip().endswith("misspelt? ksp_tpye")


def test_an_element_may_be_given():
    problem = linear(element=basix.ufl.element("Lagrange", "interval", 1))
    assert problem.objective(random(3)) == pytest.approx(shared_linear().objective(random(3)))


@pytest.mark.parametrize(
    ("weak_form", "options", "message"),
    [
        (lambda y, u, v: y * v * dx, {}, r"function of \(y, u, v, rate\)"),
        (lambda y, u, v, rate: (y - u) * v * dx, {}, "does not depend on the rate"),
        (lambda y, u, v, rate, t: (rate - math.sin(t)) * v * dx, {}, r"line \d+.*ufl.exp"),
        (lambda y, u, v, rate, t: (rate - math.sin(2 * t)) * v * dx, {}, r"line \d+.*ufl.exp"),
        (lambda y, u, v, rate, t: (rate - (u if t < 1 else 0)) * v * dx, {}, r"line \d+"),
        (lambda y, u, v, rate: rate * v * dx, {"memory": 100}, "two states take"),
        (None, {"scheme": "crank-nicholson"}, "Did you mean 'crank_nicolson'"),
        (None, {"horizon": 0}, "must be positive"),
        (None, {"steps": 2.5}, "must be an integer"),
        (None, {"element": "P2", "degree": 2}, "either an element"),
    ],
)
def test_bad_equations(weak_form, options, message):
    with pytest.raises(slip.SlipError, match=message):
        fem.TimeEquation(fem.interval(2), weak_form, **{"horizon": 1, "steps": 2} | options)


def test_bad_use():
    problem = shared_nonlinear(3)
    with pytest.raises(slip.InputError, match=r"must have shape \(3, 2\)"):
        problem.objective(np.ones(3))
    with pytest.raises(slip.InputError, match="controls=d"):
        problem.mixture([0, 1])
    with pytest.raises(slip.InputError, match="between 0 and the horizon"):
        problem.state(np.ones((3, 2)), 2)
    with pytest.raises(slip.InputError, match="must be a TimeEquation"):
        fem.TimeControlProblem(fem.interval(2), tracking, final=last)


def test_a_run_and_what_it_shows(tmp_path):
    problem = linear(8, 200, data=lambda _: (0.3, -0.5, -0.25))
    result = slip.optimize(problem, alpha=1e-4)
    assert result.objective < problem.objective(np.zeros(8))
    assert problem.grid.axes == "t" and problem.quadratic and not shared_nonlinear(3).quadratic
    pictures, final = problem.pictures(result.control), problem.state(result.control).x.array
    assert pictures["state"].curves["lowest"][[0, -1]] == pytest.approx([-0.25, final.min()])
    assert sorted(pictures["state profiles"].curves["t = 1"]) == pytest.approx(sorted(final))
    problem.write_fields(result.control, tmp_path)
    file = ElementTree.parse(tmp_path / "fields.xdmf")
    for name in ("state", "control"):
        times = [float(t.get("Value")) for t in file.findall(f".//Grid[@Name='{name}']/Time")]
        assert times == pytest.approx(np.linspace(0, 1, 101))


def test_heaters():
    problem, control = Heaters(6, steps=10, squares=2), 3 * random(6, 2)
    stepped = Heaters(6, steps=10, squares=2, memory=5000)
    assert_gradient(stepped, control)
    assert problem.gradient(control) == pytest.approx(stepped.gradient(control), rel=1e-10)
    assert problem.mixture(problem.values) is None
    assert problem.pictures(control)["final state"].samples.shape == (3, 3)


def test_a_sampled_control_counts_half_a_step_less_at_first_and_more_at_last():
    problem, control = Heaters(10, steps=10, squares=2), np.zeros((10, 2))
    control[0, 0] = control[-1, 1] = 1
    integrated = fem.TimeControlProblem(problem._equation, lambda y, u: (u[0] + 3 * u[1]) * dx)
    sampled = fem.TimeControlProblem(
        problem._equation, lambda y, u: (u[0] + 3 * u[1]) * dx, sample_control=True
    )
    assert integrated.objective(control) == pytest.approx(4 * (1 + 3))
    assert sampled.objective(control) == pytest.approx(4 * (0.5 + 3 * 1.5))
