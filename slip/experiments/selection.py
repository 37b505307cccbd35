"""Which subproblems each solver gets, in tasks of a size that is cheap to lose."""

import hashlib
from collections.abc import Iterator, Sequence

from slip.experiments.definition import Run, Solves
from slip.experiments.measurements import Finished, Instance, Solved, grouped
from slip.experiments.tasks import SolveTask

#: A run's iterations are dealt out in turn to this many tasks.
_SHARES = 10


def selects(solves: Solves, run: Run) -> bool:
    wanted = ((solves.n, run.n), (solves.start, run.start), (solves.patches, run.patches))
    return all(
        not choices or str(value).lower() in {str(choice).lower() for choice in choices}
        for choices, value in wanted
    )


def solve_tasks(
    entries: Sequence[Solves], runs: Sequence[Finished], earlier: Sequence[Solved]
) -> list[SolveTask]:
    """Samples come first, then the sizes in turn, and in each a share of every run at a time.

    Whenever the work is stopped, what is done is thus spread evenly over the runs of its size.
    """
    folders = {finished.run: finished.folder for finished in runs}
    placed: list[tuple[tuple[int, int], SolveTask]] = []
    for solves in entries:
        pool = [
            instance
            for finished in runs
            if selects(solves, finished.run)
            for instance in finished.instances
            if not solves.radius or instance.radius in solves.radius
        ]
        if solves.sample:
            for instance in _sample(solves, pool, earlier):
                placed.append(((0, 0), SolveTask(folders[instance.run], [instance], solves)))
        else:
            shares = grouped(pool, lambda each: (each.run, each.file % _SHARES))
            for (run, share), instances in shares.items():
                placed.append(((run.n, share), SolveTask(folders[run], instances, solves)))
    return [task for _, task in sorted(placed, key=lambda pair: pair[0])]


def _sample(solves: Solves, pool: list[Instance], earlier: Sequence[Solved]) -> Iterator[Instance]:
    rank: dict[Instance, float]
    if solves.slowest_for:
        timed = [each for each in earlier if each.solves.solver == solves.slowest_for]
        rank = {each.instance: -each.answer.seconds for each in timed}
    else:
        rank = {instance: _lot(instance) for instance in pool}
    ranked = sorted(filter(rank.__contains__, pool), key=rank.__getitem__)
    groups = grouped(ranked, lambda each: each.run if solves.per == "run" else each.run.n)
    for group in groups.values():
        yield from group[: solves.sample]


def _lot(instance: Instance) -> int:
    """A random number that is the same for every solver, so a sample holds each smaller one."""
    run = instance.run
    name = f"{run.n} {run.alpha} {run.start} {run.patches} {instance.index}"
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:6])
