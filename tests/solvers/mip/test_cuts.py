import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import slip
from slip.kernels import _cuts
from slip.solvers.mip.cuts import bounding_box_cut, fully_connected_cut
from tests.solvers.mip.examples import (
    EXAMPLE_4_13,
    arbitrary_node,
    root,
    with_fractional_lp,
    worst_violation,
)

families = pytest.mark.parametrize("find", [fully_connected_cut, bounding_box_cut])


@settings(max_examples=2 * settings().max_examples)
@given(st.integers(0, 2**32), st.sampled_from(["grid", "grid", "patch", "graph"]))
def test_no_cut_removes_a_feasible_point(seed, kind):
    sub, rng = with_fractional_lp(seed, kind), np.random.default_rng(seed)
    for node in (root(sub), arbitrary_node(sub, rng), arbitrary_node(sub, rng)):
        for find in (fully_connected_cut, bounding_box_cut):
            if node.fractional.any() and (cut := find(node)):
                assert worst_violation(sub, node.model, cut) <= 1e-9


@families
@pytest.mark.parametrize("values", [(0, 1), (0, 1, 2), (0, 1, 3)])
def test_the_cuts_separate_the_lp_optimum_on_many_instances(find, values):
    separated = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        cost, weights = rng.uniform(-1, -0.5, (2, 4)), rng.choice([1, 1, 1, 2], (2, 4))
        sub = slip.Subproblem(cost, np.zeros((2, 4)), values, radius=3, weights=weights)
        node = root(sub)
        if node.fractional.any() and (cut := find(node)):
            separated += cut.violation(node.values) > 0.1
            assert worst_violation(sub, node.model, cut) <= 1e-9
    assert separated >= 5


def test_the_fully_connected_cut_of_example_4_13():
    cut = fully_connected_cut(root(EXAMPLE_4_13))
    # 3·Σd ≤ Σ w·jump, where four pairs are one edge apart and two are two.
    assert cut.coefficients[:4].tolist() == [1, 1, 1, 1]
    assert cut.coefficients[4:].sum() == pytest.approx(-8 / 3)
    assert cut.upper == 0


@families
def test_a_saturated_cell_enters_the_cut_and_leaves_it_violated(find):
    cost = np.array([[-0.4, -0.4, 9, -9], [-0.4, -0.4, 9, 9]]) - [1, 1, 0, 0]
    sub = slip.Subproblem(cost, np.zeros((2, 4)), radius=2)
    node = root(sub)
    cut = find(node)
    assert 3 in cut.columns
    assert cut.violation(node.values) == pytest.approx(1)
    assert worst_violation(sub, node.model, cut) == pytest.approx(0)


def test_a_box_with_a_hole_gives_no_box_cut():
    whole = slip.Subproblem(np.full((3, 3), -2.0), np.zeros((3, 3)), radius=3)
    node = root(whole.restrict(np.arange(9).reshape(3, 3) != 4))
    assert node.fractional.all()
    assert bounding_box_cut(node) is None
    assert fully_connected_cut(node).violation(node.values) > 0


def test_path_counts_add_up_to_all_distances_and_cover_every_split():
    graph = slip.Graph.grid((3, 4))
    counts = _cuts.path_counts(graph.size, graph.edges)
    distances = [np.abs(a - b).sum() for a, b in itertools.combinations(graph.positions, 2)]
    assert counts.sum() == sum(distances)
    sides = np.indices((2,) * 12).reshape(12, -1).T
    crossing = sides[:, graph.edges[:, 0]] != sides[:, graph.edges[:, 1]]
    assert (crossing @ counts >= sides.sum(axis=1) * (12 - sides.sum(axis=1))).all()


@pytest.mark.parametrize(
    ("size", "edges", "message"),
    [(3, [[0, 1]], "connected"), (2, [[0, 2]], "cells"), (2, [0, 1], "pairs"), (0, [], "size")],
)
def test_path_counts_checks_its_input(size, edges, message):
    with pytest.raises(ValueError, match=message):
        _cuts.path_counts(size, np.array(edges, dtype=np.int64))
