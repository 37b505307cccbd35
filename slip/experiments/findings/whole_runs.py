"""The table of whole runs, with and without patches, that both parts of section 10.2 have."""

from collections.abc import Sequence

from slip.experiments.measurements import Finished
from slip.experiments.table import PUBLISHED, Table, beside

THEIR_MACHINE = "one 32-core AMD EPYC 7542 of a cluster, with Gurobi 11.0.0"
LAYOUTS = (
    "The overlap of the published patches is not known. Ours is 5 % of the side. Our FRAC4 needs "
    "no preliminary run: it splits at the first subproblem with 256 fractional cells. So runs with "
    "patches can end at other controls."
)


def whole_runs(number: str, runs: Sequence[Finished], switches: str, notes: str) -> Table:
    """`switches` names the published variant that is not the base."""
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
    table = beside(rows, number, on=["N", "patches", "α"])
    return Table(number, "objective values and run times", columns, 4, table, notes)
