import math

import numpy as np
import pytest
from hypothesis import given

import slip
from slip.kernels import _chain
from slip.solvers.chain import solvers
from slip.solvers.chain.solvers import RootedForest
from tests import oracle
from tests.solvers.chains import long_chain


def sweep(sub, max_work=math.inf):
    """The sweep alone, which `auto` would skip on small chains."""
    chain = RootedForest(sub)
    outcome = _chain.pruned_pass(chain.kernel, chain.units(sub.radius), max_work, math.inf)
    return chain.solution(outcome)


@given(oracle.subproblems("chain"))
def test_the_pass_agrees_with_enumeration(sub):
    oracle.assert_optimal(sub, sweep(sub))


@pytest.mark.parametrize("seed", range(100, 200))
def test_the_pass_agrees_with_the_table_and_is_valid_if_cut_short(seed):
    sub = long_chain(seed)
    optimum = slip.solve(sub, "top").objective
    tolerance = 1e-8 * sub.scale + 1e-12 * abs(optimum)
    whole, short = sweep(sub), sweep(sub, max_work=3 * sub.cost.size)
    assert sub.is_feasible(whole.step) and sub.is_feasible(short.step)
    assert whole.status == "optimal"
    assert abs(whole.objective - optimum) <= tolerance
    assert short.bound <= optimum + tolerance


def test_the_table_takes_over_when_the_pass_gives_up(monkeypatch):
    monkeypatch.setattr(solvers, "_ENTRIES_PER_STATE", math.inf)
    sub = slip.Subproblem(-np.ones(1000), np.zeros(1000), radius=100)
    assert sweep(sub, max_work=0).status != "optimal"
    solution = slip.solve(sub, "auto")
    assert (solution.status, solution.objective) == ("optimal", -99)
