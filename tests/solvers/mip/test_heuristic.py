import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import slip
from slip.solvers.mip.lines import best_on_lines, improve, priorities
from tests.oracle import all_steps, subproblems


@given(subproblems("grid", "patch"), st.integers(0, 1), st.integers(0, 1), st.integers(0, 10**6))
def test_a_sweep_is_optimal_on_its_lines(sub, axis, parity, pick):
    steps, objectives = all_steps(sub)
    start = steps[pick % len(steps)]
    fixed = sub.graph.positions[:, 1 - axis] % 2 != parity
    result = best_on_lines(sub, start, axis, parity)
    assert sub.is_feasible(result)
    assert (result[fixed] == start[fixed]).all()
    best = objectives[(steps[:, fixed] == start[fixed]).all(axis=1)].min()
    assert sub.objective(result) == pytest.approx(best, abs=1e-6 * sub.scale)


@given(subproblems("grid", "patch"), st.integers(0, 10**6))
def test_the_heuristic_ends_where_no_sweep_gains(sub, pick):
    steps, objectives = all_steps(sub)
    result = improve(sub, steps[pick % len(steps)])
    value, tolerance = sub.objective(result), 1e-6 * sub.scale
    assert sub.is_feasible(result)
    assert value <= objectives[pick % len(steps)] + tolerance
    for axis, parity in np.ndindex(2, 2):
        assert sub.objective(best_on_lines(sub, result, axis, parity)) >= value - tolerance


def test_even_rows_and_columns_come_first():
    assert priorities(slip.Graph.grid((2, 3))).reshape(2, 3).tolist() == [[0, 1, 0], [1, 2, 1]]
