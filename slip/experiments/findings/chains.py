"""Subproblems in 1D: section 10.1.1."""

from collections.abc import Callable, Sequence
from statistics import geometric_mean

import numpy as np
from matplotlib.axes import Axes

from slip.experiments.definition import MIP_SOLVERS, Solves
from slip.experiments.findings import drawing
from slip.experiments.findings.common import (
    ANSWER_COLUMNS,
    ANSWER_NOTES,
    by_size_table,
    statistics_of,
    subproblem_counts,
)
from slip.experiments.measurements import (
    Finished,
    Instance,
    Measurements,
    Solved,
    by_size,
    by_size_and_alpha,
    grouped,
    scaled_total,
    seconds_of,
)
from slip.experiments.page import Findings, Picture
from slip.experiments.table import Row, Table, pairs, published

_METHODS = {"relaxed": "SLIP(1)", "zero": "SLIP(2)", "mean": "SLIP(3)", "sur": "SLIP(SUR)"}
_GRAPH_SOLVERS = ("auto", "astar", "top")
#: Seconds added to each time in the geometric mean, as in the published table.
_SHIFT = 10

_DIFFERENCES = (
    "The published runs behave as if their gradient had a further factor 1/N. Ours is the true "
    "gradient, so the runs take other steps and meet other subproblems, in other numbers. Many "
    "published runs from zero take no step at all, which shows as about 4.5 in Table 10.5.",
    "Our runs use `auto`, not A\\*. Both are exact. As published, the other solvers then get the "
    "same subproblems, each solved from scratch, so `top` does not reuse its table here.",
    "The published A\\* beats TOP on large chains. Our `top` beats `astar` in the mean: it needs "
    "O(m) work for the jumps between m values, not O(m²), and `astar` has a long tail for large α.",
    "SLIP is a local method. From the starts relaxed and sur, which are good already, our runs end "
    "above the published ones in some rows of Table 10.5 and below in others.",
    "Our relaxation is scaled for L-BFGS-B and ends at another F than the published one. Table "
    "10.5 gives both, and each side's differences refer to its own.",
    "SCIP gets a smaller sample and a shorter time limit than the published 240 s and 1 hour.",
)


def findings(found: Measurements) -> Findings:
    three_starts = [each for each in found.runs if each.run.start != "sur"]
    starts = "The runs from the starts relaxed, zero and mean together."
    tables = [
        subproblem_counts("10.1", three_starts, starts, total=True),
        _solve_times(found),
        _other_times(three_starts),
        _cumulative_times(three_starts, found.solved),
        _objectives(found.runs),
        _run_times(found.runs),
    ]
    machine = "a laptop with eight Intel i7 cores at 2.5 GHz, with Firedrake and SCIP 7.0.3"
    pictures = [_distributions(found.solved), _growth(found.solved)]
    return Findings(_DIFFERENCES, machine, tables, pictures)


def _counterpart(solves: Solves) -> str:
    """The published solver to compare with. For ours, that is the faster on large chains."""
    if solves.solver in MIP_SOLVERS:
        return "scip, slowest" if solves.slowest_for else "scip"
    return "top" if solves.solver == "top" else "astar"


def _solve_times(found: Measurements) -> Table:
    groups = grouped(found.solved, lambda each: (each.instance.run.n, each.solver))
    rows = [
        {
            "N": n,
            "solver": solver,
            "published solver": _counterpart(group[0].solves),
            **statistics_of(found, group),
            "geometric mean": geometric_mean(np.add(seconds_of(group), _SHIFT)) - _SHIFT,
        }
        for (n, solver), group in groups.items()
    ]
    columns = {"N": "", "solver": "", **ANSWER_COLUMNS, "published solver": ""}
    columns |= pairs(["mean", "median", "geometric mean"], ".3g")
    notes = (
        f"The geometric mean is shifted by {_SHIFT} s. {ANSWER_NOTES} The published SCIP solved "
        "all subproblems up to N = 2048, and beyond that 50 at random and the 50 slowest for A\\*."
    )
    return Table("10.2", "seconds for a subproblem", columns, 2, rows, ["N", "solver"], notes)


def _other_times(runs: Sequence[Finished]) -> Table:
    def other(seconds: dict[str, float]) -> float:
        return seconds["total"] - seconds["subproblems"] - seconds["setup"]

    rows = [
        {"N": n, "α": alpha, "seconds": sum(other(each.seconds) for each in group)}
        for (n, alpha), group in by_size_and_alpha(runs, lambda each: each.run, total=True).items()
    ]
    notes = "Summed over the three starts, without the set-up and the relaxation."
    title = "seconds of the runs outside their subproblems"
    return by_size_table("10.3", title, pairs(["seconds"], ".3g"), rows, notes)


def _cumulative_times(runs: Sequence[Finished], solved: Sequence[Solved]) -> Table:
    pools = by_size_and_alpha(
        (instance for each in runs for instance in each.instances), lambda i: i.run, total=True
    )
    rows: dict[object, Row] = {key: {"N": key[0], "α": key[1]} for key in pools}
    for solver in _GRAPH_SOLVERS:
        own = [each for each in solved if each.solver == solver]
        for key, group in by_size_and_alpha(own, lambda s: s.instance.run, total=True).items():
            if key in pools:
                rows[key][solver] = scaled_total(group, pools[key])
                share = 100 * len(group) / len(pools[key])
                rows[key]["% measured"] = min(share, rows[key].get("% measured", share))
    columns = {"auto": ".3g", **pairs(["astar", "top"], ".3g"), "% measured": ".3g"}
    notes = (
        'Summed over the three starts. Where "% measured" is below 100, a solver got only that '
        "share of the subproblems, and its figure is an estimate: their mean times the number of "
        "all."
    )
    return by_size_table("10.4", "seconds for all subproblems", columns, [*rows.values()], notes)


def _by_method(runs: Sequence[Finished], row_of: Callable[[dict[str, Finished]], Row]) -> list[Row]:
    return [
        {"N": n, "α": alpha, **row_of({each.run.start: each for each in group})}
        for (n, alpha), group in grouped(runs, lambda each: (each.run.n, each.run.alpha)).items()
    ]


def _objectives(runs: Sequence[Finished]) -> Table:
    def row_of(starts: dict[str, Finished]) -> Row:
        relaxed = next((each.relaxed_f for each in starts.values() if each.relaxed_f), None)
        if relaxed is None:
            return {}
        ends = {name: starts[key].objective for key, name in _METHODS.items() if key in starts}
        if "sur" in starts:
            ends["SUR"] = starts["sur"].first_objective
        return {name: end / relaxed - 1 for name, end in ends.items()} | {"relaxed F": relaxed}

    columns = pairs([*_METHODS.values(), "SUR"], ".5f") | pairs(["relaxed F"], ".6f")
    notes = (
        "Each figure is J/F − 1, where F is what the relaxation without TV reached. SLIP(1) to "
        "SLIP(3) start from `relaxed`, `zero` and `mean`. SUR is sum-up rounding alone, and "
        "SLIP(SUR) starts from it. The published F is from the data that Paul Manns and Marvin "
        "Severitt released with their paper (github.com/paulmanns/ijoc-2022-06-OA-170)."
    )
    title = "objective values against the relaxation"
    return by_size_table("10.5", title, columns, _by_method(runs, row_of), notes)


def _run_times(runs: Sequence[Finished]) -> Table:
    def row_of(starts: dict[str, Finished]) -> Row:
        parts = [(start, name, "total") for start, name in _METHODS.items()]
        parts += [("sur", "SUR", "setup"), ("relaxed", "BFGS", "setup")]
        return {name: starts[start].seconds[part] for start, name, part in parts if start in starts}

    columns = pairs([*_METHODS.values(), "SUR", "BFGS"], ".2f")
    notes = (
        "The methods are those of Table 10.5. A time includes the set-up of the problem, and the "
        "relaxation where the start needs it. SUR and BFGS are the set-up times of SLIP(SUR) and "
        "SLIP(1). They were published once for each N."
    )
    return by_size_table(
        "10.6", "seconds for each method", columns, _by_method(runs, row_of), notes
    )


def _distributions(solved: Sequence[Solved]) -> Picture:
    theirs = {(row["N"], row["solver"]): float(row["mean"]) for row in published("10.2")}

    def draw(axes: Axes, group: list[Solved]) -> None:
        sizes = by_size(group)
        drawing.violins(axes, {str(n): seconds_of(each) for n, each in sizes.items()})
        for position, n in enumerate(sizes):
            if mean := theirs.get((str(n), _counterpart(group[0].solves))):
                axes.plot(
                    position, np.log10(mean), label="published mean", **drawing.PUBLISHED_STYLE
                )
        axes.set_xlabel("N")

    figure = drawing.in_panels(grouped(solved, lambda each: each.solver), draw, "seconds")
    notes = (
        "Fewer than 20 solves are drawn as dots. One that reached its time limit is drawn at the "
        "time it took. Beside `auto` stands the published mean of A\\*."
    )
    return Picture("10.1", "distribution of the times for a subproblem", figure, notes)


def _growth(solved: Sequence[Solved]) -> Picture:
    sizes: dict[str, Callable[[Instance], int]] = {
        "N·Δ": lambda each: each.run.n * each.radius,
        "nodes in the graph": lambda each: each.nodes,
    }
    kept = [each for each in solved if each.solver in _GRAPH_SOLVERS and each.instance.radius]

    def draw(axes: Axes, name: str) -> None:
        for solver, group in grouped(kept, lambda each: each.solver).items():
            size = np.array([sizes[name](each.instance) for each in group])
            _, bins, count = np.unique(
                np.rint(3 * np.log2(size)), return_inverse=True, return_counts=True
            )
            means = [np.bincount(bins, each) / count for each in (size, seconds_of(group))]
            axes.loglog(*means, marker=".", label=solver)
        axes.set_xlabel(name)

    parts = {f"over {name}": name for name in sizes if kept}
    figure = drawing.in_panels(parts, draw, "mean seconds")
    notes = (
        "A node is a cell with a value and a capacity left. Sizes within a third of a doubling "
        "are averaged. The data of the published figure are not available. In its text, TOP grows "
        "from about 1e-4 s to 10 s, and A\\* from about 0.01 s to 1 s."
    )
    return Picture("10.2", "mean time over the size of the subproblem", figure, notes)
