"""Branch-and-price: section A.4."""

from collections.abc import Callable
from statistics import fmean

from slip.experiments.findings.common import (
    ANSWER_COLUMNS,
    ANSWER_NOTES,
    statistics_of,
)
from slip.experiments.measurements import Answer, Measurements, grouped
from slip.experiments.page import Findings
from slip.experiments.table import Table, pairs

_DIFFERENCES = (
    "Branch-and-price and SCIP get a sample of the subproblems, with a time limit far below the "
    "published 30 minutes.",
    "Our minimum cuts are slip's own, not Boost's, and the root's two roundings count in the time.",
    "`exact` is not in the dissertation. Beside it stands SCIP.",
)


def _cuts(answer: Answer) -> float:
    return answer.details["cut_seconds"]


def _outside(answer: Answer) -> float:
    return answer.seconds - answer.details["callback_seconds"]


_PARTS: dict[str, Callable[[Answer], float]] = {
    "branch_and_price": lambda answer: _cuts(answer) + _outside(answer),
    "minimum cuts": _cuts,
    "outside the callbacks": _outside,
}


def findings(found: Measurements) -> Findings:
    rows = []
    for (n, solver), group in grouped(found.solved, lambda s: (s.instance.run.n, s.solver)).items():
        count = sum(len(each.instances) for each in found.runs if each.run.n == n)
        pricing = group[0].solves.solver == "branch_and_price"
        for part, seconds_of in (_PARTS if pricing else {solver: lambda a: a.seconds}).items():
            mean = fmean(seconds_of(each.answer) for each in group)
            rows.append(
                {"N": n, "part": part, "published part": part if pricing else "scip"}
                | {"subproblems": count, **statistics_of(found, group)}
                | {"mean": mean, "seconds": mean * count}
            )
    columns = {"N": "", "part": "", "subproblems": "d", **ANSWER_COLUMNS, "published part": ""}
    columns |= pairs(["mean", "seconds"], ".3g")
    notes = (
        "As published, the time of branch-and-price is that of its minimum cuts and that outside "
        f"its callbacks, which leaves out the rest of their Python. {ANSWER_NOTES} Where fewer "
        'were solved than there are, "seconds" is an estimate: the mean times the number of all.'
    )
    table = Table("A.1", "seconds of branch-and-price", columns, 2, rows, ["N", "part"], notes)
    return Findings(_DIFFERENCES, "a machine that is not named, with SCIP 8.1.0", [table])
