"""The contract that all exact solvers on chains and forests keep."""

import pytest
from hypothesis import given

import slip
from tests import oracle


@pytest.mark.parametrize("solver", ["top", "tree", "auto"])
@given(oracle.subproblems("chain"))
def test_chains_agree_with_enumeration(solver, sub):
    oracle.assert_optimal(sub, slip.solve(sub, solver))


@given(oracle.subproblems("chain", dwell=True))
def test_dwell(sub):
    oracle.assert_optimal(sub, slip.solve(sub, "top"))


@given(oracle.subproblems("forest"))
def test_forests(sub):
    oracle.assert_optimal(sub, slip.solve(sub, "tree"))
