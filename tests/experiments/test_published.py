"""The published tables agree with themselves, and the shipped files ask for their rows."""

import pytest

from slip.experiments.definition import load_experiment
from slip.experiments.table import published


@pytest.mark.parametrize(
    ("number", "column"),
    [
        ("10.1", "subproblems"),
        ("10.3", "seconds"),
        ("10.4", "astar"),
        ("10.4", "top"),
        ("10.8", "subproblems"),
        ("10.9", "seconds"),
    ],
)
def test_the_totals_are_the_sums(number, column):
    rows = published(number)
    for total in (row for row in rows if row["α"] == "all"):
        parts = [
            float(row[column])
            for row in rows
            if row["α"] != "all"
            and total["N"] in ("all", row["N"])
            and row.get("switches") == total.get("switches")
        ]
        assert sum(parts) == pytest.approx(float(total[column]), abs=2)


@pytest.mark.parametrize(
    ("name", "number"),
    [("chains", "10.5"), ("grids", "10.8"), ("decomposition", "10.11"), ("imaging", "10.12")],
)
def test_the_full_size_is_the_published_one(name, number):
    runs = load_experiment(name, {}, quick=False).runs
    rows = [row for row in published(number) if row["α"] != "all"]
    assert {(str(run.n), run.alpha, run.patches) for run in runs} == {
        (row["N"], row["α"], row.get("patches", "none")) for row in rows
    }
