import itertools

import numpy as np
from hypothesis import given

from slip.solvers.extras.k_shortest import ranked_steps
from tests.oracle import all_steps, subproblems


@given(subproblems("chain"))
def test_the_steps_come_in_order_and_each_once(sub):
    steps, objectives = all_steps(sub)
    true_cost = dict(zip(map(tuple, steps), objectives, strict=True))
    costs, listed = zip(*itertools.islice(ranked_steps(sub), 150), strict=True)
    tolerance = 1e-7 * sub.scale
    assert len(set(map(tuple, listed))) == min(150, len(steps))
    assert np.allclose(costs, np.sort(objectives)[:150], rtol=1e-12, atol=tolerance)
    assert np.allclose(costs, [true_cost[tuple(d)] for d in listed], rtol=1e-12, atol=tolerance)
