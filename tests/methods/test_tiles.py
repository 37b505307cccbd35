"""Whole runs with `method: tiles`."""

from itertools import pairwise

import numpy as np
import pytest

import slip
from slip.runs.report.page import write_report
from tests.toys import Blur, Mixing, write_config

LOCAL = {"alpha": 2e-4, "values": range(4), "method": "tiles", "threads": 1}


def blur(n):
    return Blur((n, n), height=3)


def way(result):
    return result.status, [t[:6] for t in result.trials], result.control.tolist()


@pytest.fixture(scope="module")
def local():
    return slip.optimize(blur(24), **LOCAL)


def test_sweeps_end_near_slip_with_far_fewer_subproblems(local):
    quick_slip = {"method": "slip", "solver": "fast", "solver_options": {"effort": 0.25}}
    plain = slip.optimize(blur(24), **LOCAL | quick_slip)
    assert (local.status, local.converged, local.proved_radius) == ("small_gain", True, None)
    assert "not proved" in local.message
    assert local.objective < 1.01 * plain.objective
    assert 2 * local.subproblems < plain.subproblems


def test_each_accepted_sweep_lowers_j_by_what_its_trial_says(local):
    falls = [a.objective - b.objective for a, b in pairwise(local.history)]
    assert min(falls) > 0
    assert falls == [trial.actual for trial in local.trials if trial.outcome == "accepted"]
    assert [blur(24).objective(u) for u in local.iterates] == [row.f for row in local.history]


def test_threads_do_not_change_the_run(local):
    assert way(slip.optimize(blur(24), **LOCAL | {"threads": 3})) == way(local)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (blur, {"n": 24, "refine": 1}),
        (blur, {"n": 16, "values": [0, 0.5, 2], "volume": 0.4}),
        (lambda n: Mixing(n), {"n": 48, "values": range(-3, 4)}),
    ],
)
def test_a_run_resumed_after_every_few_steps_is_the_unbroken_one(make, options):
    options = LOCAL | options
    whole = slip.optimize(make, **options)
    result = slip.optimize(make, **options, max_iterations=1)
    while not result.converged:
        more = 1 if result.iterations + 6 > whole.iterations else 4
        result = slip.optimize(
            make, **options, resume=result, max_iterations=result.iterations + more
        )
    assert whole.iterations > 3
    assert way(result) == way(whole)


def holed(n, dimension):
    shape = (n,) * dimension
    away = np.linalg.norm(slip.Grid(shape).centroids - 0.4, axis=1).reshape(shape) > 0.25
    return Mixing(slip.Grid(shape, design=away))


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (holed(12, 2), {"boundary": 1}),
        (holed(5, 3), {}),
        (Mixing((10, 10)), {"tv": "isotropic"}),
        (Mixing(slip.Grid(60, weights=np.arange(60) % 3 + 1)), {"values": [-1, 0, 1, 4]}),
        (Mixing((10, 10)), {"values": [0, 0.5, 1]}),
    ],
)
def test_where_f_is_not_local_the_run_ends_where_slip_has_no_step(problem, options):
    result = slip.optimize(problem, 1e-3, method="tiles", **options)
    assert result.iterations
    assert result.converged
    assert result.status != "small_gain"
    assert result.f == pytest.approx(problem.objective(result.control))
    assert slip.optimize(problem, 1e-3, start=result, **options).iterations == 0


class Colours(Blur):
    def __init__(self, n):
        super().__init__(n)
        self.target = np.stack([self.target, np.roll(self.target, 5, 0)], axis=-1)

    def blur(self, u):
        return np.stack([Blur.blur(self, layer) for layer in np.moveaxis(u, -1, 0)], axis=-1)


UNIT_SQUARE = [[0, 0], [1, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (blur(18), {"values": [0, 0.5, 1.5, 3]}),
        (blur(18), {"values": {"a": 0, "b": 1, "c": 3}, "jump_costs": 1}),
        (blur(18), {"values": [0, 1, 2], "jump_costs": [[0, 1, 3], [1, 0, 1], [3, 1, 0]]}),
        (Colours((18, 18)), {"values": UNIT_SQUARE, "jump_norm": 2, "alpha": 5e-5}),
        (blur(18), {"volume": 0.4}),
        (blur(18), {"volume": {"min": 1.2}}),
        (blur(18), {"values": [0, 0.5, 2], "volume": {"min": 0.3, "max": 0.31}}),
    ],
)
def test_sweeps_alone_do_the_work_for_any_values_and_a_volume(problem, options, monkeypatch):
    monkeypatch.setattr("slip.methods.tiles.method._whole_steps", lambda *_: "small_gain")
    options = LOCAL | options
    result = slip.optimize(problem, **options)
    polished = slip.optimize(problem, **options | {"method": "slip"}, start=result)
    assert result.objective < 1.02 * polished.objective
    if volume := options.get("volume"):
        limits = volume if isinstance(volume, dict) else {"max": volume}
        means = [np.mean(control) for control in result.iterates]
        assert limits.get("min", 0) - 1e-8 <= min(means)
        assert max(means) <= limits.get("max", 3) + 1e-8


def test_at_a_full_budget_a_sweep_moves_material():
    start = np.zeros((24, 24), dtype=int)
    start[12:18] = 1
    options = LOCAL | {"values": [0, 1], "volume": {"min": 0.24, "max": 0.25}}
    result = slip.optimize(blur(24), **options, start=start, max_iterations=1)
    assert result.trials[-1].radius > result.radius  # more than a step of SLIP could
    assert {-1, 1} <= set((result.control - start).ravel())


@pytest.mark.parametrize(
    "options",
    [
        {"min_dwell": 9},
        {"max_dwell": 40, "dwell_at_ends": True, "min_dwell": 5},
        {"max_switches": 3, "volume": 0.7},
        {"jump_costs": np.where(np.eye(4, k=1) + np.eye(4, k=-1) + np.eye(4, k=-3), 1, np.inf)},
    ],
)
def test_sweeps_keep_the_rules_for_switching_and_whole_steps_end_the_run(options):
    if "jump_costs" in options:
        np.fill_diagonal(options["jump_costs"], 0)
    options, seen = LOCAL | options, []
    result = slip.optimize(
        Blur(160, height=3), **options, on_subproblem=lambda *pair: seen.append(pair)
    )
    accepted = [sub for sub, trial in seen if trial.outcome == "accepted"]
    for sub, (old, new) in zip(accepted, pairwise(result.iterates), strict=True):
        assert sub.is_feasible(new - old)
    assert any(sub.radius > result.radius for sub in accepted)
    assert result.converged
    assert result.status != "small_gain"


class Pointwise:
    """No tile gains enough to pay for its outline, but the whole domain does."""

    shape, method = (40, 40), "tiles"

    def objective(self, u):
        return 0.5 * np.mean((u - 0.8) ** 2)

    def gradient(self, u):
        return (u - 0.8) / u.size


def test_a_problem_may_choose_tiles_and_they_find_steps_wider_than_a_tile():
    assert slip.optimize(Pointwise(), 0.5).control.all()
    assert not slip.optimize(Pointwise(), 0.5, method="slip").control.any()


def test_controls_at_which_f_fails_are_never_accepted():
    class Fragile(Blur):
        def objective(self, control):
            return np.inf if control.max() == 3 else super().objective(control)

    result = slip.optimize(Fragile((16, 16), height=3), **LOCAL)
    assert "failed" in {trial.outcome for trial in result.trials}
    assert result.converged
    assert result.control.max() == 2


def test_a_probe_that_fails_is_reported_and_slip_takes_over(caplog):
    class Capped(Blur):
        def objective(self, control):
            return np.inf if control.all() else super().objective(control)

    runs = [slip.optimize(Capped(24), 1e-3, method=method) for method in ("slip", "tiles")]
    assert way(runs[0]) == way(runs[1])
    assert "Using SLIP instead" in caplog.text


def test_a_sweep_is_shown_as_a_subproblem_that_its_step_fits():
    seen = []
    result = slip.optimize(
        blur(16), **LOCAL, max_iterations=6, on_subproblem=lambda *pair: seen.append(pair)
    )
    accepted = [pair for pair in seen if pair[1].outcome == "accepted"]
    for (sub, trial), (old, new) in zip(accepted, pairwise(result.iterates), strict=True):
        assert np.array_equal(sub.cost, blur(16).gradient(old))
        assert sub.is_feasible(new - old)
        assert trial.bound <= sub.objective(new - old) == -trial.predicted


def test_patches_are_refused():
    with pytest.raises(slip.InputError, match="tiles cannot be combined with patches"):
        slip.optimize(Pointwise(), 0.5, patches="SQR4")


def test_multistart_chooses_tiles_on_a_large_grid_with_a_local_f(monkeypatch):
    monkeypatch.setattr("slip.methods.tiles.probe._LARGE_GRID", 20**2)

    def first_step(n, **options):
        result = slip.optimize(
            blur(n), 1e-3, start="multistart", threads=1, max_iterations=1, **options
        )
        return result.starts[0].objective

    assert first_step(20) == first_step(20, method="tiles") != first_step(20, method="slip")
    assert first_step(8) == first_step(8, method="slip")


def test_a_run_folder_resumes_and_has_a_report(tmp_path, no_drawing):
    path, out = (
        write_config(tmp_path, "method: tiles", "values: [0, 1, 2]", "level: 2"),
        tmp_path / "out",
    )
    assert slip.run_config(path, {"max_iterations": 1}, out=out).status == "iteration_limit"
    assert way(slip.run_config(path, out=out, resume=True)) == way(slip.run_config(path))
    write_report([out], tmp_path / "report.html")
    assert "tiles" in (tmp_path / "report.html").read_text()
