import csv

import numpy as np
import pytest
from hypothesis import given

import slip
from slip.solvers import get_solver, prepare
from tests.oracle import assert_valid, optimum, random_subproblem, subproblems
from tests.solvers.instances import bumpy_subproblem

lattices = subproblems("grid", "patch", "chain")


@given(lattices)
def test_it_keeps_the_contract(sub):
    assert_valid(sub, slip.solve(sub, "fast"))


@given(lattices)
def test_it_keeps_the_contract_without_any_time(sub):
    assert_valid(sub, slip.solve(sub, "fast", time_limit=0))


@pytest.mark.parametrize("values", [(0, 1), (0, 1, 2), (0, 1, 3), (-2, 1, 2, 6)])
def test_it_nearly_always_finds_the_optimum(values):
    subs = [random_subproblem(seed, "grid", values=values) for seed in range(150)]
    misses = sum(
        slip.solve(sub, "fast").objective > optimum(sub) + 1e-6 * sub.scale for sub in subs
    )
    assert misses <= 1


@pytest.mark.parametrize("values", [(0, 1), (0, 1, 2, 3), (0, 1, 3, 7)])
@pytest.mark.parametrize("seed", range(3))
def test_it_matches_highs_beyond_enumeration(values, seed):
    sub = bumpy_subproblem(seed, (8, 9), values)
    proved = slip.solve(sub, "highs")
    assert slip.solve(sub, "fast").objective == pytest.approx(proved.objective, abs=1e-6)


def test_shared_work_does_not_change_the_answer_for_a_smaller_radius():
    sub = bumpy_subproblem(1, (30, 40), (0, 1, 2))
    solve_for = prepare(sub, get_solver("fast"))
    for radius in (sub.radius, sub.radius // 2, 5, 0):
        alone = slip.solve(sub.with_radius(radius), "fast")
        np.testing.assert_array_equal(solve_for(radius, None).step, alone.step)


@pytest.mark.parametrize("shape", [(3, 400), (400, 3), (150, 150)])
def test_it_finds_the_best_square_on_grids_of_any_width(shape):
    cost = np.full(shape, 0.5)
    cost[-3:, -3:] = -1
    solution = slip.solve(slip.Subproblem(cost, np.zeros(shape), radius=4), "fast")
    assert solution.objective == pytest.approx(0)
    solution = slip.solve(slip.Subproblem(1.5 * cost, np.zeros(shape), radius=4), "fast")
    assert solution.objective == pytest.approx(-2)


def test_a_checkerboard_control_with_a_long_frontier_still_improves():
    control = np.indices((90, 90)).sum(axis=0) % 2
    solution = slip.solve(slip.Subproblem(np.zeros((90, 90)), control, radius=500), "fast")
    assert solution.objective == -4 * 500


def test_bad_options_are_refused():
    with pytest.raises(slip.InputError, match="effort is 0"):
        get_solver("fast", effort=0)


def test_it_is_as_good_as_the_published_values(published):
    with (published / "grid2d" / "published.csv").open() as table:
        rows = list(csv.DictReader(table))
    misses = 0
    for row in rows:
        n, best = int(row["n"]), float(row["best_objective"])
        with np.load(published / "grid2d" / row["file"]) as data:
            cost, control = data["c"].reshape(n, n), data["x"].reshape(n, n)
        solution = slip.solve(slip.Subproblem(cost, control, radius=int(row["radius"])), "fast")
        assert solution.bound / n <= best + 1e-9
        assert solution.objective / n <= 0.97 * best + 1e-9
        misses += solution.objective / n > best + 1e-8
    assert misses <= 0.01 * len(rows)


@pytest.mark.parametrize("turns", range(4))
def test_it_finds_a_shape_of_three_rectangles(turns):
    shape = np.zeros((40, 40), dtype=int)
    shape[5:30, 5:11] = shape[24:30, 5:33] = shape[8:30, 27:33] = 1
    shape = np.rot90(shape, turns)
    sub = slip.Subproblem(np.where(shape, -0.4, 0.3), 0 * shape, radius=int(shape.sum()) - 12)
    proved = slip.solve(sub, "exact")
    assert proved.status == "optimal"
    assert slip.solve(sub, "fast").objective == pytest.approx(proved.objective)


@pytest.mark.parametrize("weight", [1, 3, 10**6])
def test_the_unit_of_the_radius_does_not_matter(weight):
    sub = bumpy_subproblem(2, (24, 20), (0, 1)).replace(weights=1, radius=60)
    heavy = sub.replace(weights=weight, radius=61 * weight - 1)
    assert slip.solve(heavy, "fast").objective == pytest.approx(slip.solve(sub, "exact").objective)
