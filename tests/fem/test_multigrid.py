"""Multigrid must give what an LU gives, or hand over to it."""

import numpy as np
import pytest

import slip
from slip import limits
from slip.fem.linalg import inverse, linear
from slip.fem.linalg.inverse import Multigrid
from tests.fem import examples


def both(monkeypatch, **parameters):
    direct = examples.cube((9, 8, 7), **parameters)
    monkeypatch.setattr(linear, "LARGE_IN_3D", 0)
    return direct, examples.cube((9, 8, 7), **parameters)


def assert_alike(direct, iterative):
    for control in examples.controls(direct, 2):
        assert iterative.objective(control) == pytest.approx(direct.objective(control), rel=1e-10)
        gradient = direct.gradient(control)
        assert iterative.gradient(control) == pytest.approx(
            gradient, abs=1e-9 * abs(gradient).max()
        )
    assert iterative.check_state(control) is None


@pytest.mark.parametrize(("drift", "method"), [(0, "cg"), (5, "gmres")])
def test_one_set_up_for_each_matrix_serves_state_and_adjoint(drift, method, monkeypatch, caplog):
    made, solver = [], Multigrid._solver
    monkeypatch.setattr(Multigrid, "_solver", lambda s, name: made.append(name) or solver(s, name))
    assert_alike(*both(monkeypatch, drift=drift))
    assert made == [method] * 2
    assert not caplog.text


@pytest.mark.parametrize("reaction", [-300, -2000])
def test_an_indefinite_operator_is_still_solved(reaction, monkeypatch):
    assert_alike(*both(monkeypatch, drift=0, reaction=reaction))


@pytest.mark.parametrize("drift", [0, 1])
def test_a_singular_operator_is_noticed(drift, monkeypatch):
    _, problem = both(monkeypatch, drift=drift, reaction=0, walls=())
    with pytest.raises(slip.EvaluationError, match="singular"):
        problem.objective(np.zeros(problem.grid.shape))


def test_factors_that_cannot_fit_are_refused(monkeypatch):
    monkeypatch.setattr(inverse, "LARGE_IN_3D", 0)
    problem = examples.cube()
    monkeypatch.setattr(limits, "machine_memory", lambda: 1000)
    with pytest.raises(slip.UnsupportedError, match="A sparse LU in 3D needs"):
        problem.objective(np.zeros(problem.grid.shape))
