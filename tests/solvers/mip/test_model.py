import numpy as np
import pytest
from hypothesis import given

import slip
from slip.solvers.mip import Model
from tests.oracle import all_steps, subproblems


@given(subproblems("grid", "patch", "graph"))
def test_every_feasible_step_is_a_point_of_the_model_with_the_same_objective(sub):
    model = Model(sub)
    steps, objectives = all_steps(sub)
    for k in np.linspace(0, len(steps) - 1, 10).astype(int):
        values = model.values_of(steps[k])
        rows = model.matrix @ values
        assert ((model.lower <= values) & (values <= model.upper)).all()
        assert ((model.row_lower <= rows) & (rows <= model.row_upper)).all()
        expected = pytest.approx(objectives[k] / sub.scale, abs=1e-7)
        assert model.cost @ values + model.offset == expected
    assert model.bound_without_rows() <= objectives.min() / sub.scale + 1e-7


def test_only_cells_that_can_move_both_ways_get_a_size_column():
    assert len(Model(slip.Subproblem([1, 1, 1], [0, 1, 0])).sizes) == 0
    assert len(Model(slip.Subproblem([1, 1, 1], [0, 1, 2], (0, 1, 2))).sizes) == 1


def test_the_model_is_the_same_in_any_unit():
    cost, control = np.array([[-3.0, 1], [2, -1]]), [[0, 1], [1, 0]]
    small = Model(slip.Subproblem(1e-9 * cost, control, alpha=1e-9))
    assert small.cost == pytest.approx(Model(slip.Subproblem(cost, control)).cost)
