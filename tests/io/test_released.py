"""What earlier releases stored must keep opening. Never write these files again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import slip
from slip.io.report.page import write_report

pytestmark = pytest.mark.usefixtures("no_drawing")

#: `run_1` is a run of ad2d with these, stopped after two iterations, without its pictures.
SETTINGS = {"n": 8, "patches": "SQR4"}


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(Path(__file__).with_name("released") / "run_1", tmp_path / "run")


def test_a_run_of_format_1_resumes(run):
    resumed = slip.run_config("ad2d", SETTINGS, out=run, resume=True)
    fresh = slip.run_config("ad2d", SETTINGS)
    assert resumed.iterations > 2
    assert resumed.objective == pytest.approx(fresh.objective, rel=1e-9)


def test_a_run_of_format_1_is_a_start(run):
    result = slip.run_config("ad2d", SETTINGS | {"start": str(run), "max_iterations": 0})
    assert np.array_equal(result.control, np.load(run / "control.npy"))


def test_a_run_of_format_1_has_a_report(run):
    write_report([run], run / "report.html")
    assert "unfinished: iteration_limit" in (run / "report.html").read_text()


def test_a_subproblem_of_format_1_opens():
    sub = slip.load_subproblem(Path(__file__).with_name("released") / "subproblem_1.npz")
    assert (sub.values, sub.radius, sub.alpha) == ((0, 1, 3), 4, 0.5)
    assert sub.cost.tolist() == [[-3, 1, 1], [-2, 1, 0.5]]
    assert sub.graph.jumps(sub.control + 1) == 3  # to the boundary value 0 on the left
