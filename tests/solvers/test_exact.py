import csv
import itertools
import math

import numpy as np
import pytest
from hypothesis import given

import slip
from slip.solvers.auto import proved_radius
from slip.solvers.graph.flips import prepare_search
from tests.ctrl_c import stopped_by_ctrl_c
from tests.oracle import assert_optimal, assert_valid, optimum, subproblems
from tests.solvers.instances import bumpy_subproblem

lattices = subproblems("grid", "grid", "patch", "chain")
RULES = list(itertools.product([True, False], repeat=3))


def solve_unaided(sub, cutoff=True, closing=True, dominance=True, threads=1):
    """Without the fast solver's step, and with every rule applied even to the smallest layers."""
    rules = (cutoff, closing, dominance, False)
    search = prepare_search(sub, effort=0, work=math.inf, rules=rules, threads=threads)
    return search(sub.radius, None)


@pytest.fixture(scope="module")
def hard():
    """A plateau much larger than the radius: far beyond a proof."""
    x = np.linspace(-1, 1, 120)
    return slip.Subproblem(
        0.15 * (x[:, None] ** 2 + x**2) - 0.25, np.zeros((120, 120)), radius=1000
    )


@pytest.mark.parametrize("solver", ["exact", "auto"])
@given(sub=lattices)
def test_it_proves_the_optimum(solver, sub):
    assert_optimal(sub, slip.solve(sub, solver))


@pytest.mark.parametrize("rules", RULES)
@given(sub=lattices)
def test_any_choice_of_rules_proves_the_optimum(rules, sub):
    assert_optimal(sub, solve_unaided(sub, *rules))


@pytest.mark.parametrize("values", [(0, 1), (0, 1, 2), (0, 1, 3)])
@pytest.mark.parametrize("costs", [{}, {"noise": 1.0}, {"tied": True}], ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_any_choice_of_rules_agrees_with_highs(values, costs, seed):
    sub = bumpy_subproblem(seed, (7, 12), values, **costs)
    expected = slip.solve(sub, "highs").objective
    for rules in RULES:
        solution = solve_unaided(sub, *rules)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_rules_agree_on_patterns_longer_than_a_word(seed):
    sub = bumpy_subproblem(seed, (70, 66)).with_radius(25)
    objectives = [solve_unaided(sub, True, closing, True).objective for closing in (True, False)]
    assert objectives == pytest.approx([slip.solve(sub, "exact").objective] * 2, abs=1e-6)


def weighted_patch(seed):
    """A ragged patch with holes, uneven weights and jump weights."""
    rng, shape = np.random.default_rng(seed), (9, 13)
    values = [(0, 1), (0, 1, 2), (0, 2, 3)][seed % 3]
    plain = bumpy_subproblem(seed, shape, values, noise=rng.choice([0, 0.7]), tied=seed % 5 == 0)
    jump_weights = rng.uniform(0.3, 1, (8, 13)), rng.uniform(0.3, 1, (9, 12))
    graph = slip.Graph.grid(shape, jump_weights, boundary=(0, None, 1, None))
    weights = rng.integers(1, 3, shape)
    whole = slip.Subproblem(plain.cost, plain.control, values, 1, 20, graph=graph, weights=weights)
    return whole.restrict(rng.random(shape) < 0.9)


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_highs_on_weighted_patches(seed):
    sub = weighted_patch(seed)
    solution = solve_unaided(sub)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(slip.solve(sub, "highs").objective, abs=1e-6)


def test_threads_do_not_change_the_step():
    sub = bumpy_subproblem(3, (16, 16), tied=True)
    one, three = solve_unaided(sub), solve_unaided(sub, threads=3)
    np.testing.assert_array_equal(one.step, three.step)


@pytest.mark.parametrize("limit", [{"work": 0}, {"work": 2000}, {"memory": 0}, {"time_limit": 0}])
@given(sub=lattices)
def test_the_bound_holds_at_any_limit(limit, sub):
    assert_valid(sub, slip.solve(sub, "exact", **limit))


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"work": 5e6}, "feasible"),
        ({"memory": 0.003}, "feasible"),
        ({"time_limit": 0.5}, "time_limit"),
    ],
)
def test_a_limit_leaves_the_incumbent_and_a_bound(hard, limit, status):
    solution = slip.solve(hard, "exact", **limit)
    assert solution.status == status
    assert solution.bound < solution.objective < 0


def test_more_work_gives_a_better_bound():
    sub = bumpy_subproblem(5, (48, 48))
    bounds = [slip.solve(sub, "exact", work=work).bound for work in (0, 1e7)]
    assert bounds[0] == slip.solve(sub, "fast").bound < bounds[1]


def test_a_gap_of_the_users_counts_as_optimal(hard):
    solution = slip.solve(hard, "exact", gap=0.5)
    assert solution.status == "optimal"
    assert 1 < solution.objective - solution.bound <= 0.5 * -solution.objective + 1e-6


def test_ctrl_c_stops_it(hard):
    with stopped_by_ctrl_c(after=1.0, within=30):
        slip.solve(hard, "exact", time_limit=60)


@pytest.mark.parametrize("option", [{"gap": -1}, {"threads": 0}, {"memory": "all"}, {"work": -1}])
def test_bad_options_are_named(option):
    with pytest.raises(slip.InputError, match=next(iter(option))):
        slip.solve(slip.Subproblem([1], [0]), "exact", **option)


@given(subproblems("grid", "chain", "forest", "graph"))
def test_the_proved_radius_is_the_largest_without_a_gain(sub):
    radius, tolerance = proved_radius(sub), 1e-6 * sub.scale
    assert optimum(sub.with_radius(radius)) >= -tolerance
    if radius < sub.radius:
        assert optimum(sub.with_radius(radius + 1)) < -tolerance


def test_it_proves_the_published_optima_at_n_32(published):
    with (published / "grid2d" / "published.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["n"] == "32"]
    for row in rows:
        with np.load(published / "grid2d" / row["file"]) as data:
            cost, control = data["c"].reshape(32, 32), data["x"].reshape(32, 32)
        sub = slip.Subproblem(cost, control, radius=int(row["radius"]))
        solution = prepare_search(sub, effort=0, work=math.inf)(sub.radius, None)
        assert solution.status == "optimal"
        assert solution.objective / 32 == pytest.approx(float(row["best_objective"]), abs=1e-7)
