"""The columns, notes and tables that several experiments have."""

from collections.abc import Mapping, Sequence
from statistics import fmean, median

from slip.experiments.measurements import (
    Finished,
    Measurements,
    Solved,
    by_size_and_alpha,
    count_status,
    finite_gaps,
    seconds_of,
)
from slip.experiments.table import PUBLISHED, Row, Table, pairs

ANSWER_COLUMNS = {"solved": "d", "proved": "d", "best step": "d", "at time limit": "d"}
LIMIT_NOTES = (
    "A solve that reached its time limit counts with the time it took, and ≥ marks the figures "
    "that are too low for that reason."
)
ANSWER_NOTES = (
    '"Solved" counts the subproblems that the solver was given, and "best step" those on which no '
    "solver found a better one. " + LIMIT_NOTES
)
GAP_NOTES = (
    "As in Gurobi, a gap is in percent of the objective with α·TV of the control added back. Where "
    "that is 0, the gap is left out."
)
THEIR_CLUSTER = "one 32-core AMD EPYC 7542 of a cluster, with Gurobi 11.0.0"
LAYOUTS = (
    "The overlap of the published patches is not known. Ours is 5 % of the side. Our FRAC4 needs "
    "no preliminary run: it splits at the first subproblem with 256 fractional cells. So runs with "
    "patches can end at other controls."
)


def statistics_of(found: Measurements, solved: Sequence[Solved]) -> Row:
    """What a table may say of these solves. It shows the entries that it has columns for."""
    seconds, gaps = seconds_of(solved), finite_gaps(solved)
    positive = [gap for gap in gaps if gap > 0]
    return {
        "solved": len(solved),
        "proved": count_status(solved, "optimal"),
        "best step": sum(map(found.is_best, solved)),
        "at time limit": count_status(solved, "time_limit"),
        "seconds measured": sum(seconds),
        "mean": fmean(seconds),
        "median": median(seconds),
        "highest": max(seconds),
        "mean gap": fmean(gaps) if gaps else None,
        "mean positive gap": fmean(positive) if positive else None,
        "median positive gap": median(positive) if positive else None,
    }


def by_size_table(
    number: str, title: str, columns: Mapping[str, str], rows: Sequence[Row], notes: str
) -> Table:
    """A table with a row for each N and α."""
    return Table(number, title, {"N": "", "α": "", **columns}, 2, rows, ["N", "α"], notes)


def subproblem_counts(number: str, runs: Sequence[Finished], notes: str, *, total: bool) -> Table:
    rows = [
        {"N": n, "α": alpha, "subproblems": sum(len(each.instances) for each in group)}
        for (n, alpha), group in by_size_and_alpha(runs, lambda each: each.run, total=total).items()
    ]
    return by_size_table(number, "number of subproblems", pairs(["subproblems"], "d"), rows, notes)


def whole_runs(number: str, runs: Sequence[Finished], switches: str, notes: str) -> Table:
    """The runs with and without patches (section 10.2), beside the published ones.

    Those come in two variants: the base, and one with these `switches`.
    """
    rows = [
        {
            "N": each.run.n,
            "patches": each.run.patches,
            "α": each.run.alpha,
            "solver": f"{each.run.solver} {each.run.switches}".strip(),
            "J": each.objective,
            "F": each.f,
            "TV": each.tv,
            "seconds": each.seconds["total"],
            "subproblems": len(each.instances),
            "status": each.status,
        }
        for each in runs
    ]
    columns = dict.fromkeys(["N", "patches", "α", "solver"], "")
    for name, spec in {"J": ".6f", "F": ".6f", "TV": ".6f", "seconds": ".1f"}.items():
        columns[name] = spec
        columns |= {f"{PUBLISHED}{name} ({variant})": "" for variant in (switches, "base")}
    columns |= {"subproblems": "d", "status": ""}
    notes += (
        " Each run has one core. Its time includes the set-up, but not imports or compilation. A "
        "run with the status `time_limit` has not ended, and shows how far it got."
    )
    return Table(
        number, "objective values and run times", columns, 4, rows, ["N", "patches", "α"], notes
    )
