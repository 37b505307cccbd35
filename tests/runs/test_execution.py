import csv
import json

import numpy as np
import pytest

import slip
from tests.docs.manual import blocks


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def stored_iterates(folder):
    """Read with the manual's recipe."""
    names = {}
    exec(
        next(b.text for b in blocks("docs/reference/formats.md") if "def iterates" in b.text), names
    )
    return names["iterates"](folder / "iterates.npz")


@pytest.mark.parametrize("n", [24, [8, 6]])
def test_the_folder_holds_the_run_and_its_config_repeats_it(config, tmp_path, n):
    out, seen = tmp_path / "out", []
    path = config("patches: SQR2", "refine: 1", "store_subproblems: true")
    result = slip.run_config(path, {"n": n}, out=out, callback=seen.append)
    told = summary(out)
    assert (told["format"], told["objective"]) == (1, result.objective)
    assert set(told["seconds"]) == {"total", "setup", "pde", "subproblems", "waited"}
    assert len(told["patches"]) == 2
    assert np.array_equal(np.load(out / "control.npy"), result.control)
    np.testing.assert_equal(list(stored_iterates(out)), [state.control for state in seen])
    history = list(csv.DictReader((out / "history.csv").read_text().splitlines()))
    assert [float(row["objective"]) for row in history] == [state.objective for state in seen]
    names = {"control", "convergence", "patches", "state", "target", "_a_"}
    assert {picture.stem for picture in tmp_path.rglob("*.png")} == names
    stored = sorted((out / "subproblems").iterdir())
    assert len(stored) == told["subproblems"]
    assert -slip.solve(slip.load_subproblem(stored[-3])).objective == result.trials[-3].predicted
    assert np.array_equal(slip.run_config(out / "config.yaml").control, result.control)


def test_a_folder_is_replaced_only_on_request_and_only_the_runs_files(config, tmp_path, no_drawing):
    out, path = tmp_path / "out", config()
    slip.run_config(path, {"patches": "SQR2"}, out=out)
    (out / "mine.png").touch()
    before = summary(out)
    with pytest.raises(slip.InputError, match="--overwrite"):
        slip.run_config(path, out=out)
    with pytest.raises(ZeroDivisionError):
        slip.run_config(path, {"fail_at": 0}, out=out, overwrite=True)
    assert summary(out) == before
    slip.run_config(path, out=out, overwrite=True)
    assert (out / "mine.png").exists()
    assert not list(out.glob("patches.*"))
    with pytest.raises(slip.InputError, match="neither empty nor a run folder"):
        slip.run_config(path, out=tmp_path, overwrite=True)


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, "interrupted"), (RuntimeError, "failed")]
)
def test_a_broken_run_leaves_its_last_control(config, tmp_path, no_drawing, error, status):
    seen = []

    def break_off(result):
        seen.append(result)
        if result.iterations == 2:
            raise error

    with pytest.raises(error):
        slip.run_config(config(), out=tmp_path / "out", callback=break_off)
    told = summary(tmp_path / "out")
    assert (told["status"], told["iterations"]) == (status, 2)
    assert np.array_equal(np.load(tmp_path / "out" / "control.npy"), seen[-1].control)


def test_masks_come_from_a_file(config, tmp_path):
    masks = np.array([np.arange(24) < 15, np.arange(24) > 9])
    np.save(tmp_path / "masks.npy", masks)
    assert np.array_equal(slip.run_config(config("patches.masks: masks.npy")).patches, masks)
