from itertools import product

import numpy as np
import pytest

import slip
from slip.methods.objective import Objective
from slip.methods.smooth_part import SmoothPart
from slip.model.encoding import Encoding
from slip.model.rules import Rules
from slip.model.values import Values
from slip.parallel.ranks import Ranks
from slip.starts.block_model import BlockModel


class LeastSquares:
    convex = quadratic = True

    def __init__(self, matrix, target, weights=1):
        self.matrix, self.target = matrix, target
        self.grid = slip.Grid(matrix.shape[1], weights=weights)

    def objective(self, control):
        return np.sum((self.matrix @ control - self.target) ** 2) / 2

    def gradient(self, control):
        return self.matrix.T @ (self.matrix @ control - self.target)


@pytest.mark.parametrize("remembers", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_best_control_on_a_few_blocks(seed, remembers):
    rng = np.random.default_rng(seed)
    values, dwell, borders = (-1, 0, 2), 1 + seed % 3, np.array([0, 1, 3, 4, 7, 8, 10])
    problem = LeastSquares(rng.normal(size=(8, 10)), rng.normal(0, 4, 8), rng.integers(1, 4, 10))
    graph = slip.Graph.grid(10, rng.uniform(0, 2, 9), boundary=(2, None))
    smooth = SmoothPart.as_written(problem, Encoding(problem.grid, Values.of(values)))
    objective = Objective(problem, smooth, graph, 0.3, Rules((dwell,) * 3), Ranks())
    start, guide = np.repeat([2, 0], [4, 6]), rng.normal(size=10)
    memory = {} if remembers else None
    BlockModel.around(objective, 0 * start, np.array([0, 2, 7, 10]), guide, lambda: None, memory)
    found = BlockModel.around(objective, start, borders, guide, lambda: None, memory).search()
    assert not remembers or set(memory) == {2, *borders}

    controls = (np.repeat(levels, np.diff(borders)) for levels in product(values, repeat=6))
    allowed = [u for u in controls if (np.diff(np.flatnonzero(np.diff(u))) >= dwell).all()]
    best = min(allowed, key=lambda u: problem.objective(u) + 0.3 * graph.jumps(u))
    assert np.array_equal(found[0], best)


def test_multistart_recovers_a_blurred_signal_that_no_single_start_does():
    x = np.arange(96)
    blur = np.exp(-(((x - x[:, None]) / 9) ** 2)) / 16
    signal = np.repeat([0, 3, 1, 4, 0, 2], [14, 17, 11, 19, 15, 20])
    problem = LeastSquares(blur, blur @ signal)
    result = slip.optimize(problem, 1e-3, values=range(5), start="multistart", threads=1)
    assert np.array_equal(result.control, signal)
    single = [row for row in result.starts if row.name in ("zero", "relaxed", "sur")]
    assert min(row.objective for row in single) > result.objective
    assert "zero, radius/8" not in {row.name for row in result.starts}  # the bound is near
