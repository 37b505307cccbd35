"""Imaging: section 10.2.2."""

from collections.abc import Sequence
from statistics import fmean, median

from slip.experiments.findings import drawing
from slip.experiments.findings.common import GAP_NOTES, LIMIT_NOTES, marking_limits
from slip.experiments.findings.whole_runs import LAYOUTS, THEIR_MACHINE, whole_runs
from slip.experiments.measurements import (
    Answer,
    Finished,
    Instance,
    Measurements,
    finite_gaps,
    grouped,
)
from slip.experiments.page import Findings, Picture
from slip.experiments.table import Row, Table, beside, escape, pairs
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
    return Findings(_DIFFERENCES, THEIR_MACHINE, [runs, _solves(found)], [_result(found.runs)])


def _row(solver: str, switches: str, answers: Sequence[tuple[Instance, Answer]]) -> Row:
    run, seconds = answers[0][0].run, [answer.seconds for _, answer in answers]
    gaps = finite_gaps(answers)
    positive = [gap for gap in gaps if gap > 0]
    return {
        "N": run.n,
        "patches": run.patches,
        "solver": solver,
        "switches": switches,
        "published switches": switches or "b-c",
        "solved": len(answers),
        "proved": sum(answer.status == "optimal" for _, answer in answers),
        "at time limit": sum(answer.status == "time_limit" for _, answer in answers),
        "mean": fmean(seconds),
        "median": median(seconds),
        "highest": max(seconds),
        "mean gap": fmean(gaps) if gaps else None,
        "mean positive gap": fmean(positive) if positive else None,
        "median positive gap": median(positive) if positive else None,
    }


def _solves(found: Measurements) -> Table:
    rows = [
        _row(each.run.solver, each.run.switches, [(one, one.answer) for one in each.instances])
        for each in found.runs
        if each.instances
    ]
    again = grouped(found.solved, lambda each: (each.instance.run, each.solver, each.switches))
    for (_, solver, switches), group in again.items():
        rows.append(_row(solver, switches, [(each.instance, each.answer) for each in group]))
    columns = dict.fromkeys(["N", "patches", "solver", "switches"], "")
    columns |= dict.fromkeys(["solved", "proved", "at time limit"], "d")
    columns["published switches"] = ""
    columns |= pairs(["mean", "median", "highest"], ".3g")
    columns |= pairs(["mean gap", "mean positive gap", "median positive gap"], ".3g")
    notes = (
        "A run's own solver is timed within the run, where the radii of an iteration share work. "
        f"{LIMIT_NOTES} {GAP_NOTES}"
    )
    rows = [marking_limits(row, "mean", "median", "highest") for row in rows]
    table = beside(rows, "10.13", on=["N", "patches", "switches"])
    return Table("10.13", "seconds and gaps of the subproblems", columns, 4, table, notes)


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
