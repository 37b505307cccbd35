import csv
import math
import multiprocessing

import casadi
import numpy as np
import pytest
from scipy.optimize import minimize

import slip
from slip import ode
from slip.model.offers import is_convex
from slip.problems.fishing import Fishing

RANDOM = np.random.default_rng


def swing(n=5, **options):
    def rhs(y, u, t):
        return [y[1], -casadi.sin(y[0]) * (1 + u[0] ** 2) + u[1] * casadi.cos(t)]

    def cost(y, u, t):
        return y[0] ** 2 + t * u[0] * u[1]

    return ode.ControlProblem(rhs, cost, (1, 0), 2, n, final=lambda y: y[1] ** 4, **options)


def scalar(rhs, cost=lambda y, u, t: y**2, initial=1, horizon=1, **options):
    return ode.ControlProblem(rhs, cost, initial, horizon, 4, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"integrator": "euler", "steps": 7},
        {"integrator": "rk4", "steps": 3, "quadrature": "trapezoid"},
        {"integrator": "radau", "steps": 7},
    ],
)
def test_gradients_and_mixtures(options):
    problem, values = swing(**options), np.array([[0, 0], [1, -0.5], [0.3, 2]])
    assert slip.taylor_test(problem, RANDOM(0).random((5, 2))).error < 1e-7
    mixture, modes = problem.mixture(values), [0, 2, 1, 1, 2]
    assert mixture.objective(np.eye(3)[modes]) == pytest.approx(problem.objective(values[modes]))
    assert slip.taylor_test(mixture, RANDOM(1).dirichlet([1, 1, 1], 5)).error < 1e-7


@pytest.mark.parametrize(
    ("integrator", "quadrature", "order"),
    [
        ("euler", "integrator", 1),
        ("rk4", "integrator", 4),
        ("rk4", "trapezoid", 2),
        ("radau", "integrator", 5),
    ],
)
def test_order_against_a_manufactured_solution(integrator, quadrature, order):
    def error(steps):  # y = exp(t) at u = 1
        problem = scalar(
            lambda y, u, t: u * casadi.exp(t) + casadi.exp(2 * t) - y**2,
            integrator=integrator,
            quadrature=quadrature,
            steps=steps,
        )
        return abs(problem.objective(np.ones(4)) - (math.e**2 - 1) / 2)

    assert math.log2(error(32) / error(64)) == pytest.approx(order, abs=0.2)


def test_steps_are_cut_at_the_cells():
    problem = scalar(lambda y, u, t: u**2, None, 0, final=lambda y: y, integrator="euler", steps=3)
    assert problem.objective([1, 2, 3, 4]) == pytest.approx(30 / 4, rel=1e-14)


@pytest.mark.parametrize(("rate", "unit"), [(1, 1), (300, 1), (1e7, 1e-12)])
def test_the_default_is_accurate_even_if_stiff(rate, unit):
    def rhs(y, u, t):  # y = unit·cos(20t) at u = 1
        pull = (y / unit) ** 3 + y / unit - casadi.cos(20 * t) ** 3 - casadi.cos(20 * t)
        return unit * (-rate * pull - 20 * u * casadi.sin(20 * t))

    expected = unit**2 * (0.5 + math.sin(40) / 80)
    assert scalar(rhs, initial=unit).objective(np.ones(4)) / expected == pytest.approx(1, rel=1e-8)


def test_the_default_settles_where_the_cost_vanishes(caplog):
    problem = scalar(lambda y, u, t: u * y, lambda y, u, t: (y - casadi.exp(t)) ** 2)
    assert problem.objective(np.ones(4)) < 1e-12
    assert not caplog.records


def test_relaxed_fishing_reaches_the_published_value():
    problem, mode = Fishing(240, steps=240), np.array([0.4, 0.2])

    def relaxed(share):
        control = np.outer(share, mode)
        return problem.objective(control), problem.gradient(control) @ mode

    bounds = [(0, 1)] * 240
    found = minimize(relaxed, np.zeros(240), jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-10)
    assert found.fun == pytest.approx(1.34408, abs=2e-4)
    assert problem.mixture(problem.values) is None


@pytest.mark.parametrize("options", [{"steps": 40}, {"integrator": "radau", "steps": 40}, {}])
def test_a_blow_up_is_an_evaluation_error(options, capfd):
    problem = scalar(lambda y, u, t: u * y**2, **options)
    with pytest.raises(slip.EvaluationError, match=r"NaN or infinite|failed"):
        problem.objective(np.full(4, 5))
    assert problem.objective(np.zeros(4)) == pytest.approx(1)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("rhs", "message"),
    [
        (lambda y, u, t: math.exp(y) + u, "casadi.exp"),
        (lambda y, u, t: u if t < 1 else y, "casadi.if_else"),
        (lambda y, u, t: max(y, u), "casadi.fmax"),
        (lambda y, u, t: [*y], "vertsplit"),
        (lambda y, u, t: [y, u], "a list of 1"),
        (lambda y, u, t: u[1], "u has length 1"),
        (lambda y, u, t: None, "must return"),
        (lambda y, u, t: u * casadi.SX.sym("k"), "of its own: k"),
    ],
)
def test_a_mistake_gets_its_line_and_the_way_out(rhs, message):
    with pytest.raises(slip.InputError, match=message) as caught:
        scalar(rhs).objective(np.zeros(4))
    assert f"test_ode.py, line {rhs.__code__.co_firstlineno}" in str(caught.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"integrator": "rk45"}, "Did you mean 'rk4'"),
        ({"integrator": "euler"}, "Give `steps`"),
        ({"steps": 0}, "steps is 0"),
        ({"cost": lambda y: y}, r"function of \(y, u, t\)"),
        ({"cost": lambda t, y, u: y}, "Its t would get y"),
        ({"horizon": (1, 0)}, "a start and a later end"),
        ({"cost": None}, "Give a cost"),
        ({"names": "ab"}, "one for each state"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(slip.InputError, match=message):
        scalar(lambda y, u, t: u, **options)


@pytest.mark.parametrize(
    ("rhs", "cost", "quadratic", "convex", "affine"),
    [
        (lambda y, u, t: casadi.sin(t) * y + u, lambda y, u, t: (y - t) ** 2 + u, 1, 1, 1),
        (lambda y, u, t: u, lambda y, u, t: (y - 3 * u) ** 2, 1, 1, 0),
        (lambda y, u, t: u, lambda y, u, t: 1e20 * y**2 - u**2, 1, 0, 0),
        (lambda y, u, t: u, lambda y, u, t: (0.5 - t) * y**2, 1, 0, 1),
        (lambda y, u, t: u * y, lambda y, u, t: y**2, 0, 0, 1),
        (lambda y, u, t: u + (u > 0.5), lambda y, u, t: y**2, 0, 0, 0),
        (lambda y, u, t: u, lambda y, u, t: y**2 + casadi.sign(y), 0, 0, 1),
    ],
)
def test_structure(rhs, cost, quadratic, convex, affine):
    problem = scalar(rhs, cost)
    found = problem.quadratic, is_convex(problem), problem.mixture([0, 1]) is None
    assert found == (quadratic, convex, affine)


def test_a_table_of_data_may_enter():
    table = casadi.interpolant("table", "linear", [[0, 0.5, 1]], [0, 1, 0])
    problem = scalar(lambda y, u, t: u * table(t), None, 0, final=lambda y: y)
    assert problem.objective(np.ones(4)) == pytest.approx(0.5)
    assert problem.quadratic


def test_a_subclass_with_its_own_objective_gets_no_promises():
    class Negated(ode.ControlProblem):
        def objective(self, control):
            return -super().objective(control)

    problem = Negated(lambda y, u, t: u, lambda y, u, t: y**2 + u**2, 0, 1, 4)
    assert (problem.quadratic, is_convex(problem), problem.mixture([0, 1])) == (False, False, None)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_process_inherits_the_problem():
    problem, context = swing(integrator="radau", steps=9), multiprocessing.get_context("fork")
    problem.gradient(np.zeros((5, 2)))
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put(problem.gradient(np.ones((5, 2)))))
    child.start()
    assert np.array_equal(queue.get(timeout=60), problem.gradient(np.ones((5, 2))))
    child.join()


def test_a_run_and_what_it_shows(tmp_path):
    problem = ode.ControlProblem(lambda y, u, t: u - y, lambda y, u, t: (y - 0.5) ** 2, 0, 4, 16)
    result = slip.optimize(problem, alpha=1e-3, lower_bound=True)
    assert result.objective < 0.2 * problem.objective(np.zeros(16))
    assert result.lower_bound <= result.objective
    times, curves, axis = problem.pictures(result.control)["state"]
    assert (times[-1], axis, problem.grid.axes) == (4, "t", "t")
    problem.write_fields(result.control, tmp_path)
    table = np.loadtxt(tmp_path / "states.csv", delimiter=",", skiprows=1)
    assert table[:, 1] == pytest.approx(curves["y[0]"])


def test_the_names_of_states_stay_text_in_their_file(tmp_path):
    names = ["c[0,1]", '=1+"a"', "two\nlines"]
    problem = ode.ControlProblem(
        lambda y, u, t: u - y, lambda y, u, t: y[0] ** 2, [1, 2, 3], 1, 2, steps=2, names=names
    )
    problem.write_fields(np.zeros(2), tmp_path)
    with (tmp_path / "states.csv").open(newline="") as file:
        header, first, *_ = csv.reader(file)
    assert header == ["t", "c[0,1]", "'" + names[1], "two\nlines"]
    assert list(map(float, first)) == [0, 1, 2, 3]


def test_a_wrapper_that_passes_attributes_on_keeps_its_own_f():
    tank = slip.ode.ControlProblem(lambda y, u, t: u**2 - y, lambda y, u, t: y**2, 0, 1, 4, steps=4)

    class Priced:
        def __getattr__(self, name):
            return getattr(tank, name)

        def objective(self, u):
            return tank.objective(u) + u.sum()

        def gradient(self, u):
            return tank.gradient(u) + 1

    result = slip.optimize(Priced(), 0, start=1, max_iterations=0)
    assert result.f == pytest.approx(tank.objective(np.ones(4)) + 4)
