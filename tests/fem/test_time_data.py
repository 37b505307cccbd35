"""Data that jump, horizons that start late, and parts of the state without a rate."""

import functools
import math

import numpy as np
import pytest
import ufl
from ufl import dot, dx, grad

import slip
from slip import fem
from slip.fem.time.stepper import Stepper
from tests.fem.test_time import SCHEMES, assert_gradient, count_calls, random

PRICES = np.array([1, 9, 2, 2.5])


def table(t, breaks, values, is_strict=True):
    result = float(values[-1])
    for end, value in zip(breaks[::-1], values[-2::-1], strict=True):
        result = ufl.conditional(t < end if is_strict else t <= end, float(value), result)
    return result


def heat(y, u, v, rate):
    return (rate * v + dot(grad(y), grad(v)) - u * v) * dx


def total(y):
    return y * dx


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("is_strict", [True, False])
def test_tables_against_sums(scheme, is_strict):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        unit, start = 10 ** rng.uniform(-9, 6), rng.choice([0, 0.7, -13.1])
        breaks = unit * (start + np.cumsum(np.full(3, 0.1)))  # not quite the steps' times
        prices, control = rng.uniform(1, 9, (2, 4))
        price = functools.partial(table, breaks=breaks, values=prices, is_strict=is_strict)
        equation = fem.TimeEquation(
            fem.interval(2),
            lambda y, u, v, rate, t, price=price: (rate - price(t) * u) * v * dx,
            horizon=(unit * start, unit * (start + 0.4)),
            steps=4 * (1 + seed),
            n=4,
            scheme=scheme,
        )
        bill = fem.TimeControlProblem(equation, lambda y, u, t, price=price: price(t) * u * dx)
        for problem in (bill, fem.TimeControlProblem(equation, final=total)):
            assert problem.objective(control) / unit == pytest.approx(0.1 * prices @ control)
            assert problem.gradient(control) / unit == pytest.approx(0.1 * prices)
            assert problem.check_accuracy(control) is None


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_coefficient_that_jumps(scheme):
    def weak_form(y, u, v, rate, t):
        return (table(t, [1, 2, 3], PRICES) * rate - u**2) * v * dx

    def cost(y, u, t):
        return table(t, [1, 2, 3], PRICES) * u**3 * dx

    equation = fem.TimeEquation(fem.interval(2), weak_form, horizon=4, steps=4, n=8, scheme=scheme)
    problem, modes = fem.TimeControlProblem(equation, cost, final=total), np.arange(8) % 3
    prices = np.repeat(PRICES, 2)
    right = (modes**2 / prices + modes**3 * prices).sum() / 2
    assert problem.objective(modes) == pytest.approx(right)
    assert problem.mixture([0, 1, 2]).objective(np.eye(3)[modes]) == pytest.approx(right)
    assert_gradient(problem, random(8))


def test_a_sampled_control_pays_its_own_price_and_the_final_cost_the_last():
    equation = fem.TimeEquation(fem.interval(2), heat, horizon=4, steps=4, n=4, initial=1)
    problem = fem.TimeControlProblem(
        equation, lambda y, u, t: table(t, [1, 2, 3], PRICES, False) * u * dx, sample_control=True
    )
    assert problem.gradient(np.ones(4)) == pytest.approx(PRICES * [0.5, 1, 1, 1.5])
    last = fem.TimeControlProblem(equation, final=lambda y, t: table(t, [4], [3, 7]) * y * dx)
    assert last.objective(np.zeros(4)) == pytest.approx(3)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("memory", [1e9, 2000])
def test_boundary_values_that_jump(scheme, side, memory):
    mesh, breaks = fem.interval(4), np.cumsum([0.1] * 3)
    wall = fem.Dirichlet(lambda x, t: PRICES[np.searchsorted(breaks, t, side)], "left")
    equation = fem.TimeEquation(
        mesh, heat, wall, horizon=0.4, steps=8, n=4, initial=1, scheme=scheme, memory=memory
    )
    at_wall = fem.TimeControlProblem(equation, lambda y, u: y**2 * mesh.ds("left"))
    assert at_wall.objective(random(4)) == pytest.approx(0.1 * PRICES @ PRICES)
    assert fem.values_at(equation.solve(random(4), 0.2), 0) == pytest.approx(9)
    problem = fem.TimeControlProblem(equation, lambda y, u: (y**2 + u**2) * dx)
    assert_gradient(problem, random(4))
    assert problem.check_state(random(4)) is None


def test_order_after_a_jump_on_the_boundary():
    def state(steps):
        wall = fem.Dirichlet(lambda x, t: float(t >= 0.5), "left")
        options = {"horizon": 1, "steps": steps, "n": 1, "scheme": "crank_nicolson"}
        return fem.TimeEquation(fem.interval(16), heat, wall, **options).solve([0]).x.array

    errors = [np.abs(state(steps) - state(2 * steps)).max() for steps in (16, 32)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)


def test_a_horizon_may_be_a_span():
    def equation(horizon, **options):
        form = lambda y, u, v, rate, t: (rate - t * u) * v * dx  # noqa: E731
        options |= {"steps": 6, "n": 3, "scheme": "crank_nicolson"}
        return fem.TimeEquation(fem.interval(2), form, horizon=horizon, **options)

    assert equation((0, 20)).solve(np.ones(3)).x.array == pytest.approx(200)
    late = equation((5, 20), initial=lambda x, t: t**2 / 2)
    assert late.solve(np.ones(3), 10).x.array == pytest.approx(50)
    problem = fem.TimeControlProblem(late, lambda y, u: u**2 * dx, final=total)
    assert problem.objective(np.ones(3)) == pytest.approx(215)
    assert problem.grid.lines[0] == pytest.approx([5, 10, 15, 20])
    with pytest.raises(slip.InputError, match="between 5 and the horizon"):
        late.solve(np.ones(3), 4)
    with pytest.raises(slip.InputError, match="drown in round-off"):
        equation((1e15, 1e15 + 1))
    spans = [(0, 1), (-1, 1), (-1, 0)]
    for sign, expected in ((1, [True, False, False]), (-1, [False, False, True])):
        cost = lambda y, u, t, sign=sign: sign * t * y**2 * dx  # noqa: E731
        assert [fem.TimeControlProblem(equation(s), cost).convex for s in spans] == expected


def test_the_stored_hessian_on_a_late_horizon(monkeypatch):
    def problem(memory):
        equation = fem.TimeEquation(
            fem.interval(4), heat, horizon=(5, 9), steps=8, n=4, initial=1, memory=memory
        )
        return fem.TimeControlProblem(
            equation, lambda y, u, t: (y**2 + table(t, [6, 7, 8], PRICES) * u) * dx
        )

    stored, value = problem(1e9), problem(1000).objective(random(4))
    stored.objective(np.ones(4))
    steps = count_calls(monkeypatch, Stepper, "advance")
    assert stored.objective(random(4)) == pytest.approx(value, rel=1e-11) and not steps


@pytest.mark.parametrize("steps", [20, 21])
@pytest.mark.parametrize("kind", ["measure", "zero", "tiny", "control"])
def test_crank_nicolson_with_a_rate_on_a_part(kind, steps):
    mesh = fem.interval(8)
    left = mesh.cellwise(lambda x: np.where(x[0] < 0.5, 1, 1e-12 * (kind == "tiny")))

    def weak_form(y, u, v, rate):
        if kind == "measure":
            inertia = rate * v * mesh.dx(lambda x: x[0] < 0.5)
        else:
            inertia = (u if kind == "control" else left) * rate * v * dx
        return inertia + (dot(grad(y), grad(v)) - (1 if kind == "control" else u) * v) * dx

    n, control = (None, np.arange(8) < 4) if kind == "control" else (1, [1])
    equation = fem.TimeEquation(
        mesh, weak_form, fem.Dirichlet(0), horizon=2, steps=steps, n=n, scheme="crank_nicolson"
    )
    assert fem.values_at(equation.solve(1.0 * np.array(control)), 0.75) == pytest.approx(0.09375)


@pytest.mark.parametrize("is_hidden", [False, True])
def test_crank_nicolson_with_a_field_that_has_no_rate(is_hidden):
    """a' = -b and b = a - u, from a state that does not fit. Hidden, no row or column is zero."""

    def weak_form(y, u, v, rate):
        a, b, growth, first, second = y[0], y[1], rate[0], v[0], v[1]
        if is_hidden:
            a, growth, first = a + b, growth + rate[1], first + second
        return ((growth + b) * first + (b - a + u**2) * second) * dx

    def problem(steps):
        options = {"horizon": 2, "n": 2, "components": 2, "scheme": "crank_nicolson"}
        equation = fem.TimeEquation(fem.interval(2), weak_form, steps=steps, **options)
        return fem.TimeControlProblem(equation, lambda y, u: y[1] ** 2 * dx)

    right = (1 - math.exp(-2)) / 2 * (1 + (1 - math.exp(-1)) ** 2)
    coarse, fine = (problem(steps).objective([1, 0]) - right for steps in (32, 64))
    assert abs(fine) < 1e-4 and math.log2(coarse / fine) == pytest.approx(2, abs=0.15)
    assert_gradient(few := problem(5), random(2))
    assert_gradient(few.mixture([0, 1, 2]), random(2, 3))
