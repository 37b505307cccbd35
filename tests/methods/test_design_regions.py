"""Design regions that are thin, or one interval."""

import numpy as np
import pytest

import slip
from slip.model.rules import Rules
from tests import oracle
from tests.toys import Mixing


@pytest.mark.parametrize("shape", [(8, 1), (1, 8), (8, 1, 1), (4, 1, 2)])
def test_a_lattice_one_cell_thick(shape):
    free = (np.arange(8) < 6).reshape(shape)
    result = slip.optimize(Mixing(slip.Grid(shape, design=free)), 1e-4, start=1)
    assert result.converged and not result.control[~free].any()
    assert result.tv == pytest.approx(slip.Grid(shape).graph().jumps(result.control))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "rules",
    [
        {"min_dwell": (3, 3)},
        {"min_dwell": (2, 4), "dwell_at_ends": True},
        {"max_dwell": (3, 2)},
        {"max_switches": 1},
    ],
)
def test_switching_rules_hold_within_one_interval(rules, seed):
    grid = slip.Grid(14, design=np.isin(np.arange(14), range(2, 11)))
    problem, rows = Mixing(grid, seed=seed), oracle.all_places(9, 2)
    rows = np.pad(rows[oracle.keeps(rows, Rules(**rules))], [(0, 0), (2, 3)])
    best = min(problem.objective(u) + 1e-3 * np.abs(np.diff(u)).sum() for u in rows)
    result = slip.optimize(problem, 1e-3, start="multistart", threads=1, **rules)
    assert result.objective == pytest.approx(best) and result.lower_bound <= best + 1e-12


def test_switching_rules_are_refused_on_two_intervals():
    grid = slip.Grid(6, design=[1, 1, 0, 1, 1, 1])
    with pytest.raises(slip.UnsupportedError, match=r"min_dwell needs .* one interval"):
        slip.optimize(Mixing(grid), 1e-3, min_dwell=2)
