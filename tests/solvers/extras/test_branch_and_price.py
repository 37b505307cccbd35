import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import slip
from slip.solvers.extras import branch_and_price
from tests.oracle import assert_optimal, assert_valid, subproblems
from tests.solvers.mip.examples import EXAMPLE_7_8, gentle_slope, with_fractional_lp

kinds = st.sampled_from(["grid", "patch", "graph"])
two_values = st.sampled_from([(0, 1), (0, 1), (-1, 2)])
fractional = st.builds(with_fractional_lp, st.integers(0, 2**32), kinds, two_values)


@settings(max_examples=settings().max_examples // 2)
@given(fractional | subproblems("grid", "graph", values=(0, 1)) | subproblems(values=(3,)))
def test_it_agrees_with_enumeration(sub):
    assert_optimal(sub, slip.solve(sub, "branch_and_price"))


def test_it_branches_and_prices():
    sub = gentle_slope(4)
    solution = slip.solve(sub, "branch_and_price")
    assert_optimal(sub, solution)
    assert solution.details["nodes"] > 1
    assert solution.details["columns"] > 3


def test_it_reports_the_time_of_its_pricing():
    started = time.perf_counter()
    details = slip.solve(gentle_slope(4), "branch_and_price").details
    assert 0 < details["cut_seconds"] < details["callback_seconds"] < time.perf_counter() - started


@pytest.mark.parametrize(
    "limit", [{"time_limit": 0}, *({"parameters": {"limits/nodes": n}} for n in (1, 3))]
)
def test_a_limit_leaves_a_true_bound(limit):
    sub = gentle_slope(4)
    solution = slip.solve(sub, "branch_and_price", **limit)
    assert solution.status == ("time_limit" if "time_limit" in limit else "feasible")
    assert_valid(sub, solution)


def test_an_error_in_the_pricer_is_raised(monkeypatch):
    monkeypatch.setattr(branch_and_price._Master, "_cheapest", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        slip.solve(gentle_slope(4), "branch_and_price")


def test_more_than_two_values_are_refused():
    with pytest.raises(slip.UnsupportedError, match="more than two values"):
        slip.solve(EXAMPLE_7_8, "branch_and_price")
