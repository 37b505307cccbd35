"""A relaxation shortens a step at which F fails, and says so if it does not converge."""

from itertools import accumulate

import numpy as np
import pytest
from scipy.optimize import minimize

import slip
from slip.starts import relaxation
from tests.toys import Mixing

TARGET = np.array([0.9, 0.5, 1.0, 0.1, 0.6, 0.4])
KINDS = [{}, {"values": [0, 0.3, 1]}, {"volume": 0.9}]


class Fit:
    """F has no value where `fails(u)`."""

    def __init__(self, target=TARGET, fails=lambda u: False):
        self.shape, self.target, self.fails, self.calls = target.shape, target, fails, 0

    def objective(self, u):
        self.calls += 1
        return np.nan if self.fails(u) else 1 + 0.5 * np.mean((u - self.target) ** 2)

    def gradient(self, u):
        return (u - self.target) / u.size


def rounded(problem, start="relaxed", **keys):
    return slip.optimize(problem, 1e-3, start=start, max_iterations=0, threads=1, **keys)


@pytest.mark.parametrize("volume", [0.05, 0.1, 0.2, 0.5])
def test_the_mirror_descent_ends_soon_at_the_optimum(volume, caplog):
    problem = Fit()
    found = rounded(problem, values=[0, 0.3, 1], volume=volume).relaxed_f
    assert problem.calls < 100 and not caplog.records
    lowered = (TARGET - np.linspace(0, 1, 10**5)[:, None]).clip(0)
    best = lowered[lowered.mean(axis=1) <= volume][0]
    assert found == pytest.approx(problem.objective(best), abs=1e-5)


@pytest.mark.parametrize("keys", KINDS)
def test_a_failure_only_shortens_the_step(keys, caplog):
    problem = Fit(0.3 * TARGET, fails=lambda u: u.max() > 0.33)
    assert rounded(problem, **keys).relaxed_f == pytest.approx(1, abs=1e-5)
    assert not caplog.records


def test_the_relaxation_with_tv_goes_past_atoms_at_which_f_fails(caplog):
    problem = Fit(0.3 * TARGET, fails=lambda u: u.mean() > 0.4)
    whole = Fit(0.3 * TARGET)
    problem.convex = whole.convex = True
    bounds = [rounded(each, "relaxed_tv").lower_bound for each in (problem, whole)]
    assert bounds[0] == pytest.approx(bounds[1], abs=1e-5) and not caplog.records


@pytest.mark.parametrize("keys", KINDS)
@pytest.mark.parametrize("start", ["relaxed", "sur", "mean", "relaxed_tv", "ramp", "multistart"])
def test_the_run_goes_on_if_f_has_no_value_between_the_values(start, keys, caplog):
    problem = Fit(fails=lambda u: not np.isin(u, [0, 0.3, 1]).all())
    result = slip.optimize(problem, 1e-3, start=start, threads=1, **keys)
    assert result.converged and result.f < problem.objective(np.zeros(6))
    assert result.relaxed_f is None or result.relaxed_f <= 1.0001
    assert "did not converge" in caplog.text and "nan" in caplog.text


def test_a_spent_budget_gives_no_relaxed_f(monkeypatch, caplog):
    monkeypatch.setattr(relaxation, "_BUDGET_ON_CHAINS", 2)
    assert rounded(Mixing(30)).relaxed_f is None
    assert "did not converge" in caplog.text


def test_a_rounding_at_which_f_fails_is_replaced(caplog):
    problem = Fit(np.full(6, 0.6), fails=lambda u: u.min() == 1)
    assert rounded(problem).control.mean() < 1
    assert "F fails at the start relaxed" in caplog.text


class Unstable:
    """y' = y³ − u by Euler's method. From the control 0, it leads to a huge F."""

    shape, step = (8,), 1.5 / 8

    def states(self, u):
        return np.array([*accumulate(u, lambda y, c: y + self.step * (y**3 - c), initial=0.9)])

    def objective(self, u):
        return np.sum((self.states(u) - 0.7) ** 2)

    def gradient(self, u):
        y, adjoint, gradient = self.states(u), 0, np.zeros(8)
        for k in reversed(range(8)):
            adjoint = adjoint * (1 + 3 * self.step * y[k + 1] ** 2) + 2 * (y[k + 1] - 0.7)
            gradient[k] = -self.step * adjoint
        return gradient


@pytest.mark.parametrize("keys", KINDS)
def test_a_huge_first_f_does_not_pass_for_convergence(keys):
    problem = Unstable()
    best = minimize(problem.objective, np.full(8, 0.75), bounds=[(0, 1)] * 8, method="SLSQP").fun
    assert rounded(problem, **keys).relaxed_f == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(("keys", "alpha"), [({}, 0), *((keys, 1e-4) for keys in KINDS)])
@pytest.mark.parametrize("shape", [30, (6, 6)])
def test_an_optimum_of_zero_counts_as_converged(shape, keys, alpha, caplog):
    problem = Mixing(shape)
    inner = np.random.default_rng(0).uniform(0.1, 0.9, problem.target.size)
    problem.target = (problem.matrix @ inner).reshape(problem.target.shape)
    result = slip.optimize(problem, alpha, start="sur", max_iterations=0, **keys)
    assert result.relaxed_f < 1e-5 and not caplog.records


def test_an_unstable_ode_is_relaxed_to_its_optimum():
    pytest.importorskip("casadi")
    problem = slip.ode.ControlProblem(
        lambda y, u, t: y**3 - u,
        lambda y, u, t: (y - 0.7) ** 2 / 0.05,
        *(0.9, 1.5, 30),
        final=lambda y: 0.5 * (y - 0.7) ** 2 + 0.02,
        steps=30,
        quadrature="trapezoid",
    )
    assert slip.optimize(problem, 0.0, start="sur").relaxed_f == pytest.approx(0.166007, rel=1e-4)


def test_fishing_with_modes_that_fail_in_their_mixture():
    pytest.importorskip("casadi")
    problem = slip.ode.ControlProblem(
        lambda y, u, t: [y[0] - y[0] * y[1] - u[0], y[0] * y[1] - y[1] - u[1]],
        lambda y, u, t: (y[0] - 1) ** 2 + (y[1] - 1) ** 2,
        *([0.5, 0.7], 12, 30),
    )
    modes = [[0.2, 0.1], [0.4, 0.2], [0.01, 0.1], [0, 0], [0.1, 0.2]]
    result = slip.optimize(problem, 0.0, values=modes, start="sur", max_iterations=0)
    assert result.f < problem.objective(np.zeros((30, 2))) / 2


def test_a_gradient_that_is_nan_between_the_values_does_not_end_the_run():
    class Kinked:
        shape = (8,)

        def objective(self, control):
            return np.sqrt(np.abs(control - 0.5)).sum() - control.sum()

        def gradient(self, control):
            with np.errstate(all="ignore"):
                return (control - 0.5) / 2 / np.abs(control - 0.5) ** 1.5 - 1

    assert slip.optimize(Kinked(), 1e-3, start="multistart", threads=1).control.all()
