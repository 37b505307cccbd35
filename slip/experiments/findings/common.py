"""The columns, notes and tables that several experiments have."""

from collections.abc import Mapping, Sequence

from slip.experiments.measurements import (
    Finished,
    Measurements,
    Solved,
    by_size_and_alpha,
    count_status,
)
from slip.experiments.table import AtLeast, Row, Table, beside, pairs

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


def answer_counts(found: Measurements, solved: Sequence[Solved]) -> Row:
    return {
        "solved": len(solved),
        "proved": count_status(solved, "optimal"),
        "best step": sum(map(found.is_best, solved)),
        "at time limit": count_status(solved, "time_limit"),
    }


def marking_limits(row: Row, *times: str) -> Row:
    """Mark those of the row's times that solves at their limit have cut short."""
    short = row["at time limit"]
    for name in times:
        if short and row[name] is not None and (name != "median" or 2 * short >= row["solved"]):
            row[name] = AtLeast(row[name])
    return row


def by_size_table(
    number: str, title: str, columns: Mapping[str, str], rows: Sequence[Row], notes: str
) -> Table:
    """A table with a row for each N and α."""
    keys = {"N": "", "α": ""}
    return Table(number, title, {**keys, **columns}, 2, beside(rows, number, on=[*keys]), notes)


def subproblem_counts(number: str, runs: Sequence[Finished], notes: str, *, total: bool) -> Table:
    rows = [
        {"N": n, "α": alpha, "subproblems": sum(len(each.instances) for each in group)}
        for (n, alpha), group in by_size_and_alpha(runs, lambda each: each.run, total=total).items()
    ]
    return by_size_table(number, "number of subproblems", pairs(["subproblems"], "d"), rows, notes)
