"""Imaging: section 10.2.2."""

from collections.abc import Sequence
from statistics import fmean, median

from slip.experiments.definition import Solves
from slip.experiments.findings import drawing
from slip.experiments.findings.common import (
    GAP_NOTES,
    LAYOUTS,
    LIMIT_NOTES,
    THEIR_CLUSTER,
    answer_counts,
    whole_runs,
)
from slip.experiments.measurements import (
    Finished,
    Measurements,
    Solved,
    finite_gaps,
    grouped,
    seconds_of,
)
from slip.experiments.page import Findings, Picture
from slip.experiments.table import Row, Table, escape, pairs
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


def _row(found: Measurements, solved: Sequence[Solved]) -> Row:
    first, seconds, gaps = solved[0], seconds_of(solved), finite_gaps(solved)
    positive = [gap for gap in gaps if gap > 0]
    return {
        "N": first.instance.run.n,
        "patches": first.instance.run.patches,
        "solver": first.solver,
        "switches": first.switches,
        "published switches": first.switches or "b-c",
        **answer_counts(found, solved),
        "mean": fmean(seconds),
        "median": median(seconds),
        "highest": max(seconds),
        "mean gap": fmean(gaps) if gaps else None,
        "mean positive gap": fmean(positive) if positive else None,
        "median positive gap": median(positive) if positive else None,
    }


def _solves(found: Measurements) -> Table:
    groups = []
    for each in found.runs:
        own = Solves(solver=each.run.solver, switches=[each.run.switches])
        groups.append([Solved(instance, own, instance.answer) for instance in each.instances])
    groups += grouped(found.solved, lambda s: (s.instance.run, s.solver, s.switches)).values()
    rows = [_row(found, group) for group in groups if group]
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
