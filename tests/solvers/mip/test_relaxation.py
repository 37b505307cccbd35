import numpy as np
import pytest
from hypothesis import given

import slip
from slip.solvers.graph.solvers import relax
from tests.oracle import all_steps, assert_optimal, subproblems
from tests.solvers.mip.examples import (
    EXAMPLE_4_13,
    EXAMPLE_4_14,
    EXAMPLE_7_8,
    fractional_subproblems,
)

KINDS = ("grid", "patch", "graph")


@given(subproblems(*KINDS) | fractional_subproblems(*KINDS))
def test_the_lp_value_is_the_lagrangian_bound(sub):
    lp = slip.lp_relaxation(sub)
    value = pytest.approx(lp.bound, abs=1e-6 * sub.scale)
    assert relax(sub).bound == value

    steps, objectives = all_steps(sub.with_radius(10**9))
    excess = np.abs(steps) @ sub.weights.ravel() - sub.radius
    assert (objectives + lp.multiplier * excess).min() == value
    assert lp.control.shape == lp.fractional.shape == sub.shape
    assert (lp.fractional == ~np.isin(lp.control, sub.values)).all()


@pytest.mark.parametrize(
    ("sub", "optimum", "bound", "multiplier", "control"),
    [
        (EXAMPLE_4_13, 0, -0.5, 0.5, np.full((2, 2), 1 / 4)),
        (EXAMPLE_4_14, 0, -3, 1, np.full((3, 3), 1 / 3)),
        (EXAMPLE_7_8, -1.1, -1.5, 0.5, np.array([[1.5, 0, 0], [1.5, 0, 0], [0, 0, 0]])),
    ],
    ids=["4.13", "4.14", "7.8"],
)
def test_the_examples_of_the_dissertation(sub, optimum, bound, multiplier, control):
    lp = slip.lp_relaxation(sub)
    assert (lp.bound, lp.multiplier) == pytest.approx((bound, multiplier))
    assert lp.control == pytest.approx(control)
    assert (lp.fractional == (control > 0)).all()
    for name in ("highs", "scip", "gurobi"):
        solution = slip.solve(sub, name, switches="p-c")
        assert_optimal(sub, solution)
        assert solution.objective == pytest.approx(optimum)


def test_dwell_times_are_refused():
    with pytest.raises(slip.UnsupportedError, match="dwell"):
        slip.lp_relaxation(slip.Subproblem([1, 1, 1], [0, 0, 0], min_dwell=2))
