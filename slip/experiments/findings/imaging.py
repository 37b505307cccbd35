"""Imaging: section 10.2.2."""

from collections.abc import Sequence

from slip.experiments.definition import Solves
from slip.experiments.findings import drawing
from slip.experiments.findings.common import (
    GAP_NOTES,
    LAYOUTS,
    LIMIT_NOTES,
    THEIR_CLUSTER,
    statistics_of,
    whole_runs,
)
from slip.experiments.measurements import (
    Finished,
    Measurements,
    Solved,
    grouped,
)
from slip.experiments.page import Findings, Picture
from slip.experiments.table import Table, escape, pairs
from slip.experiments.tasks import PICTURES
from slip.io.array_file import read_arrays
from slip.model.grid import Grid
from slip.runs import plots

_DIFFERENCES = (
    "The dissertation's photograph is not available. Ours is `camera` from scikit-image, by Lav "
    "Varshney (CC0). Objective values do not compare, and times only roughly.",
    LAYOUTS,
    "The published runs solve every subproblem with Gurobi, to a gap of 0.01 %. Ours use `auto`, "
    "which stops at a good step and a weaker bound, so its gaps are wider.",
    "No whole run was made with a MIP solver. It gets a sample of the subproblems of our runs.",
)


def findings(found: Measurements) -> Findings:
    runs = whole_runs("10.12", found.runs, "b-c", "The problem (P-IMG), from zero.")
    return Findings(_DIFFERENCES, THEIR_CLUSTER, [runs, _solves(found)], [_result(found.runs)])


def _solves(found: Measurements) -> Table:
    groups = []
    for each in found.runs:
        own = Solves(solver=each.run.solver, switches=[each.run.switches])
        groups.append([Solved(instance, own, instance.answer) for instance in each.instances])
    groups += grouped(found.solved, lambda s: (s.instance.run, s.solver, s.switches)).values()
    rows = [
        {
            "N": group[0].instance.run.n,
            "patches": group[0].instance.run.patches,
            "solver": group[0].solver,
            "switches": group[0].switches,
            "published switches": group[0].switches or "b-c",
            **statistics_of(found, group),
        }
        for group in groups
        if group
    ]
    columns = dict.fromkeys(["N", "patches", "solver", "switches"], "")
    columns |= dict.fromkeys(["solved", "proved", "at time limit"], "d")
    columns["published switches"] = ""
    columns |= pairs(["mean", "median", "highest"], ".3g")
    columns |= pairs(["mean gap", "mean positive gap", "median positive gap"], ".3g")
    notes = (
        "A run's own solver is timed within the run, where the radii of an iteration share work. "
        f"{LIMIT_NOTES} {GAP_NOTES}"
    )
    return Table(
        "10.13",
        "seconds and gaps of the subproblems",
        columns,
        4,
        rows,
        ["N", "patches", "switches"],
        notes,
    )


def _result(runs: Sequence[Finished]) -> Picture:
    title = "the picture, with noise, and restored"
    drawn = [each for each in runs if (each.folder / PICTURES).exists()]
    if not drawn:
        return Picture("10.7", title, drawing.NOTHING, "It needs a run that has ended.")
    chosen = max(drawn, key=lambda each: (each.run.n, each.run.patches == "SQR9"))
    images = read_arrays(chosen.folder / PICTURES)
    figure = plots.comparison(images, Grid(next(iter(images.values())).shape))
    notes = (
        f"The result for N = {chosen.run.n} and the patches {escape(chosen.run.patches)}. The "
        "published one is for N = 128 and SQR9. In both, the anisotropic TV favours rectangles."
    )
    return Picture("10.7", title, figure, notes)
