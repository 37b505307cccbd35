import csv

import pytest

import slip
from slip.runs import plots
from tests.toys import write_config


def table(folder):
    return list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))


def test_a_failure_stops_no_other_run_and_resuming_repeats_none(cli, tmp_path, no_drawing):
    path = write_config(tmp_path)
    words = ["sweep", path, "--over", "fail_at=-2,1", "--jobs", 2]
    assert cli(*words, "--over", "alpha=1e-2,0.2").exit_code == 1
    (out,) = (tmp_path / "results" / "runs").iterdir()
    rows = table(out)
    assert [(row["alpha"], "ZeroDivision" in row["error"]) for row in rows] == [
        *[("0.01", False), ("0.2", False)],
        *[("0.01", True), ("0.2", True)],
    ]
    assert float(rows[1]["objective"]) == slip.run_config(path, {"alpha": 0.2}).objective
    assert (out / "sweep.png").exists()

    assert "--resume" in cli(*words, "--out", out).output
    cli(*words, "--over", "alpha=[1e-2, 0.1, 0.2]", "--resume")
    assert [table(out)[k] for k in (0, 2)] == rows[:2]
    assert table(out)[1]["status"] != "failed"
    assert "n was 24" in cli(*words, "--over", "alpha=0.1", "--set", "n=9", "--resume").output


def test_users_text_stays_text(cli, tmp_path, no_drawing):
    cli("sweep", write_config(tmp_path), "--over", "mode=up,=1+1,../x", "--out", "out")
    rows = table(tmp_path / "out")
    assert [row["mode"] for row in rows] == ["up", "'=1+1", "../x"]
    assert not any("/" in row["folder"] for row in rows)


def test_the_plot_joins_the_runs_that_differ_in_alpha():
    points = [{"alpha": alpha, "name": name} for name in ("$\\a$", "b") for alpha in (2, 1)]
    rows = [{"point": point, "f": point["alpha"], "tv": -point["alpha"]} for point in points]
    figure = plots.trade_off([*rows, {"point": {"alpha": 3}}])
    figure.draw_without_rendering()
    assert [line.get_xydata().tolist() for line in figure.axes[0].lines] == 2 * [[[-1, 1], [-2, 2]]]


@pytest.mark.parametrize(
    ("axis", "message"),
    [
        ("alpha", "KEY=A,B"),
        ("alpha=0,001", "decimal comma"),
        ("n=4,4", "twice"),
        ("alpa=1,2", "Did you mean 'alpha'"),
    ],
)
def test_a_wrong_sweep_is_refused_before_any_run(cli, tmp_path, axis, message):
    ran = cli("sweep", write_config(tmp_path), "--over", axis)
    assert (ran.exit_code, message in ran.output) == (1, True)
    assert not (tmp_path / "results").exists()
