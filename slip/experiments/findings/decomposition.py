"""Decomposition into patches: section 10.2.1."""

from functools import partial

from slip.experiments.findings import drawing
from slip.experiments.findings.common import LAYOUTS, THEIR_CLUSTER, whole_runs
from slip.experiments.measurements import Measurements
from slip.experiments.page import Findings, Picture
from slip.experiments.tasks import load_instance
from slip.model.patches import Patches
from slip.runs import plots
from slip.solvers.mip.highs import lp_relaxation

_DIFFERENCES = (
    "The printed target does not give the published values. We use u_d = 2.5 on A and "
    "−4(x₁ − 0.35)³ − 6(x₂ − 0.35)³ elsewhere, which does, up to 1.5e-6 in J.",
    LAYOUTS,
    "The published runs solve every subproblem with Gurobi. Ours use `auto`, which does not prove "
    "every step optimal. Only the rows that name a MIP solver were run with one, and with a time "
    "limit for the run; all other runs with and without p-b-c were not.",
)


def findings(found: Measurements) -> Findings:
    table = whole_runs("10.11", found.runs, "p-b-c", "The problem (CD), from zero.")
    return Findings(_DIFFERENCES, THEIR_CLUSTER, [table], [_fractional_component(found)])


def _fractional_component(found: Measurements) -> Picture:
    title = "the fractional component, and where FRAC4 cuts it"
    relaxed = [each for each in found.solved if "fractional" in each.answer.details]
    if not relaxed:
        return Picture("10.6", title, drawing.NOTHING, "It needs the solver `lagrangian`.")
    instance = max(
        relaxed,
        key=lambda each: (
            min(each.answer.details["fractional"], Patches.hard),
            -each.instance.index,
        ),
    ).instance
    folder = next(each.folder for each in found.runs if each.run is instance.run)
    sub = load_instance(folder, instance)
    lp = lp_relaxation(sub)
    notes = (
        f"The LP relaxation of subproblem {instance.index + 1} of the run with N = "
        f"{instance.run.n} and α = {instance.run.alpha}: the first with {Patches.hard} fractional "
        "cells, or else the one with the most. The two lines halve the bounding box of those "
        "cells. The published figure shows a subproblem chosen by Gurobi's run time."
    )
    return Picture("10.6", title, partial(plots.relaxation, sub, lp.control, lp.fractional), notes)
