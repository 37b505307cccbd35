import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import slip
from tests.oracle import assert_optimal, random_subproblem


def complete(size, weights=1.0, fixed=((), (), ())):
    return slip.Graph(size, list(itertools.combinations(range(size), 2)), weights, fixed)


@given(st.integers(0, 2**32), st.sampled_from([(0, 1), (0, 1), (-1, 2), (3,)]))
def test_it_agrees_with_enumeration(seed, values):
    base, rng = random_subproblem(seed, "graph", values=values), np.random.default_rng(seed)
    graph = complete(base.graph.size, rng.choice([0, 0.05, 0.3, 1]), base.graph.fixed)
    sub = slip.Subproblem(base.cost, base.control, values, base.alpha, base.radius, graph=graph)
    assert_optimal(sub, slip.solve(sub, "fully_connected"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "every pair"),
        ({"graph": complete(3, [1, 1, 2])}, "same jump weight"),
        ({"graph": slip.Graph(3, [(0, 1), (1, 0), (1, 2)])}, "every pair"),
        ({"graph": complete(3), "values": (0, 1, 2)}, "more than two values"),
        ({"graph": complete(3), "weights": [1, 2, 1]}, "cell weights"),
    ],
)
def test_other_problems_are_refused(options, message):
    with pytest.raises(slip.UnsupportedError, match=message):
        slip.solve(slip.Subproblem([-1, -1, -1], [0, 0, 0], **options), "fully_connected")
