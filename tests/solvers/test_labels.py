"""Subproblems with tables and rules, on every solver."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import highspy
import numpy as np
import pytest

import slip
from slip import Graph, Subproblem, kernels
from slip.model.rules import Rules, Volume
from slip.solvers import get_solver, prepare, solver_names
from slip.solvers.auto import proved_radius
from slip.solvers.labels import chain
from slip.solvers.mip.table_model import TableModel
from tests import oracle

BACK_ENDS = ["highs", "scip", *(["gurobi"] if find_spec("gurobipy") else [])]


def examples(count, *kinds):
    return [oracle.random_labelled(seed, kinds[seed % len(kinds)]) for seed in range(count)]


def material(n, alpha, radius, narrow):
    """A disc of material that the costs pull to one side, at a full budget."""
    x, y = np.indices((n, n)) / n
    control = np.hypot(x - 0.4, y - 0.5) < 0.3
    volume = Volume(np.ones(n * n), [0, 1], control.sum() if narrow else -math.inf, control.sum())
    cost = np.hypot(x - 0.7, y - 0.45) - 2
    return Subproblem(cost, control, alpha=alpha, radius=radius, rules=Rules(volume=volume))


@pytest.mark.parametrize(("name", "first_width"), [("auto", 16), ("top", 1)])
def test_chains_are_exact_at_every_radius(name, first_width, monkeypatch):
    monkeypatch.setattr(chain, "_FIRST_WIDTH", first_width)
    for sub in examples(80, "chain"):
        solve_for = prepare(sub, get_solver(name))
        for radius in (sub.radius, sub.capacity // 2):
            oracle.assert_optimal(sub.with_radius(radius), solve_for(radius, None))


@pytest.mark.parametrize("name", ["auto", *BACK_ENDS])
def test_small_graphs_are_solved_exactly(name):
    for sub in examples(35, "chain", "grid", "graph", "forest", "chain"):
        oracle.assert_optimal(sub, slip.solve(sub, name))


def test_fast_is_valid_and_nearly_always_optimal():
    subs = [sub for sub in examples(100, "grid", "patch") if not sub.graph.is_chain]
    misses = 0
    for sub in subs:
        solution = slip.solve(sub, "fast")
        misses += solution.objective > oracle.assert_valid(sub, solution) + 1e-6 * sub.scale
    assert misses <= 0.05 * len(subs)


def test_without_time_the_answer_is_still_valid():
    for sub in examples(30, "chain", "grid", "graph"):
        oracle.assert_valid(sub, slip.solve(sub, time_limit=0))


def test_the_proved_radius_has_no_step():
    subs = examples(30, "chain", "grid", "graph")
    for sub, proved in zip(subs, radii := list(map(proved_radius, subs)), strict=True):
        assert oracle.optimum(sub.with_radius(proved)) >= -2e-6 * sub.scale
    assert any(radii)


def test_a_long_chain_agrees_with_the_integer_program():
    rng, control = np.random.default_rng(1), np.arange(30) // 5 % 3
    volume = Volume(np.ones(30), [0, 1, 3], 38, 40)
    rules = Rules((2, 3, 4), (9, 6, math.inf), True, 6, volume)
    sub = Subproblem(
        np.zeros(30), control, range(3), 0.2, 14, value_costs=rng.normal(size=(30, 3)), rules=rules
    )
    assert slip.solve(sub).objective == pytest.approx(slip.solve(sub, "highs").objective)


@pytest.mark.parametrize("narrow", [False, True])
@pytest.mark.parametrize("radius", [2, 7, 300])
def test_material_moves_at_a_full_budget(radius, narrow):
    solution = slip.solve(material(40, 0.002, radius, narrow), "fast")
    assert solution.step.sum() == 0
    assert solution.objective <= 0.85 * solution.bound * (radius // 2 * 2 / radius) < 0


def test_renumbering_the_modes_changes_nothing():
    rng, shape = np.random.default_rng(2), (12, 12)
    costs, control = rng.normal(size=(*shape, 3)), rng.integers(3, size=shape)
    jumps = np.array([[0, 1, 1.3], [1, 0, 0.6], [1.3, 0.6, 0]])

    def moved(order):
        tables = {"value_costs": costs[..., order], "jump_costs": jumps[np.ix_(order, order)]}
        own = np.argsort(order)[control]
        sub = Subproblem(0 * own, own, range(3), 0.4, 30, distances=1 - np.eye(3), **tables)
        return np.array(order)[own + slip.solve(sub, "fast").step].tolist()

    assert moved([0, 1, 2]) == moved([2, 0, 1]) != control.tolist()


@pytest.mark.parametrize("name", ["auto", *BACK_ENDS])
def test_neither_volume_nor_radius_slips_by_a_hair(name):
    hair = Rules(volume=Volume([1, 1 + 2e-8, 1], [0, 1], high=2))
    sub = Subproblem([-2, -3, -2], [0] * 3, alpha=0, rules=hair)
    oracle.assert_optimal(sub, slip.solve(sub, name))
    far = {"distances": [[0, 10**6], [1, 0]], "weights": [10**6, 10**6 - 1, 10**6]}
    sub = sub.replace(rules=None, radius=2 * 10**12 - 10**6 - 1, **far)
    oracle.assert_optimal(sub, slip.solve(sub, name))


def test_scip_keeps_the_optimum_that_its_presolve_would_lose():
    sub = oracle.random_labelled(56, "graph")
    oracle.assert_optimal(sub, slip.solve(sub, "scip"))


def test_the_best_step_is_a_point_of_the_integer_program():
    for sub in examples(20, "chain", "graph"):
        steps, objectives = oracle.all_steps(sub)
        model = TableModel(sub)
        values = model.values_of(steps[objectives.argmin()])
        rows = model.matrix @ values
        assert ((model.row_lower <= rows) & (rows <= model.row_upper)).all()
        assert ((model.lower <= values) & (values <= model.upper)).all()


def test_an_exported_model_has_the_optimum(tmp_path):
    for sub in examples(6, "chain", "grid"):
        slip.export_model(sub, tmp_path / "model.mps", scaled=True)
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(tmp_path / "model.mps"))
        highs.run()
        optimum = oracle.optimum(sub) / sub.scale
        assert highs.getObjectiveValue() == pytest.approx(optimum, rel=1e-4, abs=1e-4)
        highs.resetThreadScheduler(True)


def subset_sum():
    """Far too many paths: an exact volume on unrelated measures, with costs that nearly tie."""
    rng, control = np.random.default_rng(3), np.arange(300) % 2
    measures = rng.uniform(1, 2, 300)
    rules = Rules(volume=Volume(measures, [0, 1], measures @ control, measures @ control))
    return Subproblem(rng.normal(size=300), control, alpha=0, radius=200, rules=rules)


def test_a_sweep_ends_at_its_time_limit_or_when_told_to():
    solution = slip.solve(subset_sum(), time_limit=0.05)
    assert solution.status == "time_limit"
    assert -math.inf < solution.bound < solution.objective
    stop = threading.Event()
    stop.set()
    with ThreadPoolExecutor(1, initializer=kernels.stop_with, initargs=(stop,)) as pool:
        error = pool.submit(slip.solve, subset_sum(), "top", 30).exception()
    assert isinstance(error, KeyboardInterrupt)


def test_a_table_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("slip.limits.TABLE_BYTES", 100)
    with pytest.raises(slip.UnsupportedError, match="memory"):
        slip.solve(Subproblem([-1] * 50, [0] * 50, rules=Rules(max_switches=3)))


@pytest.mark.parametrize("name", sorted(set(solver_names()) - {"auto", "top", "fast", *BACK_ENDS}))
def test_the_other_solvers_refuse_by_name(name):
    sub = Subproblem([-1, 1], [0, 0], rules=Rules(volume=Volume([1, 1], [0, 1], high=1)))
    with pytest.raises(slip.UnsupportedError, match=r"a volume|package"):
        slip.solve(sub, name)


@pytest.mark.parametrize(
    "use",
    [
        slip.lp_relaxation,
        slip.dual_decomposition,
        get_solver("exact").solve,
        lambda sub: slip.solve(sub, "highs", confine=True),
        lambda sub: slip.solve(sub, "highs", switches="c"),
        lambda sub: slip.solve(sub, "scip", separators="cut_ratio"),
        lambda sub: slip.solve(sub, "scip", branching="centrality"),
    ],
)
def test_what_rests_on_ordered_integers_refuses_a_volume(use):
    with pytest.raises(slip.UnsupportedError, match="does not support a volume"):
        use(material(4, 0.1, 2, narrow=False))


def test_a_warm_start_keeps_the_optimum():
    sub = material(3, 0.01, 4, narrow=True).replace(graph=Graph.grid((3, 3), boundary=0))
    oracle.assert_optimal(sub, slip.solve(sub, "highs", warm_start=True))
