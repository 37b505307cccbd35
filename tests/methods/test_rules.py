"""Every iterate keeps the volume and the switching rules."""

import math
from itertools import groupby, pairwise, product

import numpy as np
import pytest

import slip
from tests.toys import Mixing

VALUES = [0, 0.4, 1]


def keeps(u, rules, values=VALUES, measures=None):
    """Written apart from the package, so that it can judge it."""
    volume = rules.get("volume", {})
    volume = volume if isinstance(volume, dict) else {"max": volume}
    mean = np.average(u, weights=measures)
    if not volume.get("min", -9) - 1e-8 <= mean <= volume.get("max", 9) + 1e-8:
        return False
    runs = [(values.index(v), len(list(cells))) for v, cells in groupby(u.ravel())]
    least, most = (
        np.broadcast_to(rules.get(k, d), 3) for k, d in (("min_dwell", 1), ("max_dwell", math.inf))
    )
    held = runs if rules.get("dwell_at_ends") else runs[1:-1]
    costs = np.array(rules.get("jump_costs", np.zeros((3, 3))))
    return (
        len(runs) - 1 <= rules.get("max_switches", math.inf)
        and all(n >= least[v] for v, n in held)
        and all(n <= most[v] for v, n in runs)
        and all(costs[a, b] < math.inf for (a, _), (b, _) in pairwise(runs))
    )


def random_rules(rng):
    low = rng.uniform(0.1, 0.6)
    choices = {
        "volume": [low, {"min": low}, {"min": low, "max": low + 0.1}][rng.integers(3)],
        "max_switches": int(rng.integers(4)),
        "min_dwell": rng.integers(1, 4, 3).tolist(),
        "max_dwell": rng.integers(3, 7, 3).tolist(),
        "dwell_at_ends": True,
        "jump_costs": [[0, 1, math.inf], [0.5, 0, 1], [1, math.inf, 0]],
    }
    return {key: value for key, value in choices.items() if rng.random() < 0.5}


@pytest.mark.parametrize("seed", range(30))
def test_any_rules_on_a_chain_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    problem, rules, alpha = (
        Mixing(slip.Grid(7, weights=rng.integers(1, 3, 7)), seed=seed),
        random_rules(rng),
        1e-3,
    )
    measures, costs = problem.grid.cell_measures, rules.get("jump_costs")
    allowed = [
        u for u in map(np.array, product(VALUES, repeat=7)) if keeps(u, rules, measures=measures)
    ]
    start = ["zero", "sur", "relaxed", "relaxed_tv", "multistart", 1][seed % 6]
    options = {"values": VALUES, "start": start, "lower_bound": True, "threads": 1, **rules}
    if not allowed:
        with pytest.raises(slip.InputError, match="|".join(rules)):
            slip.optimize(problem, alpha, **options)
        return

    def height(u):
        places = np.searchsorted(VALUES, u)
        jumps = np.array(costs)[places[:-1], places[1:]] if costs else np.abs(np.diff(u))
        return problem.objective(u) + alpha * jumps.sum()

    result, best = slip.optimize(problem, alpha, **options), min(map(height, allowed))
    for u in (*result.iterates, *(row.control for row in result.starts)):
        assert keeps(u, rules, measures=measures)
    assert result.objective == pytest.approx(height(result.control))
    assert result.lower_bound <= best + 1e-12
    assert start != "multistart" or result.objective == pytest.approx(best)


@pytest.mark.parametrize("volume", [0.25, {"min": 0.75}, {"min": 0.25, "max": 0.25}])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"patches": "SQR4"},
        {"refine": 1, "start": "sur"},
        {"start": "relaxed_tv"},
        {"values": [0, 0.4, 1]},
    ],
)
def test_a_volume_in_2d(volume, options):
    result = slip.optimize(lambda n: Mixing((n, n)), 1e-3, n=8, volume=volume, **options)
    assert result.converged
    assert all(keeps(u, {"volume": volume}) for u in result.iterates)
    assert result.lower_bound is None or result.lower_bound <= result.objective


@pytest.mark.parametrize("shape", [(32,), (8, 8)])
def test_at_a_full_budget_material_moves(shape):
    problem = Mixing(shape)
    worst = np.argsort(np.argsort(problem.target.ravel())).reshape(shape) < problem.target.size // 4
    result = slip.optimize(problem, 1e-5, volume={"min": 0.25, "max": 0.25}, start=worst)
    assert (result.control & worst).sum() <= worst.sum() / 4


def test_the_bound_uses_the_volume():
    free, tight = (
        slip.optimize(Mixing((8, 8)), 1e-4, lower_bound=True, volume=v) for v in (None, 0.1)
    )
    assert free.objective < tight.lower_bound <= tight.objective


def test_rules_hold_through_refinement_and_a_resume():
    rules = {"max_switches": 2, "min_dwell": [6, 2, 4], "volume": 0.3}
    options = {"n": 32, "refine": 1, "values": VALUES, **rules}
    stopped = slip.optimize(lambda n: Mixing(n), 1e-4, max_iterations=1, **options)
    resumed, whole = (
        slip.optimize(lambda n: Mixing(n), 1e-4, resume=r, **options) for r in (stopped, None)
    )
    assert (resumed.control == whole.control).all()
    assert keeps(whole.control, rules)
    with pytest.raises(slip.InputError, match="breaks the rule volume"):
        slip.optimize(lambda n: Mixing(n), 1e-4, resume=whole, **options | {"volume": 0.01})


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        (8, {"volume": {"min": 0.6, "max": 0.5}}, "above its max"),
        (8, {"volume": {"min": 1.5}}, "between 0 and 1"),
        (8, {"volume": {"min": 0.51, "max": 0.52}}, "volume"),
        (8, {"volume": {"most": 1}}, "min and max"),
        (8, {"min_dwell": 4, "max_dwell": [3, None]}, "above its max_dwell"),
        (8, {"max_switches": 1, "max_dwell": 3}, "max_dwell.*max_switches|max_switches.*max_dwell"),
        (8, {"max_switches": 1, "patches": "SQR2"}, "cannot be combined with patches"),
        (8, {"jump_costs": [[0, 1], [2, 0]], "patches": "SQR2"}, "asymmetric"),
        ((4, 4), {"max_switches": 1}, "needs a chain"),
        ((4, 4), {"jump_costs": [[0, 1], [2, 0]]}, "the same in both directions"),
        ((4, 4), {"volume": 0.5, "patches": "FRAC4"}, "Fractional"),
    ],
)
def test_what_cannot_be_kept_is_refused_with_the_reason(shape, options, message):
    with pytest.raises(slip.SlipError, match=message):
        slip.optimize(Mixing(shape), 1e-3, **options)


def test_one_way_costs_count_towards_the_background_or_are_refused():
    def run(design):
        problem = Mixing(slip.Grid(5, design=design))
        return slip.optimize(problem, 0, jump_costs=[[0, 1], [3, 0]], start=1, max_iterations=0)

    assert [run(design).tv for design in ([0, 1, 1, 1, 1], [1, 1, 1, 0, 0])] == [1, 3]
    with pytest.raises(slip.UnsupportedError, match="design region that is one interval"):
        run([1, 1, 0, 1, 1])


def test_one_way_costs_count_towards_the_boundary_or_are_refused():
    def run(shape):
        costs = [[0, 1], [3, 0]]
        return slip.optimize(
            Mixing(shape), 0, jump_costs=costs, boundary=0, start=1, max_iterations=0
        )

    assert run(2).tv == 1 + 3
    for shape in (1, (4, 1)):
        with pytest.raises(slip.UnsupportedError, match="with a boundary need a domain"):
            run(shape)


@pytest.mark.parametrize("lengths", [1, [1, 1], {"1": 1}])
def test_dwell_times_of_one_cell_go_with_patches(lengths):
    halves = slip.Patches(count=2)
    plain, ruled = (
        slip.optimize(Mixing(12), 1e-4, patches=halves, **rule)
        for rule in ({}, {"min_dwell": lengths})
    )
    assert ruled.objective == plain.objective


@pytest.mark.parametrize("volume", [True, {"max": True}])
def test_a_truth_value_is_no_volume(volume):
    with pytest.raises(slip.InputError, match=r"volume is .*True"):
        slip.optimize(Mixing(4), 0, volume=volume)


def test_rules_that_miss_the_finest_grid_are_refused_before_any_work():
    seen, volume = [], {"min": 0.3, "max": 0.3}
    with pytest.raises(slip.InputError, match="11 cells keeps volume"):
        slip.optimize(
            lambda n: Mixing(n), 0, n=11, refine=[10], volume=volume, callback=seen.append
        )
    assert not seen


def test_a_wrong_jump_cost_is_named_in_the_users_order():
    costs = [[0, math.inf, 1], [math.inf, 0, 1], [1, 1, 0]]
    with pytest.raises(slip.InputError, match=r"jump_costs\[0, 1\] is inf"):
        slip.optimize(Mixing((3, 3)), 0, values=[2, 1, 0], jump_costs=costs)


def test_a_volume_that_every_control_keeps_changes_no_step():
    free, roomy = (slip.optimize(Mixing(12), 1e-4, volume=volume) for volume in (None, 1))
    assert [row[:-1] for row in roomy.trials] == [row[:-1] for row in free.trials]
