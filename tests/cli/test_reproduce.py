import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PIL import Image

from slip.experiments.catalogue import shipped_experiments
from slip.experiments.tasks import SolveTask

OUTPUT = {
    "chains": ("10_1 10_2 10_3 10_4 10_5 10_6", "10_1 10_2"),
    "grids": ("10_8 10_9 10_10", "10_3 10_4 10_5"),
    "decomposition": ("10_11", "10_6"),
    "imaging": ("10_12 10_13", "10_7"),
    "branch_and_price": ("a_1", ""),
}
SMALL = ["branch_and_price", "--quick", "--out", "out", "--set", "solves.scip=null"]


def table(number):
    with Path(f"out/table_{number}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def records():
    return {path: path.stat().st_mtime_ns for path in Path("out/work").glob("*/*.json")}


def test_the_list_names_every_experiment_with_its_minutes(cli):
    lines = [line.split() for line in cli("reproduce", "--list").output.splitlines()]
    minutes = {words[0]: float(words[1]) for words in lines[1 : 2 + len(OUTPUT)]}
    assert minutes.keys() == {*OUTPUT, "gallery"} == shipped_experiments().keys()
    assert min(minutes.values()) > 0


@pytest.mark.parametrize("name", OUTPUT)
def test_the_quick_size_writes_every_table_and_figure(cli, name):
    done = cli("reproduce", name, "--quick", "--out", "out")
    assert done.exit_code == 0, done.output
    page = Path("out/README.md").read_text()
    assert f"    slip reproduce {name} --quick\n" in page
    assert "not complete" not in page and "other hardware" in " ".join(page.split())
    tables, figures = map(str.split, OUTPUT[name])
    for number in tables:
        ours, *_, last = table(number)
        assert "not run" not in ours.values() and "not run" in last.values()
        assert any(cell for key, cell in last.items() if key.startswith("published"))
        assert f"(table_{number}.md)" in page
        assert "slip reproduce" in Path(f"out/table_{number}.md").read_text()
    for number in figures:
        assert f"(figure_{number}.png)" in page
        with Image.open(f"out/figure_{number}.png") as image:
            assert len(image.convert("L").getcolors()) > 10


@pytest.mark.parametrize("name", OUTPUT)
def test_without_time_the_full_size_marks_everything_as_not_run(cli, name, no_drawing):
    done = cli("reproduce", name, "--minutes", 0, "--out", "out")
    assert (done.exit_code, "tasks are not done" in done.output) == (0, True)
    for number in OUTPUT[name][0].split():
        assert all("not run" in row.values() for row in table(number))


def test_a_published_run_stands_beside_ours(cli, no_drawing):
    sizes = ["runs.small.n=32", "solves.scip=null", "solves.exact=null", "solves.fractional=null"]
    cli("reproduce", "grids", "--quick", "--out", "out", *(f"--set={each}" for each in sizes))
    row = next(row for row in table("10_8") if (row["N"], row["α"]) == ("32", "0.002"))
    assert row["subproblems"] == row["published subproblems"] == "24"
    row = next(row for row in table("10_9") if (row["solver"], row["α"]) == ("fast", "0.002"))
    assert (row["best step"], row["published seconds"]) == ("24", "27")
    totals = [list(row.values())[2:] for row in table("10_8") if row["α"] == "all"]
    assert totals[:2] == [["24", ""], ["not run", "114"]]


def test_resuming_does_only_what_is_missing(cli):
    cli("reproduce", *SMALL)
    before, first = records(), table("a_1")
    assert "--resume" in cli("reproduce", *SMALL).output
    assert cli("reproduce", *SMALL, "--resume").exit_code == 0
    assert (records(), table("a_1")) == (before, first)

    damaged = next(path for path in before if path.name.startswith("solves"))
    damaged.write_text('{"result": [[')
    cli("reproduce", *SMALL, "--resume", "--set", "solves.branch_and_price.sample=3")
    changed = {path for path, stamp in records().items() if before.get(path) != stamp}
    assert damaged in changed and len(changed) == 2
    assert table("a_1")[0]["solved"] == "3"


def test_without_a_folder_the_latest_is_resumed(cli):
    words = ["reproduce", "branch_and_price", "--quick"]
    cli(*words, "--minutes", 0)
    assert "not done" not in cli(*words, "--resume").output
    (folder,) = Path("results/runs").iterdir()
    assert "not complete" not in (folder / "README.md").read_text()


def test_an_interrupt_keeps_what_is_done(cli):
    words = ["reproduce", "grids", "--quick", "--out", "out", "--jobs", "1"]
    with subprocess.Popen(
        [sys.executable, "-m", "slip", *words], stderr=subprocess.PIPE, text=True
    ) as process:
        while len(records()) < 2 and process.poll() is None:
            time.sleep(0.01)
        os.kill(process.pid, signal.SIGINT)
        assert "--resume goes on" in process.stderr.read()
    assert process.returncode == 130
    kept = records()
    assert cli(*words, "--resume").exit_code == 0
    assert kept.items() < records().items()


def test_a_failed_task_is_named_and_the_others_go_on(cli):
    done = cli("reproduce", *SMALL, "--set", "solves.top.solver=top")
    assert done.exit_code == 1
    assert "top on the subproblems of n=8" in done.output and "Traceback" not in done.output
    assert "not complete" in Path("out/README.md").read_text()
    assert table("a_1")[0]["solved"] == "2"


def test_a_bound_above_another_step_is_an_error(cli, monkeypatch):
    perform = SolveTask.perform
    monkeypatch.setattr(
        SolveTask, "perform", lambda task: [each._replace(bound=0.0) for each in perform(task)]
    )
    done = cli("reproduce", *SMALL)
    assert (done.exit_code, "bounds lie above" in done.output) == (1, True)


def test_a_label_stays_text(cli):
    label = "=<b>a|b</b>$x^$"
    cli("reproduce", "chains", "--quick", "--out", "out", "--set", f"solves.top.label='{label}'")
    assert f"'{label}" in [row["solver"] for row in table("10_2")]
    for name in ("README.md", "table_10_2.md"):
        rows = [line for line in Path("out", name).read_text().splitlines() if line[:1] == "|"]
        assert any(r"=\<b\>a\|b\</b\>\$x^\$" in row for row in rows)


def test_other_folders_are_left_alone(cli):
    Path("out").mkdir()
    Path("out/README.md").write_text("mine")
    assert "is not empty" in cli("reproduce", *SMALL, "--resume").output
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "has format 2"),
        ({"tables": "grids"}, "another"),
        ({"machines": 1}, "damaged"),
    ],
)
def test_foreign_records_are_refused(cli, change, message):
    cli("reproduce", *SMALL, "--minutes", 0)
    marker = Path("out/work/experiment.json")
    marker.write_text(json.dumps(json.loads(marker.read_text()) | change))
    done = cli("reproduce", *SMALL, "--resume")
    assert (done.exit_code, message in done.output) == (1, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--list shows them"),
        (["chain"], "Did you mean 'chains'?"),
        (["grids", "--set", "table=grids"], "Unknown key 'table'"),
        (["grids", "--set", "config=nowhere"], "no config file"),
        (["grids", "--set", "runs=null"], "names no run"),
        (["grids", "--set", "runs.small=3"], "runs.small must be a table"),
        (["grids", "--set", "runs.small.n=[]"], "must give 1 to"),
        (["grids", "--set", "runs.small.n=[[4, 8]]"], "one whole number as n"),
        (["grids", "--set", "runs.small.alpha=-1"], "alpha is -1"),
        (["grids", "--set", "runs.small.theta=[0.1, 0.2]"], "cannot tell the runs"),
        (["grids", "--set", "runs.small.start=multistart"], "single starts"),
        (["grids", "--set", "solves.fast.sample=0"], "solves.fast.sample is 0"),
        (["grids", "--set", "solves.fast.solver=fats"], "Unknown solver 'fats'"),
        (["grids", "--set", "solves.scip_32.switches=q"], "In solves.scip_32"),
        (["grids", "--set", "solves.fsat.sample=1"], "solves.fsat.solver is missing"),
        (["chains", "--set", "solves.slowest.slowest_for=tree"], "slowest_for is 'tree'"),
    ],
)
def test_mistakes_are_named_before_anything_runs(cli, words, message):
    # Without a limit, a mistake that went unnoticed would start the full experiment.
    done = cli("reproduce", *words, "--out", "out", "--minutes", 0)
    assert (done.exit_code > 0, message in done.output) == (True, True), done.output
    assert "Traceback" not in done.output and not Path("out").exists()


def test_the_config_may_be_named_without_its_suffix(cli):
    Path("mine.yaml").write_text("problem: ad2d\nalpha: 0.002\n")
    done = cli("reproduce", *SMALL, "--set", "config=mine", "--minutes", 0)
    assert done.exit_code == 0, done.output


def test_a_time_at_its_limit_is_marked_as_too_low(cli):
    cli("reproduce", "branch_and_price", "--quick", "--out=out", "--set=solves.scip.time_limit=0")
    rows = Path("out/table_a_1.md").read_text().splitlines()
    assert [row.split()[3] for row in rows if row.startswith("| 8 ") and "≥" in row] == ["scip"]
    assert min(float(row["mean"]) for row in table("a_1") if row["N"] == "8") > 0
