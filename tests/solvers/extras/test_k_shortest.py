import pytest
from hypothesis import given, settings

import slip
from tests.oracle import assert_optimal, assert_valid, subproblems
from tests.solvers.mip.examples import (
    EXAMPLE_4_13,
    EXAMPLE_4_14,
    fractional_subproblems,
    gentle_slope,
    triangle,
)


@settings(max_examples=settings().max_examples // 2)
@given(subproblems("grid", "patch") | fractional_subproblems("grid", "patch"))
def test_it_agrees_with_enumeration(sub):
    assert_optimal(sub, slip.solve(sub, "k_shortest", iterations=1, max_paths=10**5))


@settings(max_examples=settings().max_examples // 3)
@given(fractional_subproblems("grid"))
def test_a_limit_on_the_paths_leaves_a_true_bound(sub):
    solution = slip.solve(sub, "k_shortest", iterations=3, max_paths=4)
    assert solution.details["paths"] <= 4
    assert_valid(sub, solution)


@pytest.mark.parametrize("sub", [EXAMPLE_4_13, EXAMPLE_4_14, gentle_slope(4)])
def test_it_ends_on_the_examples(sub):
    assert_optimal(sub, slip.solve(sub, "k_shortest"))


def test_the_paths_close_the_gap_that_the_ascent_leaves():
    assert slip.solve(EXAMPLE_4_14, "k_shortest", max_paths=2).status == "feasible"
    assert slip.solve(EXAMPLE_4_14, "k_shortest").details["paths"] > 2


def test_a_time_limit_leaves_a_true_bound():
    solution = slip.solve(EXAMPLE_4_14, "k_shortest", time_limit=0)
    assert solution.status == "time_limit"
    assert_valid(EXAMPLE_4_14, solution)


def test_what_it_cannot_do_is_named():
    with pytest.raises(slip.UnsupportedError, match="'k_shortest' does not support graphs without"):
        slip.solve(triangle(), "k_shortest")
    with pytest.raises(slip.InputError, match="max_paths"):
        slip.solve(EXAMPLE_4_13, "k_shortest", max_paths=0)
