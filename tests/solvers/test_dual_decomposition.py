import numpy as np
import pytest
from hypothesis import given, settings

import slip
from tests.oracle import optimum, subproblems
from tests.solvers.mip.examples import (
    EXAMPLE_4_13,
    EXAMPLE_4_14,
    fractional_subproblems,
    gentle_slope,
    triangle,
)


@given(subproblems("grid", "patch", "chain") | fractional_subproblems("grid", "patch"))
def test_the_bound_lies_between_the_lp_value_and_the_optimum(sub):
    result = slip.dual_decomposition(sub, iterations=8)
    best, tolerance = optimum(sub), 1e-6 * sub.scale
    assert result.history[0] >= slip.lp_relaxation(sub).bound - tolerance
    assert max(result.history) <= best + tolerance
    assert result.bound == pytest.approx(max(result.history), abs=tolerance)
    assert all(map(sub.is_feasible, (result.step, result.row_step, result.column_step)))
    assert best - tolerance <= result.objective == sub.objective(result.step) <= 0


@settings(max_examples=settings().max_examples // 4)
@given(subproblems("grid", "patch"))
def test_any_multipliers_give_a_valid_bound(sub):
    multipliers = np.random.default_rng(0).normal(0, sub.scale, sub.shape)
    result = slip.dual_decomposition(sub, iterations=2, multipliers=multipliers)
    assert max(result.history) <= optimum(sub) + 1e-6 * sub.scale


@pytest.mark.parametrize(("sub", "bound"), [(EXAMPLE_4_13, 0), (EXAMPLE_4_14, -3)])
def test_examples_4_13_and_4_14(sub, bound):
    assert slip.dual_decomposition(sub, iterations=1, multipliers=0).bound == pytest.approx(bound)


def test_the_ascent_gains_and_its_multipliers_give_the_bound_again():
    sub = gentle_slope(6)
    result = slip.dual_decomposition(sub, iterations=40, multipliers=0)
    assert result.bound > result.history[0] + 0.5
    again = slip.dual_decomposition(sub, iterations=1, multipliers=result.multipliers)
    assert again.bound == result.bound


def test_the_ascent_beats_the_lp_where_the_radius_is_shorter_than_a_row():
    sub = gentle_slope(8).with_radius(4)
    assert slip.dual_decomposition(sub).bound > slip.lp_relaxation(sub).bound + 0.1


def test_a_time_limit_leaves_a_true_bound():
    result = slip.dual_decomposition(gentle_slope(3), time_limit=0)
    assert len(result.history) == 1
    assert result.bound <= optimum(gentle_slope(3)) + 1e-9


def test_bad_input_is_named():
    with pytest.raises(slip.UnsupportedError, match="lattice"):
        slip.dual_decomposition(triangle())
    with pytest.raises(slip.UnsupportedError, match="dwell"):
        slip.dual_decomposition(slip.Subproblem([1, 1, 1], [0, 0, 0], min_dwell=2))
    with pytest.raises(slip.InputError, match="iterations"):
        slip.dual_decomposition(EXAMPLE_4_13, iterations=0)
    with pytest.raises(slip.InputError, match="multipliers"):
        slip.dual_decomposition(EXAMPLE_4_13, multipliers=[1, 2, 3])
