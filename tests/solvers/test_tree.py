import math

import numpy as np
import pytest
from hypothesis import given

import slip
from slip import Graph, Subproblem
from slip.kernels import _chain
from slip.solvers.chain.solvers import RootedForest
from tests import oracle


@pytest.mark.parametrize("solver", ["tree", "auto"])
@given(oracle.subproblems("forest"))
def test_forests_agree_with_enumeration(solver, sub):
    oracle.assert_optimal(sub, slip.solve(sub, solver))


@given(oracle.subproblems("forest"))
def test_the_table_alone_agrees_for_smaller_radii_too(sub):
    forest = RootedForest(sub)
    table = _chain.tree_table(forest.kernel, forest.units(sub.radius), math.inf)
    for radius in (sub.radius, sub.capacity // 2):
        solution = forest.solution(table.optimum(forest.units(radius)))
        oracle.assert_optimal(sub.with_radius(radius), solution)


@given(oracle.subproblems("forest"))
def test_answers_are_valid_without_any_time(sub):
    oracle.assert_valid(sub, slip.solve(sub, "tree", time_limit=0))


def test_each_child_pays_for_its_own_jump():
    """With copies of the centre that may differ from it, two leaves would share one jump."""
    star = Graph(4, [(0, 1), (0, 2), (0, 3)])
    sub = Subproblem([10, -0.75, -0.75, 0], np.zeros(4), radius=2, graph=star)
    assert slip.solve(sub, "tree").objective == 0


def test_a_deep_tree_is_a_shuffled_chain():
    rng = np.random.default_rng(0)
    size = 50_000
    cost, cells = np.sin(np.arange(size) / 40) + rng.normal(0, 0.1, size), rng.permutation(size)
    path = Graph(size, np.column_stack([cells[:-1], cells[1:]]))
    shuffled = Subproblem(cost[np.argsort(cells)], np.zeros(size), radius=30, graph=path)
    expected = slip.solve(Subproblem(cost, np.zeros(size), radius=30), "top").objective
    assert slip.solve(shuffled, "tree").objective == pytest.approx(expected)


def test_a_wide_tree():
    size = 50_000
    star = Graph(size, [(0, leaf) for leaf in range(1, size)])
    sub = Subproblem(np.full(size, -3), np.zeros(size), radius=30, graph=star)
    solution = slip.solve(sub, "tree")
    assert (solution.status, solution.objective) == ("optimal", -60)


def test_cycles_are_refused():
    with pytest.raises(slip.UnsupportedError, match="cycles"):
        slip.solve(Subproblem(np.ones((2, 2)), np.zeros((2, 2))), "tree")
