import numpy as np
import pytest
from hypothesis import given

import slip
from slip import Subproblem
from slip.kernels import _chain
from slip.solvers import get_solver, prepare
from tests import oracle


@pytest.mark.parametrize("solver", ["top", "auto"])
@given(oracle.subproblems("chain", dwell=True))
def test_dwell_times_agree_with_enumeration_for_shrinking_radii(solver, sub):
    solve_for = prepare(sub, get_solver(solver))
    for radius in (sub.radius, sub.capacity // 2, sub.capacity // 4):
        oracle.assert_optimal(sub.with_radius(radius), solve_for(radius, None))


@given(oracle.subproblems("chain", dwell=True))
def test_dwell_times_hold_without_any_time(sub):
    oracle.assert_valid(sub, slip.solve(sub, "top", time_limit=0))


def test_only_the_first_and_the_last_run_may_be_short():
    sub = Subproblem([-5, 2, 2, -1, 2, 2, -5], np.zeros(7), alpha=0, min_dwell=2)
    assert slip.solve(sub, "top").step.tolist() == [1, 0, 0, 0, 0, 0, 1]


def test_one_pass_serves_all_smaller_radii(monkeypatch):
    passes, fill = [], _chain.chain_table
    monkeypatch.setattr(_chain, "chain_table", lambda *args: passes.append(args) or fill(*args))
    solve_for = prepare(Subproblem(-np.ones(100), np.zeros(100), radius=64), get_solver("top"))
    assert [solve_for(radius, None).objective for radius in (64, 32, 16)] == [-63, -31, -15]
    assert len(passes) == 1


@pytest.mark.parametrize("solver", ["astar", "tree"])
def test_the_others_refuse_dwell_times(solver):
    with pytest.raises(slip.UnsupportedError, match="dwell"):
        slip.solve(Subproblem([1, 1], [0, 0], min_dwell=2), solver)
