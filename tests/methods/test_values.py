"""Runs with real levels, vectors and named modes."""

import json
import pickle
from itertools import permutations, product

import numpy as np
import pytest

import slip
from slip.runs.report.page import write_report
from tests.toys import Mixing

CORNERS = [(0, 0), (1, 0), (0, 1)]


def variation(control, norm, axes=1):
    vectors = control.reshape(*control.shape[:axes], -1)
    jumps = (np.linalg.norm(np.diff(vectors, axis=k), norm, axis=-1).sum() for k in range(axes))
    return sum(jumps) / (len(control) if axes == 2 else 1)


@pytest.mark.parametrize("start", ["zero", "sur", "relaxed_tv", "mean"])
@pytest.mark.parametrize("shape", [(24,), (6, 6)])
@pytest.mark.parametrize(
    ("values", "norm"),
    [
        ([-0.5, 0.75], 1),
        ([0, 0.5, 1], 1),
        ([-1, 0.25, 1], 1),
        (CORNERS, 2),
        ([(0, 1), (1, 0)], np.inf),
    ],
)
def test_a_run_sees_and_returns_the_values_themselves(values, norm, shape, start):
    problem = Mixing(shape, width=np.size(values[0]) if np.ndim(values[0]) else None)
    result = slip.optimize(problem, 1e-3, values=values, jump_norm=norm, start=start)
    assert result.converged
    assert set(result.values) == set(values)
    assert {
        tuple(v) if np.ndim(v) else v for v in result.control.reshape(-1, *np.shape(values[0]))
    } <= set(values)
    assert result.f == pytest.approx(problem.objective(result.control))
    assert result.tv == pytest.approx(variation(result.control, norm, len(shape)))
    assert result.objective < min(
        problem.objective(np.broadcast_to(v, result.control.shape)) for v in values
    )
    assert [problem.objective(u) for u in result.iterates] == pytest.approx(
        [row.f for row in result.history]
    )


def test_integers_stay_integers_however_they_are_written():
    plain = slip.optimize(Mixing(16), 1e-3, values=(-1, 0, 2))
    for values in ([2.0, -1.0, 0.0], {"back": -1, "off": 0, "on": 2}, np.array([-1, 0, 2])):
        result = slip.optimize(Mixing(16), 1e-3, values=values)
        assert result.control.dtype.kind == "i"
        assert result.objective == plain.objective


@pytest.mark.parametrize("shape", [(20,), (5, 5)])
def test_renumbering_the_modes_changes_nothing(shape):
    costs, dwell = np.array([[0, 1, 3], [1, 0, 0.5], [3, 0.5, 0]]), np.array([3, 1, 2])
    ends = set()
    for order in map(list, permutations(range(3))):
        rules = {"min_dwell": dwell[order]} if len(shape) == 1 else {}
        values, table = [CORNERS[k] for k in order], costs[np.ix_(order, order)]
        result = slip.optimize(Mixing(shape, 2), 1e-3, values=values, jump_costs=table, **rules)
        ends.add(result.control.tobytes())
    assert len(ends) == 1
    assert result.tv > 0


@pytest.mark.parametrize("seed", range(4))
def test_multistart_and_the_bound_enclose_the_optimum(seed):
    problem, alpha = Mixing(6, 2, seed), 2e-3
    every = (np.array(u) for u in product(CORNERS, repeat=6))
    best = min(problem.objective(u) + alpha * variation(u, 2) for u in every)
    result = slip.optimize(
        problem, alpha, values=CORNERS, jump_norm=2, start="multistart", threads=1
    )
    assert 0 < result.lower_bound <= best
    assert result.objective == pytest.approx(best)


def test_modes_by_name_from_a_config_to_the_report(config, tmp_path):
    lines = [
        "values: {off: 0, <i>$low$: 0.4, high: 1.5}",
        "start: high",
        "boundary: off",
        "min_dwell: {high: 3}",
    ]
    out = tmp_path / "run"
    result = slip.run_config(config(*lines), out=out)
    assert (next(iter(result.iterates)) == 1.5).all()
    assert set(result.modes[result.control == 0.4]) == {"<i>$low$"}
    assert json.loads((out / "summary.json").read_text())["format"] == 2
    assert (np.load(out / "control.npy") == result.control).all()
    assert slip.run_config(out / "config.yaml").objective == result.objective
    assert slip.run_config(config(*lines), out=out, resume=True).objective == result.objective
    assert slip.run_config(config(*lines), {"start": str(out)}).iterations == 0
    write_report([out], tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "&lt;i&gt;$low$</span>" in page
    assert "<i>$low$" not in page


def test_a_problem_gives_its_own_defaults_unless_the_names_are_its_parameters(caplog):
    class Tight(Mixing):
        volume, min_dwell = 0.25, 4

    class Older(Mixing):
        def __init__(self, volume=0.25):
            super().__init__(16)
            self.volume = volume

    free = slip.optimize(Mixing(16), 1e-4)
    assert slip.optimize(Tight(16), 1e-4).control.mean() <= 0.25 < free.control.mean()
    assert slip.optimize(Tight(16), 1e-4, volume={}, min_dwell=1).objective == free.objective
    assert slip.optimize(Older(), 1e-4).objective == free.objective
    assert "volume is not taken" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": [(0, 1), (1,)]}, "rectangular"),
        ({"values": ["off", "on"]}, "table of modes"),
        ({"values": {"a": 1, "b": 1}}, "twice"),
        ({"values": [0, float("nan")]}, "values is"),
        ({"jump_costs": [[0, 1, 1]]}, "2×2"),
        ({"jump_costs": [[1, 1], [1, 0]]}, "diagonal"),
        ({"jump_costs": 1, "jump_norm": 2}, "not both"),
        ({"values": [0, 0.3, 1], "start": 0.5}, "one of 0, 0.3, 1"),
        ({"values": [0, 0.3, 1], "boundary": 2}, "boundary is 2"),
        ({"values": {"off": 0, "on": 1}, "start": "of"}, "Did you mean 'off'"),
        ({"values": {"off": 0, "on": 1}, "max_dwell": {"onn": 3}}, "Did you mean 'on'"),
        ({"values": [-1e308, 0.5, 1e308]}, r"size 1e\+308, but the limit"),
        ({"min_dwell": [1, 2, 3]}, "each of the 2 values"),
        ({"values": CORNERS, "volume": 0.5}, "vector values"),
        ({"values": [0, 0.3, 1], "solver": "astar"}, "does not support"),
    ],
)
def test_mistakes_are_named_before_any_work(options, message):
    problem = Mixing(8)
    problem.objective = lambda u: pytest.fail("F was evaluated.")
    with pytest.raises(slip.SlipError, match=message):
        slip.optimize(problem, 1e-3, **options)


def test_a_huge_value_does_not_blur_the_small_ones():
    with pytest.raises(slip.InputError, match=r"start is 0.005, but must be one of 0, 0.001, 1000"):
        slip.optimize(Mixing(4), 0, values={"a": 0, "b": 0.001, "c": 1000}, start=0.005)


def test_a_table_by_name_may_spell_the_values_otherwise():
    def run(values, min_dwell):
        return slip.optimize(Mixing(12), 1e-4, values=values, min_dwell=min_dwell).control.tolist()

    listed = run([0, 1.5], [5, 2])
    assert listed != run([0, 1.5], 1)
    assert listed == run([0, 1.5], {0.0: 5, 1.5: 2}) == run({"a": 0, "b": 1.5}, {"A": 5, "b": 2})


def test_a_mode_that_is_called_like_the_start_is_refused():
    with pytest.raises(slip.InputError, match="both a start and a mode"):
        slip.optimize(Mixing(4), 0, values={"low": 0, "mean": 1, "high": 2}, start="mean")


def test_a_problems_own_mixture_is_not_taken_for_ours():
    problem = Mixing(8)
    expected = slip.optimize(problem, 1e-4).objective
    problem.mixture, problem.convexified = np.sqrt, True
    assert slip.optimize(problem, 1e-4).objective == expected


@pytest.mark.parametrize("values", [[0, 1], [0, 0.25, 1]])
def test_a_result_can_be_pickled(values):
    result = slip.optimize(lambda n: Mixing(n), 1e-4, n=8, refine=1, values=values)
    copy = pickle.loads(pickle.dumps(result))
    assert [u.tolist() for u in copy.iterates] == [u.tolist() for u in result.iterates]
