import json
from pathlib import Path

import numpy as np
import pytest

from slip.bounds.semidefinite.quadratic import NotQuadraticError
from slip.bounds.semidefinite.search import Search
from slip.errors import EvaluationError
from tests.bounds.quadratics import check, optimum
from tests.toys import Blur

CONFIG = "problem: toy.py:Toy\nn: [3, 3]\nalpha: 1e-2\n"


@pytest.fixture
def run(cli, no_drawing):
    """Writes the run folder `out`."""
    Path("toy.py").write_text("from tests.toys import Blur\n\nclass Toy(Blur):\n    pass\n")
    Path("toy.yaml").write_text(CONFIG)

    def write(*assignments, flags=()):
        outcome = cli("run", "toy", "--out=out", *flags, *(f"--set={a}" for a in assignments))
        assert outcome.exit_code == 0, outcome.output
        return outcome

    return write


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def contents(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_run_with_an_effort_is_certified(cli, run):
    run("start=auto", "effort=2")
    outcome = cli("certify", "out", "--gap", "1e-2")
    assert (outcome.exit_code, summary()["status"]) == (0, "global"), outcome.output


def test_the_optimum_becomes_global(cli, run):
    run("start=multistart")
    before, outcome = contents(), cli("certify", "out", "--gap", "1e-2")
    assert outcome.exit_code == 0 and "globally optimal" in outcome.output
    assert outcome.output.count("gap ") > 2
    after, least = summary(), optimum(Blur((3, 3)), {"alpha": 1e-2})
    assert after["status"] == "global" and 0 < after["gap"] <= 1e-2
    assert after["lower_bound"] <= check(dict(np.load("out/certificate.npz"))) <= least
    changed = {path.name for path, content in contents().items() if content != before.get(path)}
    assert changed == {"summary.json", "certificate.npz"}

    cli("certify", "out", "--time-limit", 0)
    assert summary()["lower_bound"] == after["lower_bound"]
    assert "certify" not in run("start=multistart", flags=["--resume"]).output
    assert Path("out/certificate.npz").exists()
    assert all(summary()[key] == after[key] for key in ("status", "message", "lower_bound", "gap"))
    run("alpha=1", flags=["--overwrite"])
    assert not Path("out/certificate.npz").exists()


def test_a_better_control_gets_a_run_folder_of_its_own_once(cli, run):
    run("max_iterations=0", "start=1", "volume={min: 0.1}")
    Path("out/better").write_text("mine")
    before = summary()
    assert "The better control is proved" in cli("certify", "out", "--gap", "1e-2").output
    own, better = summary(), summary("out/better-2")
    assert (own["objective"], own["status"]) == (before["objective"], "iteration_limit")
    assert own["gap"] == pytest.approx(1 - better["lower_bound"] / own["objective"])
    least = optimum(Blur((3, 3)), {"alpha": 1e-2, "volume": {"min": 0.1}})
    assert better["status"] == "global" and better["objective"] == pytest.approx(least)
    assert np.load("out/control.npy").all() and Path("out/better").read_text() == "mine"

    for folder, gap in (("out/better-2", better["gap"] / 2), ("out", 1e-2)):
        assert cli("certify", folder, "--gap", gap).exit_code == 0
    assert summary("out/better-2")["gap"] <= better["gap"] / 2
    assert [path.name for path in Path("out").rglob("better-*")] == ["better-2"]
    assert cli("run", "out/better-2/config.yaml", "--out", "again").exit_code == 0
    assert summary("again")["objective"] == better["objective"]


def test_after_ctrl_c_it_goes_on_from_the_bound_so_far(cli, run, monkeypatch):
    run("max_iterations=0", "start=1")
    step = Search.step

    def interrupted(search, goal):
        step(search, goal)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Search, "step", interrupted)
        patch.setattr("slip.cli.failures.os._exit", lambda status: None)
        assert cli("certify", "out", "--gap", "1e-6").exit_code == 130
    bound = summary()["lower_bound"]
    assert summary("out/better")["lower_bound"] == bound > 0
    output = cli("certify", "out", "--gap", "1e-2").output
    assert "Hessian" not in output and f"bound {bound:.7e}" in output
    assert summary("out/better")["pictures"] and not Path("out/better-2").exists()


def test_global_within_a_wide_gap_ends_once_the_control_is_beaten(cli, run):
    run("max_iterations=0", "start=1")
    Path("out/summary.json").write_text(json.dumps(summary() | {"status": "global"}))
    cli("certify", "out", "--gap", "0.1")
    assert (summary()["status"], summary("out/better")["status"]) == ("gap_open", "global")


def test_a_bound_in_the_summary_alone_proves_nothing(cli, run):
    run()
    before = summary()
    for claimed in (before["objective"], "text"):
        Path("out/summary.json").write_text(json.dumps(before | {"lower_bound": claimed}))
        assert cli("certify", "out", "--time-limit", 0).exit_code == 0
        assert (summary()["status"], summary()["lower_bound"]) == (before["status"], None)


@pytest.mark.parametrize("is_certified", [False, True])
@pytest.mark.parametrize("flags", [("--gap", 0.99), ("--time-limit", 0)])
def test_only_a_checked_bound_is_printed_and_stored(cli, run, flags, is_certified):
    Path("toy.py").write_text(Path("toy.py").read_text().replace("pass", "convex = True"))
    run("max_iterations=0", "start=0", "alpha=1e-4", "theta=0.99")
    if is_certified:
        cli("certify", "out", "--gap", 1e-6)
    before = summary()
    Path("out/summary.json").write_text(json.dumps(before | {"lower_bound": before["objective"]}))
    output = cli("certify", "out", *flags).output
    bound = summary()["lower_bound"]
    assert f"bound   {bound:.7e}" in output and bound < 0.999 * before["objective"]
    assert not is_certified or bound == pytest.approx(before["lower_bound"], rel=1e-9)


@pytest.mark.parametrize("error", [NotQuadraticError, EvaluationError])
def test_an_error_keeps_the_bound_unless_it_refutes_it(cli, run, monkeypatch, error):
    run("max_iterations=0", "start=1")
    monkeypatch.setattr("slip.clock.Throttle.is_due", True)

    def fail(search, goal):
        raise error("It failed.")

    monkeypatch.setattr(Search, "step", fail)
    assert "It failed." in cli("certify", "out").output
    for folder in ("out", "out/better"):
        assert Path(folder, "certificate.npz").exists() == (error is EvaluationError)
        assert (summary(folder)["lower_bound"] is None) == (error is NotQuadraticError)


DAMAGE = {
    "no NumPy file": lambda stored: None,
    "format 2": lambda stored: stored | {"format": 2},
    "no array 'flows_0'": lambda stored: {k: v for k, v in stored.items() if k != "flows_0"},
    "wrong shape": lambda stored: stored | {"diagonal_0": stored["diagonal_0"][1:]},
    "must be finite": lambda stored: stored | {"flows_0": np.nan * stored["flows_0"]},
}


def test_a_damaged_certificate_is_named_and_a_false_one_proves_nothing(cli, run):
    run("start=multistart")
    cli("certify", "out", "--gap", "0.1")
    stored, path = dict(np.load("out/certificate.npz")), Path("out/certificate.npz")
    for cause, damage in DAMAGE.items():
        np.savez(path, **arrays) if (arrays := damage(stored)) else path.write_text("text")
        outcome = cli("certify", "out")
        assert outcome.exit_code == 1 and cause in outcome.output and "Remove it" in outcome.output
    np.savez(path, **stored | {key: stored[key] + 1 for key in ("constant", "diagonal_0", "bound")})
    assert cli("certify", "out", "--gap", "0.1").exit_code == 0
    assert summary()["lower_bound"] < optimum(Blur((3, 3)), {"alpha": 1e-2})


def test_what_is_not_the_runs_problem_is_refused(cli, run):
    assert "is no run folder" in cli("certify", "missing").output
    run("n=8", "refine=1", "max_iterations=0")
    assert "not reached its finest grid" in cli("certify", "out").output
    run(flags=["--overwrite"])
    assert "time_limit is nan" in cli("certify", "out", "--time-limit", "nan").output
    np.save("out/control.npy", 1 - np.load("out/control.npy"))
    assert "is not that of its checkpoint.npz" in cli("certify", "out").output
    with Path("out/config.yaml").open("a") as file:
        file.write("volume: 0.5\n")
    before = contents()
    assert "volume was not set, and is now 0.5" in cli("certify", "out").output
    assert contents() == before and not Path("missing").exists()
    Path("out/control.npy").unlink()
    assert "Cannot certify out: it has no control.npy." in cli("certify", "out").output


def test_a_wide_gap_mentions_the_command_where_it_applies(cli, run):
    def ending(body):
        Path("toy.py").write_text(f"from tests.toys import Blur\n\nclass Toy(Blur):\n{body}")
        return run("lower_bound=true", flags=["--overwrite"]).output

    assert "slip certify out" in ending("    convex = True\n")
    fails_when_full = (
        "    def objective(self, u):\n"
        "        return 1 / 0 if u.dtype != float and u.all() else super().objective(u)\n"
    )
    assert "certify" not in ending("    convex = True\n" + fails_when_full)
    quartic = (
        "    convex = True\n"
        "    def objective(self, u): return super().objective(u) + u.mean() ** 4 / 99\n"
        "    def gradient(self, u): return super().gradient(u) + u.mean() ** 3 / 99 * 4 / u.size\n"
    )
    assert "a gap of" in (output := ending(quartic)) and "certify" not in output
    assert "needs a quadratic F" in cli("certify", "out").output
