import errno
import json
import os

import numpy as np
import pytest

import slip
from slip.runs import checkpoint

pytestmark = pytest.mark.usefixtures("no_drawing")


def way(result):
    records = [row[:-1] for row in (*result.history, *result.trials)]
    return records, [u.tolist() for u in result.iterates], result.status


def interrupt_after(calls):
    remaining = iter(range(calls))

    def callback(_):
        if next(remaining, None) is None:
            raise KeyboardInterrupt

    return callback


@pytest.mark.parametrize(
    "settings",
    [
        {"store_subproblems": True},
        {"n": [8, 6], "patches": "SQR4"},
        {"n": [8, 6], "patches.kind": "fractional", "patches.hard": 1, "alpha": 0.3},
        {"refine": 2, "start": "mean"},
        {"start": "multistart", "threads": 1},
    ],
)
def test_a_run_broken_off_again_and_again_ends_as_one_that_was_not(config, tmp_path, settings):
    path, out = config("radius: 3"), tmp_path / "out"
    whole, breaks = slip.run_config(path, settings), 0
    while True:
        try:
            result = slip.run_config(
                path, settings, out=out, resume=True, callback=interrupt_after(1)
            )
            break
        except KeyboardInterrupt:
            breaks += 1
    assert breaks > 1
    assert way(result) == way(whole)
    assert bool(result.patches) == any("patches" in key for key in settings)
    if "store_subproblems" in settings:
        assert len(list((out / "subproblems").iterdir())) == whole.subproblems
    assert way(slip.run_config(out / "config.yaml", out=out, resume=True)) == way(whole)


def test_a_limit_may_be_lifted(config, tmp_path):
    path, out = config(), tmp_path / "out"
    assert not slip.run_config(path, {"max_iterations": 1}, out=out).converged
    assert way(slip.run_config(path, out=out, resume=True)) == way(slip.run_config(path))


def test_a_changed_problem_is_refused_by_name(config, tmp_path):
    path, out = config(), tmp_path / "out"
    slip.run_config(path, {"max_iterations": 1}, out=out)
    before = {file: file.read_bytes() for file in out.iterdir()}
    with pytest.raises(slip.InputError, match=r"alpha was 0.01, and is now 0.02.\n  level was 0.9"):
        slip.run_config(path, {"alpha": 0.02, "level": 1}, out=out, resume=True)
    with (tmp_path / "fit.py").open("a") as file:
        file.write("Fit.values = (0, 1, 2)\n")
    with pytest.raises(slip.InputError, match=r"file of problem has changed: .*fit\.py"):
        slip.run_config(path, out=out, resume=True)
    assert {file: file.read_bytes() for file in out.iterdir()} == before


def test_a_change_that_no_file_shows_is_seen_in_f(config, tmp_path, monkeypatch):
    path, out = config(), tmp_path / "out"
    slip.run_config(path, {"max_iterations": 1}, out=out)
    monkeypatch.setattr(np, "sin", np.cos)
    with pytest.raises(slip.InputError, match="F of the last control was"):
        slip.run_config(path, out=out, resume=True)


def test_a_full_disk_keeps_the_last_good_checkpoint(config, tmp_path, monkeypatch):
    path, out = config(), tmp_path / "out"

    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as disk:
        disk.setattr("slip.clock.Throttle.is_due", True)
        with pytest.raises(slip.SlipError, match=r"checkpoint\.npz: No space left"):
            slip.run_config(
                path,
                out=out,
                callback=lambda r: r.iterations and disk.setattr(os, "fsync", no_space),
            )
    assert len(checkpoint.read_checkpoint(out / "checkpoint.npz")[0].history) == 2
    assert not list(out.glob(".*"))
    assert way(slip.run_config(path, out=out, resume=True)) == way(slip.run_config(path))


def test_a_damaged_checkpoint_is_named_and_nothing_is_replaced(config, tmp_path):
    path, out = config(), tmp_path / "out"
    slip.run_config(path, out=out)
    os.truncate(out / "checkpoint.npz", 100)
    with pytest.raises(slip.InputError, match=r"checkpoint\.npz: It is damaged"):
        slip.run_config(path, out=out, resume=True)
    (out / "checkpoint.npz").unlink()
    with pytest.raises(slip.InputError, match=r"without its checkpoint\.npz"):
        slip.run_config(path, out=out, resume=True)
    assert json.loads((out / "summary.json").read_text())["converged"]


def test_two_runs_cannot_share_a_folder(config, tmp_path):
    path, out = config(), tmp_path / "out"

    def second_run(_):
        with pytest.raises(slip.InputError, match="Another run is using"):
            slip.run_config(path, out=out, overwrite=True)

    assert slip.run_config(path, out=out, callback=second_run).converged


@pytest.mark.parametrize(
    ("key", "before", "after"),
    [
        ("volume", {}, None),
        ("values", {"off": 0, "on": 1}, {"on": 1, "off": 0}),
    ],
)
def test_a_lifted_volume_and_the_order_of_modes_must_stay(config, tmp_path, key, before, after):
    path, out = config("max_iterations: 0"), tmp_path / "out"
    slip.run_config(path, {key: before}, out=out)
    assert slip.run_config(out / "config.yaml", out=out, resume=True).iterations == 0
    with pytest.raises(slip.InputError, match=f"{key} was"):
        slip.run_config(path, {key: after}, out=out, resume=True)
