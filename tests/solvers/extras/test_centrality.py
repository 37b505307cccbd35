import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import slip
from slip.solvers.extras.centrality import CentralityRule
from slip.solvers.mip.cuts import largest_component
from tests.oracle import random_subproblem
from tests.solvers.mip.examples import fractional_on


def test_the_middle_of_the_largest_piece_is_chosen():
    shape = np.zeros((5, 8), dtype=bool)
    shape[:, 0] = shape[1:4, 3:8] = True
    node = fractional_on(slip.Subproblem(np.zeros((5, 8)), np.zeros((5, 8))), shape)
    assert divmod(CentralityRule()(node), 8) == (2, 5)


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32), st.sampled_from(["grid", "graph"]))
def test_the_choice_agrees_with_a_dense_eigenvector(seed, kind):
    sub = random_subproblem(seed, kind, values=(0, 1))
    node = fractional_on(sub, np.ones(sub.shape, dtype=bool))
    adjacency, cells = np.zeros((sub.graph.size,) * 2), largest_component(node, one_value=False)
    for tail, head in sub.graph.edges[sub.graph.jump_weights > 0]:
        adjacency[tail, head] = adjacency[head, tail] = cells[tail]
    perron = np.abs(np.linalg.eigh(adjacency + np.diag(cells))[1][:, -1])
    assert perron[CentralityRule()(node)] >= perron.max() - 1e-8
