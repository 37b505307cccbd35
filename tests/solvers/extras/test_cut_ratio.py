import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import slip
from slip.solvers.extras.cut_ratio import CutRatioRule, solid_grid_cut
from tests.oracle import assert_optimal
from tests.solvers.mip.examples import (
    arbitrary_node,
    fractional_on,
    fractional_subproblems,
    gentle_slope,
    root,
    with_fractional_lp,
    worst_violation,
)

RING = np.arange(9).reshape(3, 3) != 4


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32), st.sampled_from(["grid", "patch"]))
def test_no_cut_removes_a_feasible_point(seed, kind):
    sub, rng = with_fractional_lp(seed, kind), np.random.default_rng(seed)
    for node in (root(sub), arbitrary_node(sub, rng), arbitrary_node(sub, rng)):
        if node.fractional.any() and (cut := solid_grid_cut(node)):
            assert worst_violation(sub, node.model, cut) <= 1e-9


@pytest.mark.parametrize("centre", [0, 1])
@pytest.mark.parametrize("radius", range(1, 8))
def test_a_hole_is_filled_whatever_its_control(centre, radius):
    sub = slip.Subproblem(np.zeros((3, 3)), centre * ~RING, radius=radius)
    node = fractional_on(sub, RING)
    cut = solid_grid_cut(node)
    assert set(node.model.jumps) <= set(cut.columns)
    assert worst_violation(sub, node.model, cut) <= 1e-9


def test_a_hole_in_the_domain_gives_no_cut_but_a_cell_to_branch_on():
    node = root(slip.Subproblem(np.full((3, 3), -2.0), np.zeros((3, 3)), radius=3).restrict(RING))
    assert solid_grid_cut(node) is None
    assert node.fractional[CutRatioRule()(node)]


def test_the_ratio_counts_sets_above_half_if_they_fit():
    cut = solid_grid_cut(root(slip.Subproblem([-1, -1, -1], [0, 0, 0], radius=2)))
    assert cut.coefficients.tolist() == [1, 1, 1, -2, -2]


@pytest.mark.parametrize("name", ["highs", "scip", "gurobi"])
def test_every_back_end_adds_the_cut(name):
    sub = gentle_slope(4)
    solution = slip.solve(sub, name, separators="cut_ratio")
    assert solution.details["cuts"] > 0
    assert_optimal(sub, solution)


@settings(max_examples=settings().max_examples // 5)
@given(fractional_subproblems("grid", "patch"))
def test_the_cut_keeps_the_optimum(sub):
    assert_optimal(sub, slip.solve(sub, "scip", separators="cut_ratio"))


def test_the_rule_branches_at_the_waist_of_a_dumbbell():
    shape = np.ones((3, 8), dtype=bool)
    shape[[0, 2], 3:5] = False
    node = fractional_on(slip.Subproblem(np.zeros((3, 8)), np.zeros((3, 8))), shape)
    assert divmod(CutRatioRule()(node), 8) in [(1, 3), (1, 4)]
