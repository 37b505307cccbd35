from hypothesis import given

import slip
from tests.oracle import assert_valid, subproblems


@given(subproblems("grid", "patch", "chain"))
def test_it_keeps_the_contract(sub):
    assert_valid(sub, slip.solve(sub, "fast"))
