"""`dwell_at_ends` for one end only."""

import json
from dataclasses import replace

import numpy as np
import pytest

import slip
from slip.model.rules import Rules
from slip.solvers import cheapest
from tests import oracle
from tests.toys import Mixing, write_config

ENDS = [(True, False), (False, True)]


def random_chain(seed, ends):
    """The rules, and all controls that keep them."""
    rng = np.random.default_rng(seed)
    cells, count = rng.integers(1, 8), rng.integers(2, 4)
    rows = oracle.all_places(cells, count)
    rules = oracle.random_rules(rng, rows[rng.integers(len(rows))], count, is_chain=True)
    rules = replace(rules, min_dwell=rng.choice([1, 2, 3, 4, 20], count), dwell_at_ends=ends)
    return rng, rules, rows, oracle.keeps(rows, rules)


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("solver", ["auto", "top", "highs", "scip"])
def test_solvers_against_enumeration(solver, ends):
    for seed in range(50):
        rng, rules, rows, kept = random_chain(seed, ends)
        if kept.any():
            control, values = rng.choice(rows[kept]), range(rows.max() + 1)
            cost, radius = rng.normal(size=control.size), rng.integers(12)
            sub = slip.Subproblem(cost, control, values, 0.1, radius, rules=rules)
            oracle.assert_optimal(sub, slip.solve(sub, solver))


@pytest.mark.parametrize("ends", ENDS)
def test_the_rule_and_the_cheapest_control_against_enumeration(ends):
    for seed in range(100):
        rng, rules, rows, kept = random_chain(seed, ends)
        assert [not rules.broken_by(row) for row in rows[::5]] == kept[::5].tolist()
        cells = np.arange(rows.shape[1])
        table, graph = rng.normal(size=(len(cells), rows.max() + 1)), slip.Graph.grid(len(cells))
        if kept.any():
            found = cheapest(table, graph, 0, rules=rules)[1]
            assert found == pytest.approx(table[cells, rows[kept]].sum(axis=1).min())
        else:
            with pytest.raises(slip.InputError, match="No control"):
                cheapest(table, graph, 0, rules=rules)


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("start", ["sur", "relaxed", "multistart"])
def test_starts_keep_it(start, ends):
    for seed in range(4):
        keys = {"min_dwell": [3, 5], "dwell_at_ends": ends, "start": start, "threads": 1}
        result = slip.optimize(Mixing(14, seed=seed), 1e-4, **keys)
        assert oracle.keeps(np.array(list(result.iterates)), Rules([3, 5], None, ends)).all()


def test_a_unit_that_was_off_before_the_horizon():
    class Bill:
        shape, prices = (8,), np.array([-1, 5, 5, 5, 5, 5, -1, -1.0])

        def objective(self, u):
            return self.prices @ u

        def gradient(self, u):
            return self.prices

    keys = {"boundary": (0, None), "min_dwell": [1, 3], "radius": 8}
    found = [slip.optimize(Bill(), 1e-3, dwell_at_ends=ends, **keys).f for ends in ENDS]
    assert found == [-2, -1]


@pytest.mark.parametrize("wrong", [[True], [True, False, True], [None, True], "first"])
def test_anything_else_is_refused(wrong):
    with pytest.raises(slip.InputError, match=r"dwell_at_ends.*pair"):
        Rules(dwell_at_ends=wrong)
    with pytest.raises(slip.InputError, match=r"dwell_at_ends.*pair"):
        slip.optimize(Mixing(4), 1, dwell_at_ends=wrong)


@pytest.mark.parametrize(("ends", "version"), [("true", 2), ("[true, false]", 3)])
def test_only_a_pair_needs_the_third_format(tmp_path, ends, version):
    lines = ("min_dwell: 3", f"dwell_at_ends: {ends}", "store_subproblems: true")
    out = tmp_path / "run"
    slip.run_config(write_config(tmp_path, *lines), {"max_iterations": 1}, out=out)
    assert json.loads((out / "summary.json").read_text())["format"] == version
    stored = slip.load_subproblem(out / "subproblems" / "000000.npz")
    assert stored.rules.held_ends == (True, version == 2)
    assert slip.run_config(
        out / "config.yaml", {"max_iterations": 99}, out=out, resume=True
    ).converged
