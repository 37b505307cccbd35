"""Subproblems in 2D: section 10.1.2."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from slip.experiments.definition import MIP_SOLVERS
from slip.experiments.findings import drawing
from slip.experiments.findings.common import (
    ANSWER_COLUMNS,
    ANSWER_NOTES,
    GAP_NOTES,
    LIMIT_NOTES,
    statistics_of,
    subproblem_counts,
)
from slip.experiments.measurements import (
    Measurements,
    Solved,
    by_size,
    by_size_and_alpha,
    count_status,
    finite_gaps,
    grouped,
    scaled_total,
    seconds_of,
)
from slip.experiments.page import Findings, Picture
from slip.experiments.table import Row, Table, pairs, published
from slip.runs.figures import as_text

#: Percent, by N and switches, from the text of section 10.1.2.
_PUBLISHED_GAPS = {(96, "none"): 2.6, (96, "p-b-c"): 2.3}

_DIFFERENCES = (
    "The subproblems come from our own runs with `auto`. At N = 96 the published runs often "
    "stopped Gurobi at its time limit, so they could take other steps and go another way.",
    "The switches run on SCIP with one thread, on a sample and with a short time limit. The "
    "published ones ran on Gurobi 10 with eight cores, on all subproblems, for up to an hour each. "
    "A sample this small does not rank the switches.",
    "Gurobi counted a subproblem as solved at a gap of 1e-4. Here, proved means no gap.",
    "The switches use the corrected cuts and heuristic, as the manual lists them.",
    "`fast` and `exact` are not in the dissertation. Beside them stands p-b-c, its best.",
)


def findings(found: Measurements) -> Findings:
    # The relaxation and the samples of one radius are there for Figure 10.5 alone.
    solved = [s for s in found.solved if s.solves.solver != "lagrangian" and not s.solves.radius]
    rows = _rows(found, solved)
    keys, on = {"N": "", "solver": "", "switches": "", "α": ""}, ["N", "α", "switches"]
    total = Table(
        "10.9",
        "seconds for all subproblems",
        keys
        | {"subproblems": "d", **ANSWER_COLUMNS, "mean gap": ".3g", "seconds measured": ".3g"}
        | {**pairs(["seconds"], ".3g"), "published switches": ""},
        len(keys),
        rows,
        on,
        f'{ANSWER_NOTES} Where fewer were solved than there are, "seconds" is an estimate: for '
        "each α, the mean of those solved times the number of all. " + GAP_NOTES,
    )
    medians = Table(
        "10.10",
        "median seconds for a subproblem",
        keys
        | {"solved": "d", "at time limit": "d", **pairs(["median"], ".3g")}
        | {"published switches": ""},
        len(keys),
        rows,
        on,
        f"The median is that of the subproblems solved. {LIMIT_NOTES}",
    )
    counts = subproblem_counts("10.8", found.runs, "Each run starts from zero.", total=False)
    pictures = [_performance(solved), _gaps(solved), _hardness(found.solved)]
    machine = "a laptop with eight Intel i7 cores at 2.5 GHz, with Gurobi 10.0.0"
    return Findings(_DIFFERENCES, machine, [counts, total, medians], pictures)


def _name(solved: Solved) -> str:
    return f"{solved.solver} {solved.switches}".strip()


def _rows(found: Measurements, solved: Sequence[Solved]) -> list[Row]:
    instances = (instance for each in found.runs for instance in each.instances)
    pools = by_size_and_alpha(instances, lambda each: each.run)
    return [
        {
            "N": n,
            "α": alpha,
            "solver": solver,
            "switches": switches,
            "published switches": switches or "p-b-c",
            "subproblems": len(pools[n, alpha]),
            **statistics_of(found, group),
            "seconds": scaled_total(group, pools[n, alpha]),
        }
        for (solver, switches), own in grouped(solved, lambda s: (s.solver, s.switches)).items()
        for (n, alpha), group in by_size_and_alpha(own, lambda each: each.instance.run).items()
    ]


def _performance(solved: Sequence[Solved]) -> Picture:
    theirs = {(row["N"], row["α"], row["switches"]): row["median"] for row in published("10.10")}
    sizes = by_size(solved)
    colours = {name: f"C{index}" for index, name in enumerate(grouped(solved, _name))}

    def draw(axes: Axes, n: int) -> None:
        for name, group in grouped(sizes[n], _name).items():
            heuristic = group[0].solves.solver == "fast"
            done = [
                each
                for each in group
                if each.answer.status == "optimal"
                or (heuristic and each.answer.status == "feasible")
            ]
            seconds = sorted(seconds_of(done))
            times = [*(seconds[:1] or [min(seconds_of(group))]), *seconds]
            shares = np.arange(len(times)) / len(group)
            axes.step(
                [*times, max(seconds_of(group))],
                [*shares, shares[-1]],
                "--" if heuristic else "-",
                where="post",
                marker="" if seconds else "x",
                color=colours[name],
                label=as_text(name + (", without a proof" if heuristic else "")),
            )
        for switches, marker in (("none", "s"), ("p-b-c", "D")):
            if seconds_published := theirs.get((str(n), "all", switches)):
                style = drawing.PUBLISHED_STYLE | {"marker": marker, "color": "black"}
                label = f"published median, {switches}"
                axes.plot(float(seconds_published), 0.5, fillstyle="none", label=label, **style)
        axes.set(xscale="log", xlabel="seconds")

    figure = drawing.in_panels({f"N = {n}": n for n in sizes}, draw, "share")
    notes = (
        "The share of its subproblems that a solver has proved within a time. `fast` is drawn when "
        "it answers, proved or not. A cross marks a solver that proved none."
    )
    return Picture("10.3", "performance plots", figure, notes)


def _gaps(solved: Sequence[Solved]) -> Picture:
    sizes = by_size(solved)

    def draw(axes: Axes, n: int) -> None:
        samples = {}
        for position, (name, group) in enumerate(grouped(sizes[n], _name).items()):
            left = len(group) - count_status(group, "optimal")
            samples[f"{name}\n{left} of {len(group)}"] = [
                gap for gap in finite_gaps(group) if gap > 0
            ]
            if gap := _PUBLISHED_GAPS.get((n, group[0].switches)):
                axes.plot(
                    position, np.log10(gap), label="published mean", **drawing.PUBLISHED_STYLE
                )
        drawing.violins(axes, samples)
        axes.set_xlabel("subproblems left open")

    figure = drawing.in_panels({f"N = {n}": n for n in list(sizes)[-1:]}, draw, "gap in percent")
    notes = (
        f"The gaps of the subproblems that a solver left open. {GAP_NOTES} The published means are "
        "those after an hour, and over all subproblems, as is the mean gap in Table 10.9."
    )
    return Picture("10.4", "remaining gaps", figure, notes)


def _hardness(solved: Sequence[Solved]) -> Picture:
    fractional = {
        each.instance: each.answer.details["fractional"]
        for each in solved
        if "fractional" in each.answer.details and each.solves.solver == "lagrangian"
    }
    exact = [
        each
        for each in solved
        if each.instance in fractional
        and (each.solves.solver in (*MIP_SOLVERS, "exact") and each.switches in ("", "none"))
    ]
    sizes = by_size(exact)
    radii = {n: max(each.instance.radius for each in group) for n, group in sizes.items()}
    colours = {name: f"C{i}" for i, name in enumerate(grouped(exact, lambda s: s.solves.solver))}

    def draw(axes: Axes, n: int) -> None:
        once = {(each.instance, each.solves.solver): each for each in sizes[n]}  # samples overlap
        widest = [each for each in once.values() if each.instance.radius == radii[n]]
        for name, group in grouped(widest, lambda each: each.solves.solver).items():
            cells = np.array([fractional[each.instance] for each in group])
            seconds = np.array(seconds_of(group))
            cut_short = np.array([each.answer.status == "time_limit" for each in group])
            colour, label = colours[name], as_text(name)
            axes.plot(cells[~cut_short], seconds[~cut_short], ".", color=colour, label=label)
            axes.plot(cells[cut_short], seconds[cut_short], "x", color=colour)
            if np.ptp(cells) and (~cut_short).sum() > 2:
                ends = np.array([cells.min(), cells.max()])
                line = np.polyval(np.polyfit(cells, np.log(seconds), 1), ends)
                axes.plot(ends, np.exp(line), color=colour, linewidth=1)
        axes.set(yscale="log", xlabel="fractional cells")

    figure = drawing.in_panels({f"N = {n}, Δ = {radii[n]}": n for n in sizes}, draw, "seconds")
    notes = (
        "The subproblems with the full radius; the MIP solver runs without switches. A cross marks "
        "a solve that reached its time limit. The lines fit the logarithm of the time, where the "
        "published ones fit the time. The data of the published figure are not available; it shows "
        "the time rising with the size of the component."
    )
    return Picture("10.5", "time over the size of the fractional component", figure, notes)
