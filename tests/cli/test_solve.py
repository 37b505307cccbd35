import json

import numpy as np
import pytest

import slip
from tests.toys import write_config


@pytest.fixture
def example(tmp_path):
    """The LP gains 0.5 by spreading the radius over all four cells, but no step gains."""
    sub = slip.Subproblem(np.full((2, 2), -0.5), np.zeros((2, 2)), radius=1)
    slip.save_subproblem(sub, tmp_path / "a.npz")
    return "a.npz"


def test_a_bad_file_does_not_stop_the_rest(cli, example, tmp_path):
    (tmp_path / "bad.npz").write_text("text")
    done = cli("solve", "bad.npz", example, "--json", "--solver", "highs", "--option", "gap=1e-9")
    line = json.loads(done.stdout)
    assert (done.exit_code, "bad.npz" in done.stderr) == (1, True)
    assert (line["file"], line["objective"], line["status"]) == (example, 0, "optimal")


def test_bounds_picture_step_and_export(cli, example, tmp_path):
    outputs = ["--picture", "o/{}.png", "--step", "o/{}.npy", "--export", "o/{}.lp"]
    line = json.loads(cli("solve", ".", "--json", "--lp", "--dual-decomposition", *outputs).stdout)
    assert (line["lp_bound"], line["fractional_cells"]) == (pytest.approx(-0.5), 4)
    assert -0.5 - 1e-9 <= line["dual_decomposition_bound"] <= 0
    assert sorted(path.name for path in (tmp_path / "o").iterdir()) == ["a.lp", "a.npy", "a.png"]


def test_no_record_of_a_run_is_taken_for_a_subproblem(cli, tmp_path, no_drawing):
    config = write_config(tmp_path, "values: [0, 0.3, 1]", "store_subproblems: true")
    stored = slip.run_config(config, out="stored")
    (tmp_path / "stored/certificate.npz").touch()
    assert (tmp_path / "stored/cells.npz").exists()
    done = cli("solve", "stored")
    assert (done.exit_code, done.stdout.count("\n")) == (0, stored.subproblems)


def test_a_run_folder_stands_for_its_stored_subproblems(cli, tmp_path, no_drawing):
    config = write_config(tmp_path, "patches: SQR2")
    stored = slip.run_config(config, {"store_subproblems": True}, out="stored")
    done = cli("solve", "stored")
    assert (done.exit_code, done.stdout.count("\n")) == (0, stored.subproblems)
    slip.run_config(config, out="bare")
    done = cli("solve", "bare")
    assert (done.exit_code, "--set store_subproblems=true" in done.stderr) == (1, True)


def test_a_chain_file_takes_what_it_lacks_from_flags(cli, tmp_path):
    np.savez(tmp_path / "c.npz", c=[-1.0, 2.0], x=[0, 0])
    done = cli("solve", "c.npz", "--alpha", 0.25, "--radius", 3, "--values", "0,3")
    assert done.output.startswith("c.npz: objective -2.25, bound -2.25, status optimal")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--solver", "highs", "--option", "gapp=1"], "Did you mean 'gap'"),
        (["--solver", "top"], "a.npz: The solver 'top' does not support"),
        (["b.npz", "--step", "s.npy"], "several files to one path"),
        (["--export", "m.txt"], "must end in .mps or .lp"),
    ],
)
def test_bad_flags_are_named(cli, example, words, message):
    done = cli("solve", example, *words)
    assert (done.exit_code, message in done.stderr) == (1, True)


@pytest.mark.parametrize("name", ["c.npy", "c.npz", "c.csv"])
def test_costs_and_a_control_come_from_array_files(cli, tmp_path, name):
    cost = [[-1.5, 0, 3], [2, 2, 0.5]]
    np.save(tmp_path / "c.npy", cost)
    np.savez(tmp_path / "c.npz", cost)
    (tmp_path / "c.csv").write_text("a;b;c\n-1,5;0;3\n2;2;0,5\n")
    np.savetxt(tmp_path / "c start.txt", [[0, 0, 1], [0, 0, 0]])
    flags = ["--alpha", 0.25, "--radius", 2, "--json"]
    assert json.loads(cli("solve", name, *flags).stdout)["objective"] == -1
    done = cli("solve", name, *flags, "--control", "{} start.txt", "--step", "step.npy")
    assert json.loads(done.stdout)["objective"] == -4.5
    assert np.load(tmp_path / "step.npy").tolist() == [[1, 0, -1], [0, 0, 0]]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--alpha", 1], "Give --radius"),
        (
            ["--alpha", 1, "--radius", 1, "--control", "c.npy"],
            "control[1] is 2, but must be one of",
        ),
        (["--alpha", 1, "--radius", 1, "--step", "{}.npy"], "would overwrite an input"),
    ],
)
def test_mistakes_with_array_files_are_named(cli, tmp_path, words, message):
    np.save(tmp_path / "c.npy", [0, 2])
    done = cli("solve", "c.npy", *words)
    assert (done.exit_code, message in done.stderr) == (1, True)
