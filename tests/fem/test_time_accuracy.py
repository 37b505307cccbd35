"""The check of the steps in time, and results that depend on no unit and no order of the axes."""

import numpy as np
import pytest
import ufl
from ufl import dot, dx, grad

from slip import fem
from slip.fem.symbolic import compiler
from slip.fem.time.stepper import Stepper
from slip.problems.heaters import Heaters
from tests.fem.test_time import SCHEMES, count_calls, random
from tests.fem.test_time_data import heat, table, total
from tests.fem.time_examples import linear, nonlinear


def stock(source, **options):
    equation = fem.TimeEquation(
        fem.interval(2), lambda y, u, v, rate, t: (rate - source(t) * u) * v * dx, n=1, **options
    )
    return fem.TimeControlProblem(equation, final=total)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("cycles", [1, 2, 3, 7, 12, 24, 48, 168, 365])
def test_a_forcing_of_which_the_steps_see_only_the_crests(scheme, cycles):
    def source(t):
        return 1 + ufl.cos(2 * np.pi * t)

    for steps in (1, 10, 50):
        problem = stock(source, horizon=steps * cycles, steps=steps, scheme=scheme)
        assert f"steps={steps}," in problem.check_accuracy([1])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_data_that_jump_inside_a_step(scheme):
    def source(t):
        return table(t, [1, 2], [9, 1, 1.5])

    assert "where these jump" in stock(source, horizon=8, steps=3, scheme=scheme).check_accuracy(
        [1]
    )
    assert stock(source, horizon=8, steps=8, scheme=scheme).check_accuracy([1]) is None
    assert stock(source, horizon=8, steps=101, scheme=scheme).check_accuracy([1]) is None


def test_ringing():
    def check(scheme):
        options = {"horizon": 9, "steps": 20, "n": 1, "initial": lambda x: abs(x[0] - 0.5) < 0.2}
        equation = fem.TimeEquation(fem.interval(64), heat, fem.Dirichlet(0), **options | scheme)
        return fem.TimeControlProblem(equation, final=lambda y: y**2 * dx).check_accuracy([1])

    assert "Crank-Nicolson oscillates" in check({"scheme": "crank_nicolson"})
    assert check({}) is None


def test_good_steps_raise_no_alarm():
    assert Heaters(50, squares=2).check_accuracy(np.zeros((50, 2))) is None
    assert Heaters(50, squares=2).check_accuracy(3 * random(50, 2)) is None
    assert nonlinear(steps=12).check_accuracy(np.ones((3, 2))) is None
    assert linear(None, 20).check_accuracy(random(4)) is None
    # In these F is 0: at rest, by cancellation, and as the steps are exact.
    options = {"horizon": 1, "steps": 20, "n": 2, "initial": 0.3, "scheme": "crank_nicolson"}
    equation = fem.TimeEquation(fem.interval(5), heat, **options)
    for cost, control in [
        (lambda y, u: (y - 0.3) ** 2 * dx, [0, 0]),
        (lambda y, u: (y - 0.8) * dx, [1, 1]),
        (lambda y, u, t: (y - 0.3 - t) ** 2 * dx, [1, 1]),
    ]:
        assert fem.TimeControlProblem(equation, cost).check_accuracy(control) is None


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_check_takes_two_solves_a_step_and_changes_nothing(scheme, monkeypatch):
    problem = linear(steps=40, scheme=scheme, memory=1000)
    gradient, _ = problem.gradient(random(3)), problem.objective(random(3))
    solves = count_calls(monkeypatch, Stepper, "_solve")
    compiled = count_calls(monkeypatch, compiler, "_compiled")
    assert problem.check_accuracy(random(3)) is None
    assert len(solves) == 80 and not compiled
    assert problem.gradient(random(3)) == pytest.approx(gradient, rel=1e-13)


def plate(kind, scheme, metre=1.0, second=1.0, kelvin=1.0, is_swapped=False):
    """The same plate in other units. Its F has none."""
    order = slice(None, None, -1 if is_swapped else 1)
    mesh = fem.rectangle((3, 2)[order], ((0, 1.5 * metre), (0, 1.1 * metre))[order])
    along = mesh.x[int(is_swapped)] / metre
    holds_heat = mesh.cellwise(lambda x: (x[int(is_swapped)] < metre) | (kind != "algebraic"))

    def weak_form(y, u, v, rate, t):
        conductivity = 0.7 * metre**2 / second
        source = table(t, [0.3 * second], [1.1, 3.1]) * along * u * kelvin / second
        if kind == "nonlinear":
            conductivity *= 1 + (y / kelvin) ** 2 + u
        return (holds_heat * rate * v + conductivity * dot(grad(y), grad(v)) - source * v) * dx

    wall = fem.Dirichlet(
        lambda x, t: kelvin * (0.2 + t / second + (kind == "jump") * (t >= 0.6 * second)),
        "bottom" if is_swapped else "left",
    )
    options = {"horizon": 0.9 * second, "steps": 9, "n": 3, "initial": 0.2 * kelvin}
    equation = fem.TimeEquation(mesh, weak_form, wall, scheme=scheme, **options)
    return fem.TimeControlProblem(
        equation,
        lambda y, u: (y / kelvin - 0.4) ** 2 * (1 / (1.3 * metre**2 * second)) * dx,
        final=lambda y: ((y / kelvin) ** 2)((0.8 * metre, 0.3 * metre)[order]),
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("kind", ["linear", "nonlinear", "algebraic", "jump"])
def test_units_and_axes_change_nothing(kind, scheme, caplog):
    rng, control = np.random.default_rng(len(kind)), random(3)
    plain = plate(kind, scheme, 1.01, 1.02, 1.03)
    value, gradient = plain.objective(control), plain.gradient(control)
    is_accurate = plain.check_accuracy(control) is None
    for k, powers in enumerate([(-9, 6, 0.5), (6, -9, 0.5), *rng.uniform(-9, 6, (3, 3))]):
        other = plate(kind, scheme, *(10.0**power for power in powers), is_swapped=k % 2 == 1)
        assert other.objective(control) == pytest.approx(value, rel=1e-8), powers
        assert other.gradient(control) == pytest.approx(gradient, rel=1e-8), powers
        assert (other.check_accuracy(control) is None) == is_accurate
        assert other.check_state(control) is None
    assert not caplog.text
