"""Forms that jump at a cell's border inside a step, or at a threshold of the state."""

import numpy as np
import pytest
import ufl
from ufl import dx

import slip
from slip import fem
from tests.fem.test_time import assert_gradient, random

MESH = fem.interval(8)
SCHEMES = pytest.mark.parametrize("scheme", ["implicit_euler", "crank_nicolson"])


def tariff(t):
    return 1 + 4 * ((t >= 1) & (t < 2))


def total(y):
    return y * dx


@SCHEMES
@pytest.mark.parametrize("steps", [1, 3, 10, 30])
def test_each_cell_reads_the_data_on_its_side(scheme, steps):
    def weak_form(y, u, v, rate, t):
        return (rate - tariff(t) * u) * v * dx

    equation = fem.TimeEquation(MESH, weak_form, horizon=4, steps=steps, n=4, scheme=scheme)
    problem = fem.TimeControlProblem(equation, lambda y, u, t: tariff(t) * u * dx, final=total)
    assert problem.objective([0, 1, 0, 1]) == pytest.approx(12)
    assert problem.gradient(np.ones(4)) == pytest.approx([2, 10, 2, 2])
    assert problem.check_accuracy(np.ones(4)) is None


@SCHEMES
def test_an_operator_that_jumps_inside_a_step(scheme):
    def weak_form(y, u, v, rate, t):
        return (rate + tariff(t) * (y + y**3) - u) * v * dx

    equation = fem.TimeEquation(MESH, weak_form, horizon=4, steps=5, n=4, scheme=scheme)
    problem = fem.TimeControlProblem(equation, final=total)
    assert_gradient(problem, random(4))
    assert problem.check_state(random(4)) is None


def in_time(source, running=None, final=total):
    def weak_form(y, u, v, rate):
        return (rate - u - source(y)) * v * dx

    equation = fem.TimeEquation(MESH, weak_form, horizon=2, steps=20, n=2, initial=MESH.x[0] / 3)
    return fem.TimeControlProblem(equation, running, final=final)


def stationary(source, cost=lambda y: y):
    def weak_form(y, u, v):
        return (y.dx(0) * v.dx(0) - (10 * u + source(y)) * v) * dx

    equation = fem.StateEquation(MESH, weak_form, fem.Dirichlet(0))
    return fem.ControlProblem(equation, lambda y, u: cost(y) * dx)


PLACES = {
    "form": in_time,
    "running": lambda law: in_time(lambda y: 0, lambda y, u: law(y) * dx),
    "final": lambda law: in_time(lambda y: 0, final=lambda y: law(y - 1.1) * dx),
    "stationary": stationary,
    "objective": lambda law: stationary(lambda y: 0, law),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("threshold", "jump", "is_wrong"),
    [(1.013, 0.01, True), (1.013, 1e-30, False), (99.0, 1.0, False)],
)
def test_a_jump_at_a_threshold_is_told(place, threshold, jump, is_wrong, caplog):
    def law(y):
        return ufl.conditional(y > threshold, jump + 0.5 * (y - threshold), 0)

    problem = PLACES[place](law)
    control = np.ones(problem.grid.shape)
    problem.gradient(control)
    problem.gradient(control)
    assert caplog.text.count("passes a threshold") == is_wrong
    assert bool(problem.check_gradient(control)) == is_wrong
    if is_wrong:
        assert "threshold" in slip.taylor_test(problem, control).verdict


def test_a_threshold_that_is_only_touched_is_not_told():
    assert stationary(lambda y: 0, lambda y: y > 0).check_gradient(np.ones(8)) is None
