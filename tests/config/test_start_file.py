import numpy as np
import pytest

import slip

CONTROL = np.array([[0, 1], [1, 1], [0, 0]])


def first(path, **settings):
    return slip.run_config(path, {"n": [3, 2], "max_iterations": 0} | settings).control


def test_a_file_is_found_beside_the_config_and_resampled_with_a_warning(config, tmp_path, caplog):
    np.savetxt(tmp_path / "my start.csv", CONTROL, delimiter=";")
    path = config("start: my start.csv")
    assert np.array_equal(first(path), CONTROL)
    assert not caplog.text
    assert np.array_equal(first(path, n=[6, 4]), np.kron(CONTROL, np.ones((2, 2))))
    assert "resampled" in caplog.text


@pytest.mark.parametrize("start", ["1", "'1'", "1.0", "'1.0'", "'.1e1'"])
def test_a_number_is_a_constant(config, start):
    assert first(config(f"start: {start}")).all()


@pytest.mark.parametrize(
    ("start", "settings", "message"),
    [
        ("u.npy", {"n": [2, 3]}, r"shape \(3, 2\), and the grid \(2, 3\)"),
        ("u.npy", {"n": 6}, r"shape \(3, 2\), and the grid \(6,\)"),
        ("u.npy", {"values": [0, 2]}, r"u\.npy: start\[0, 1\] is 1"),
        ("relaxd", {}, "Did you mean 'relaxed'"),
        (".", {}, "no run folder"),
        ("7", {}, "start is 7"),
        ("0.5", {}, "start is 0.5"),
        ("'0.5'", {}, "start is 0.5"),
    ],
)
def test_a_wrong_start_is_named(config, tmp_path, start, settings, message):
    np.save(tmp_path / "u.npy", CONTROL)
    with pytest.raises(slip.InputError, match=message):
        first(config(f"start: {start}"), **settings)


def test_a_run_folder_brings_its_graded_grid_along(tmp_path, no_drawing):
    np.save(tmp_path / "u.npy", [1, 2, 3, 4])
    graded = {"n": 4, "cell_weights": [1, 3], "start": tmp_path / "u.npy", "max_iterations": 0}
    slip.run_config("heat1d", graded, out=tmp_path / "out")
    assert first("heat1d", n=8, start=tmp_path / "out").tolist() == [1, 2, 3, 3, 3, 4, 4, 4]
