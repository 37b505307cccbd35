"""Subclasses and wrappers keep what still fits their F, and any problem can offer a part."""

import numpy as np
import pytest
from ufl import dot, dx, grad

import slip
from slip import fem, ode


def cubic_ode(base=ode.ControlProblem):
    return base(lambda y, u, t: u**3 - y, lambda y, u, t: (y - 0.7) ** 2, 0, 2, 16, steps=32)


def cubic_pde(base=fem.ControlProblem):
    equation = fem.StateEquation(
        fem.interval(16), lambda y, u, v: (0.1 * dot(grad(y), grad(v)) + (y - u**3) * v) * dx
    )
    return base(equation, lambda y, u: (y - 0.7) ** 2 * dx)


def cubic_in_time(base=fem.TimeControlProblem):
    equation = fem.TimeEquation(
        fem.interval(2), lambda y, u, v, rate: (rate + y - u**3) * v * dx, horizon=2, steps=32, n=16
    )
    return base(equation, lambda y, u: (y - 0.7) ** 2 * dx)


def subclassed(make, extra):
    class Changed(type(make())):
        def objective(self, control):
            return super().objective(control) + extra(control)

    return make(Changed)


def wrapped(make, extra):
    inner = make()

    class Changed:
        def __getattr__(self, name):
            return getattr(inner, name)

        def objective(self, control):
            return inner.objective(control) + extra(control)

    return Changed()


def patched(make, extra):
    problem = make()
    own = problem.objective
    problem.objective = lambda control: own(control) + extra(control)
    return problem


CUBICS = pytest.mark.parametrize("make", [cubic_ode, cubic_pde, cubic_in_time])
CHANGES = pytest.mark.parametrize("change", [subclassed, wrapped, patched])


@CUBICS
@CHANGES
@pytest.mark.parametrize("values", [(0, 1), (0, 1, 2)])
def test_a_change_that_leaves_f_alone_ends_alike(make, change, values, caplog):
    seen = []
    problem = change(make, lambda control: seen.append(control) or 0)
    result = slip.optimize(problem, 1e-3, values=values)
    expected = slip.optimize(make(), 1e-3, values=values)
    assert result.objective == pytest.approx(expected.objective)
    assert result.iterations
    assert any(np.array_equal(result.control, control) for control in seen)
    assert not caplog.records


@CUBICS
@CHANGES
def test_another_f_is_kept_and_the_loss_is_told(make, change, caplog):
    problem = change(make, lambda control: 1.0)
    result = slip.optimize(problem, 1e-3, values=(0, 1, 2), start=2)
    assert result.f == pytest.approx(make().objective(result.control) + 1)
    assert "loses the outer convexification" in caplog.text


@CUBICS
@CHANGES
def test_a_change_that_no_probe_meets_still_counts(make, change):
    best = slip.optimize(make(), 1e-3).control
    problem = change(make, lambda control: 5.0 * np.array_equal(control, best))
    result = slip.optimize(problem, 1e-3)
    assert result.f == pytest.approx(problem.objective(result.control))
    assert not np.array_equal(result.control, best)


def test_a_gradient_of_ones_own_is_not_replaced():
    class Frozen(ode.ControlProblem):
        def gradient(self, control):
            return super().gradient(control) * (np.arange(16) < 8)

    assert slip.optimize(cubic_ode(Frozen), 0, start=1).control[8:].all()


def linear(base=ode.ControlProblem):
    return base(lambda y, u, t: u - y, lambda y, u, t: (y - 0.5) ** 2, 0, 2, 8, steps=32)


@CHANGES
def test_no_probe_grants_a_proof(change, caplog):
    problem = change(linear, lambda control: -5.0 * np.array_equal(control, np.arange(8) % 2))
    assert slip.optimize(problem, 1e-3, start="multistart", threads=1).lower_bound is None
    assert "loses the proof that F is convex" in caplog.text
    same = change(linear, lambda control: 0)
    same.convex = True
    assert slip.optimize(same, 1e-3, lower_bound=True).lower_bound > 0


class Cubes:
    shape = (6,)

    def objective(self, control):
        return self.of_means(control**3.0)

    def gradient(self, control):
        return 3.0 * control**2 * self.slope(control**3.0)

    def of_means(self, means):
        return np.sum((means - 0.9) ** 2)

    def slope(self, means):
        return 2 * (means - 0.9)


class Shares(Cubes):
    def __init__(self, values):
        self.cubes = np.array(values) ** 3.0

    def objective(self, shares):
        return self.of_means(shares @ self.cubes)

    def gradient(self, shares):
        return np.outer(self.slope(shares @ self.cubes), self.cubes)


@pytest.mark.parametrize("bases", [(Cubes,), (Cubes, slip.HasMixture)])
def test_any_problem_can_offer_a_mixture(bases):
    mixing = type("Mixing", bases, {"mixture": lambda self, values: Shares(values)})
    assert not slip.optimize(Cubes(), 1e-3).control.any()
    assert slip.optimize(mixing(), 1e-3).control.all()


def test_any_problem_can_offer_curvature_and_checks(caplog):
    class Fit(slip.HasCurvature, slip.HasChecks):
        shape = (4,)

        def objective(self, control):
            return np.sum((control - 0.9) ** 2)

        def gradient(self, control):
            return 2 * (control - 0.9)

        def curvature(self):
            return slip.Curvature(convex=True)

        def check_accuracy(self, control):
            return f"The sum is {'odd' if control.any() else 'zero'}."

    assert slip.optimize(Fit(), 1e-3, lower_bound=True).lower_bound <= 0.04 + 1e-12
    assert caplog.messages == ["The sum is zero.", "The sum is odd."]


def test_older_methods_of_the_same_names_are_left_alone():
    class Older(ode.ControlProblem):
        def check_gradient(self):
            return slip.taylor_test(self, np.full(8, 0.5))

        def curvature(self, control):
            raise NotImplementedError

        check_accuracy = curvature

    problem = linear(Older)
    assert problem.check_gradient().passed
    assert problem.convex
    assert slip.optimize(problem, 1e-3, lower_bound=True).lower_bound


def test_a_run_says_when_its_last_control_needs_more_steps(caplog):
    fast = ode.ControlProblem(
        lambda y, u, t: 8 * u * (1 - y), lambda y, u, t: (y - 1) ** 2, 0, 1, 4, steps=4
    )
    slip.optimize(fast, 0, start=[0, 0, 0, 0])
    assert "F with steps=4 is off" in caplog.text


def test_a_run_checks_the_steps_of_a_pde_too(caplog):
    equation = fem.TimeEquation(
        fem.interval(2), lambda y, u, v, rate: (rate - 2 * y - u) * v * dx, horizon=2, steps=8, n=2
    )
    slip.optimize(fem.TimeControlProblem(equation, final=lambda y: -y * dx), 0)
    assert "steps" in caplog.text
