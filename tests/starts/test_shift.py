from itertools import combinations

import numpy as np
import pytest

import slip
from slip.methods.options import Options
from slip.methods.run import Hooks, Run
from slip.methods.shift import ShiftModel, best_sets, fronts_of, shift, shifted
from slip.parallel.ranks import Ranks
from tests.starts.objectives import objective_of
from tests.toys import Mixing


class Moments:
    """Only the area of the control and its centre count, so no side can move alone."""

    grid = slip.Grid((12, 10))
    rows = np.vstack([np.full(120, 10), 0.1 * np.indices((12, 10)).reshape(2, -1)])

    def __init__(self, wanted):
        self.wanted = wanted

    def objective(self, control):
        return np.sum((self.rows @ (control - self.wanted).ravel()) ** 2) / 2

    def gradient(self, control):
        return self.rows.T @ self.rows @ (control - self.wanted).ravel()


def box(left, bottom):
    control = np.zeros((12, 10), dtype=int)
    control[left : left + 4, bottom : bottom + 3] = 1
    return control


def new_run(**options):
    return Run(Options(alpha=0.01, **options), Ranks(), Hooks())


def test_each_side_of_a_box_may_move_in_or_out():
    fronts = fronts_of(objective_of(Moments(0)), box(2, 2))
    kinds = sorted((len(front.cells), front.new) for front in fronts)
    assert kinds == sorted(2 * [(3, 0), (3, 1), (4, 0), (4, 1)])


@pytest.mark.parametrize("shape", [(4, 3), (2, 2, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_the_model_of_a_quadratic_f_is_exact_for_two_separate_fronts(seed, shape):
    objective = objective_of(Mixing(shape, seed=seed), values=(-1, 0, 2))
    (point,) = objective.evaluate([np.random.default_rng(seed).choice([-1, 0, 2], shape)])
    fronts, own, pairs = ShiftModel(objective, lambda: None).around(point)

    def change(*chosen):
        return objective.evaluate([shifted(point.control, chosen)])[0].objective - point.objective

    assert own == pytest.approx([change(front) for front in fronts])
    for (i, first), (j, second) in combinations(enumerate(fronts[:12]), 2):
        if set(first.cells).isdisjoint(second.cells):
            assert own[i] + own[j] + pairs[i, j] == pytest.approx(change(first, second))


@pytest.mark.parametrize("seed", range(5))
def test_the_search_orders_all_sets_of_a_few_fronts(seed):
    own, *rows = np.random.default_rng(seed).normal(size=(7, 6))
    pairs = np.add(rows, np.transpose(rows))
    sets = [chosen for size in range(1, 7) for chosen in combinations(range(6), size)]
    sets.sort(key=lambda s: own[list(s)].sum() + sum(pairs[k] for k in combinations(s, 2)))
    assert best_sets(own, pairs) == sets


def test_shifts_carry_a_box_to_a_place_that_slip_does_not_reach():
    problem, start = Moments(box(5, 2)), box(2, 2)
    assert np.array_equal(slip.optimize(problem, 20, start=start).control, start)
    assert np.array_equal(shift(new_run(), objective_of(problem), start), problem.wanted)


def test_a_shift_that_runs_out_of_time_keeps_its_control():
    objective = objective_of(Moments(box(5, 2)))
    assert np.array_equal(shift(new_run(time_limit=0), objective, box(2, 2)), box(2, 2))
