"""What earlier releases stored must keep opening. Never write these files again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import slip
from slip.cli import commands

pytestmark = pytest.mark.usefixtures("no_drawing")

FIRST, SECOND = (Path(__file__).with_name(commit) / "stored" for commit in ("cfc1590", "ea29e70"))

#: The second release's run folders: the config, its keys, and the J at which that release ends.
RUNS = json.loads(SECOND.with_name("runs.json").read_text())

#: `run_1` is a run of ad2d with these, stopped after two iterations, without its pictures.
SETTINGS = {"n": 8, "patches": "SQR4"}


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(FIRST / "run_1", tmp_path / "run")


def test_a_run_of_format_1_resumes(run):
    resumed = slip.run_config("ad2d", SETTINGS, out=run, resume=True)
    fresh = slip.run_config("ad2d", SETTINGS)
    assert resumed.iterations > 2
    assert resumed.objective == pytest.approx(fresh.objective, rel=1e-9)


def test_a_run_of_format_1_is_a_start(run):
    result = slip.run_config("ad2d", SETTINGS | {"start": str(run), "max_iterations": 0})
    assert np.array_equal(result.control, np.load(run / "control.npy"))


def test_a_run_of_format_1_has_a_report(run):
    succeed(f"report {run} --out {run}/report.html")
    assert "unfinished: iteration_limit" in (run / "report.html").read_text()


def test_a_subproblem_of_format_1_opens():
    sub = slip.load_subproblem(FIRST / "subproblem_1.npz")
    assert (sub.values, sub.radius, sub.alpha) == ((0, 1, 3), 4, 0.5)
    assert sub.cost.tolist() == [[-3, 1, 1], [-2, 1, 0.5]]
    assert sub.graph.jumps(sub.control + 1) == 3  # to the boundary value 0 on the left


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name, release=FIRST: Path(shutil.copytree(release / name, name))


def succeed(line):
    done = CliRunner().invoke(commands, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def test_a_finished_run_of_format_1_stays_where_it_is(stored):
    folder = stored("finished_1")
    control, keys = np.load(folder / "control.npy"), {"n": 16, "cell_weights": [1, 2], "refine": 1}
    succeed("report finished_1")
    assert (slip.run_config("heat1d", keys, out=folder, resume=True).control == control).all()
    assert (slip.run_config(folder / "config.yaml").control == control).all()


def test_an_interrupted_multistart_of_format_1_keeps_its_starts(stored):
    folder, keys = stored("interrupted_1"), {"n": 8, "start": "multistart"}
    before = (folder / "starts.csv").read_text().splitlines()
    resumed = slip.run_config("ad2d", keys, out=folder, resume=True)
    assert set(before) < set((folder / "starts.csv").read_text().splitlines())
    assert resumed.objective == pytest.approx(slip.run_config("ad2d", keys).objective, rel=1e-9)


def test_a_sweep_of_format_1_resumes_with_a_further_value(stored):
    table = stored("sweep_1") / "sweep.csv"
    before = table.read_text().splitlines()
    succeed("report sweep_1")
    succeed("sweep ad2d --set n=6 --over alpha=1e-3,2e-3,3e-3 --out sweep_1 --resume --jobs 1")
    assert table.read_text().splitlines()[:-1] == before


def test_an_experiment_of_format_1_resumes_from_its_records(stored):
    folder = stored("experiment_1")
    records = {path: path.read_bytes() for path in folder.glob("work/*/*.json")}
    (folder / "table_a_1.csv").unlink()
    succeed("reproduce branch_and_price --quick --out experiment_1 --set solves.scip=null --resume")
    assert {path: path.read_bytes() for path in folder.glob("work/*/*.json")} == records
    assert (folder / "table_a_1.csv").read_bytes() == (
        FIRST / folder / "table_a_1.csv"
    ).read_bytes()


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def tables(folder):
    return {path.name: path.read_text().splitlines() for path in folder.glob("*.csv")}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_of_the_second_release_resumes_to_its_end_and_keeps_its_past(
    stored, name, as_released
):
    (config, keys, objective), folder = RUNS[name], stored(name, SECOND)
    before, past = summary(folder), tables(folder)
    resumed = slip.run_config(as_released(config), keys, out=folder, resume=True)
    assert resumed.converged
    assert resumed.objective == pytest.approx(objective, rel=1e-9)
    assert summary(folder)["format"] == before["format"]
    table = "starts.csv" if before["starts"] else "history.csv"
    assert set(past[table]) <= set(tables(folder)[table])


@pytest.mark.parametrize("name", RUNS)
def test_a_run_of_the_second_release_is_a_config_and_a_start(stored, name):
    folder = stored(name, SECOND)
    result = slip.run_config(folder / "config.yaml", {"start": name, "max_iterations": 0})
    assert np.array_equal(result.control, np.load(folder / "control.npy"))
    assert result.objective == pytest.approx(summary(folder)["objective"], rel=1e-9)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_of_the_second_release_has_a_report(stored, name):
    folder = stored(name, SECOND)
    succeed(f"report {name} --out report.html")
    assert f"{summary(folder)['objective']:.7e}" in Path("report.html").read_text()


def test_a_run_of_format_2_is_certified_under_its_rules(stored):
    folder = stored("finished_lattice", SECOND)
    succeed("certify finished_lattice --gap 0.1")
    best = summary(folder / "better" if (folder / "better").exists() else folder)
    assert 0.9 * best["objective"] <= summary(folder)["lower_bound"] <= best["objective"]
    # Without its volume, the problem has better controls than the bound allows.
    free = slip.run_config(folder / "config.yaml", {"volume": {}, "start": "sur"})
    assert free.objective < summary(folder)["lower_bound"]


def test_a_certificate_of_format_1_proves_its_bound_again_and_goes_on(stored):
    folder = stored("certified", SECOND)
    bound = summary(folder)["lower_bound"]
    succeed("certify certified --gap 0.5")  # a search from nothing would stop far lower
    assert summary(folder)["lower_bound"] == pytest.approx(bound, rel=1e-6)
    succeed("certify certified --gap 1e-4")
    best = 3.9495121e-3  # the J of the control in the certificate
    assert (1 - 2e-4) * best < summary(folder)["lower_bound"] <= best


def test_a_subproblem_of_format_2_has_its_tables_and_rules():
    sub = slip.load_subproblem(SECOND / "subproblem_2.npz")
    assert sub.value_costs[:2].tolist() == [[2, 1, 0], [-2, -2, -4]]
    assert sub.jump_costs.tolist() == [[0, 1, np.inf], [2, 0, 1], [3, 1, 0]]
    assert sub.distances.tolist() == [[0, 1, 3], [1, 0, 2], [3, 2, 0]]
    rules, volume = sub.rules, sub.rules.volume
    assert (rules.min_dwell, rules.max_dwell) == ((2, 2, 1), (4, 3, 2))
    assert (rules.dwell_at_ends, rules.max_switches) == (True, 3)
    assert (list(volume.measures), list(volume.amounts)) == ([1, 2, 1, 2, 1, 1], [0, 0.5, 2])
    assert (volume.low, volume.high) == (0.5, 4)
    assert slip.solve(sub).objective == -1.75


def test_a_sweep_over_runs_of_format_2_resumes_with_a_further_value(stored):
    folder = stored("sweep", SECOND)
    before = tables(folder)["sweep.csv"]
    succeed("report sweep")
    keys = "--set n=8 --set steps=40 --set start=sur --over max_switches=1,2,3"
    succeed(f"sweep fishing {keys} --out sweep --resume --jobs 1")
    assert tables(folder)["sweep.csv"][:-1] == before


def test_a_gallery_is_written_again_from_its_records(stored):
    folder = stored("experiment", SECOND)
    records = {path: path.read_bytes() for path in folder.glob("work/*/*")}
    (folder / "README.md").unlink()
    succeed("reproduce gallery --quick --set runs.ad2d=null --out experiment --resume")
    assert {path: path.read_bytes() for path in folder.glob("work/*/*")} == records
    assert "| 1.590233 | 1.589033 | 1.2 | 0.7 |" in (folder / "README.md").read_text()
    assert (folder / "fishing_state.png").read_bytes() in records.values()
