import numpy as np
import pytest
from hypothesis import given
from scipy import ndimage

import slip
from slip.solvers.graph.solvers import confine, relax
from tests.oracle import all_steps, assert_valid, subproblems

any_subproblem = subproblems("grid", "patch", "chain", "forest", "graph")


@given(any_subproblem)
def test_it_keeps_the_contract(sub):
    assert_valid(sub, slip.solve(sub, "lagrangian"))


@given(any_subproblem)
def test_it_keeps_the_contract_without_any_time(sub):
    assert_valid(sub, slip.solve(sub, "lagrangian", time_limit=0))


@given(any_subproblem)
def test_the_bound_is_the_maximum_of_the_dual_function(sub):
    steps, objectives = all_steps(sub.with_radius(10**9))
    overuse = np.abs(steps) @ sub.weights.ravel() - sub.capacity
    relaxation = relax(sub)

    def dual(multiplier):
        return (objectives + multiplier * overuse).min()

    tolerance = 1e-6 * sub.scale
    assert relaxation.bound == pytest.approx(dual(relaxation.multiplier), abs=tolerance)
    for change in (-1e-3, 1e-3):
        nearby = max(0, relaxation.multiplier * (1 + change) + change * sub.scale)
        assert dual(nearby) <= relaxation.bound + tolerance


@given(any_subproblem)
def test_the_step_reaches_the_share_of_the_radius_it_uses(sub):
    relaxation, best = relax(sub), all_steps(sub)[1].min()
    share = sub.capacity_used(relaxation.step) / max(sub.capacity, 1)
    assert relaxation.guarantee >= share - 1e-6
    assert sub.objective(relaxation.step) <= relaxation.guarantee * best + 1e-6 * sub.scale


@given(subproblems("grid", values=(0, 1)))
def test_the_fractional_component_is_connected_and_absent_only_at_an_optimum(sub):
    solution = slip.solve(sub, "lagrangian")
    pieces = ndimage.label(solution.details["fractional"])[1]
    assert pieces == 1 or (pieces == 0 and solution.status == "optimal")


@given(any_subproblem)
def test_some_optimum_is_confined(sub):
    lowest, highest = confine(sub)
    steps, objectives = all_steps(sub)
    moved = steps + sub.control.ravel()
    inside = ((lowest.ravel() <= moved) & (moved <= highest.ravel())).all(axis=1)
    assert objectives[inside].min() == pytest.approx(objectives.min(), abs=1e-6 * sub.scale)


def test_example_4_14():
    relaxation = relax(slip.Subproblem(-np.ones((3, 3)), np.zeros((3, 3)), radius=3))
    assert (relaxation.bound, relaxation.multiplier) == pytest.approx((-3, 1))
    assert relaxation.fractional.all()


def test_a_zero_step_is_not_called_optimal():
    solution = slip.solve(slip.Subproblem([-1.5] * 3, [0] * 3, radius=1), "lagrangian")
    assert (solution.objective, solution.status) == (0, "feasible")
