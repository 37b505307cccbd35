"""A whole experiment: from its definition to the records, tables and figures in its folder."""

import hashlib
import json
import platform
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from functools import cache
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from slip import limits
from slip.clock import Clock
from slip.errors import InputError, SlipError
from slip.experiments.definition import Experiment, Run, Solves
from slip.experiments.measurements import Finished, Instance, Outcome, Solved, grouped
from slip.experiments.page import write_findings, write_gallery
from slip.experiments.tasks import RunTask, SolveTask, Task, perform, recall
from slip.io.files import make_folder, visible_entries, write_json
from slip.io.lock import locked
from slip.parallel.pool import Workers, share_out

FORMAT = 1
#: It lies beside the records, and says of which experiment they are, and from which machines.
_MARKER = "work/experiment.json"
_PACKAGES = ("slip", "dolfinx-solver-real", "fenics-dolfinx", "pyscipopt", "highspy")
#: A run's iterations are dealt out in turn to this many tasks, so that each is cheap to lose.
_SHARES = 10


type Show = Callable[[str, int, int, str | None], object]
"""Is told the phase, how many of its tasks are done and there are, and why the last one failed."""


def reproduce(
    experiment: Experiment,
    out: Path,
    workers: Workers,
    *,
    at_once: int,
    command: str,
    resume: bool,
    seconds: float,
    show: Show,
) -> Outcome:
    """Measure what `out` lacks, for about `seconds` at most, and write up all that it holds."""

    def write_marker() -> None:
        write_json(marker, {"format": FORMAT, "tables": experiment.tables, "machines": machines})

    def on_progress(*progress: Any) -> None:
        if (machine := _describe_machine(at_once)) not in machines:
            machines.append(machine)
            write_marker()
        show(*progress)

    marker = out / _MARKER
    with locked(out):
        machines = _machines_so_far(out, experiment.tables, resume)
        if not marker.exists():
            make_folder(marker.parent)
            write_marker()
        outcome = Outcome(experiment, command, machines)
        _carry_out(outcome, marker.parent, workers, seconds, on_progress)
        if experiment.tables == "gallery":
            write_gallery(out, outcome)
        else:
            module = import_module(f"slip.experiments.findings.{experiment.tables}")
            write_findings(out, module.findings(outcome.measurements), outcome)
    return outcome


def _machines_so_far(out: Path, tables: str, resume: bool) -> list[str]:
    """Those that have added records to the folder. It must be empty, or one to resume."""
    if not (out / _MARKER).exists():
        if visible_entries(out):
            raise InputError(
                f"{out} is not empty, and holds no records of an experiment. Choose another "
                "folder, or remove this one."
            )
        return []
    try:
        stored = json.loads((out / _MARKER).read_bytes())
        if stored["format"] != FORMAT:
            raise InputError(f"{out} has format {stored['format']}, but this slip reads {FORMAT}.")
        if stored["tables"] != tables:
            raise InputError(f"{out} holds another experiment: {stored['tables']}.")
        machines = [str(machine) for machine in stored["machines"]]
    except (OSError, KeyError, TypeError, json.JSONDecodeError, UnicodeError):
        raise InputError(f"{out / _MARKER} is damaged.") from None
    if not resume:
        raise InputError(f"{out} holds an experiment already. Use --resume to go on.")
    return machines


@cache
def _describe_machine(at_once: int) -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        processor = next(line for line in lines if line.startswith("model name")).split(":")[1]
    packages = [f"Python {platform.python_version()}"]
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            packages.append(f"{name} {version(name)}")
    return (
        f"{processor.strip()}, {limits.cores()} cores, {limits.machine_memory() / 2**30:.0f} GB; "
        f"tasks at a time: {at_once}; {', '.join(packages)}"
    )


def _carry_out(
    outcome: Outcome,
    work: Path,
    workers: Workers,
    seconds: float,
    show: Show,
) -> None:
    """Do every task that has no record in `work`, until the first one ends after `seconds`."""
    experiment, clock = outcome.experiment, Clock(seconds)

    def phase(name: str, tasks: Sequence[Task]) -> list[Any]:
        # Two entries of the file may ask for the same work.
        unique = {task.record: task for task in tasks}
        waiting = [task for task in unique.values() if recall(task) is None]
        if waiting and not clock.is_up:
            done = len(unique) - len(waiting)
            show(name, done, len(unique), None)
            with closing(share_out(perform, waiting, workers)) as finished:
                for count, (task, error) in enumerate(finished, start=done + 1):
                    failure = f"{task} failed: {error}" if isinstance(error, SlipError) else None
                    outcome.failed += failure is not None
                    show(name, count, len(unique), failure)
                    if clock.is_up:
                        break
        records = [(task.record, record) for task in tasks if (record := recall(task))]
        durations = {path: duration for path, (_, duration) in records}
        outcome.seconds += sum(durations.values())
        outcome.missing += len(unique) - len(durations)
        return [item for _, (items, _) in records for item in items]

    found = outcome.measurements
    portray = experiment.tables == "gallery"
    tasks = [
        RunTask(run, any(_selects(solves, run) for solves in experiment.solves), work, portray)
        for run in experiment.runs
    ]
    found.runs += phase("runs", tasks)
    for name, slowest in (("subproblems", False), ("slowest subproblems", True)):
        entries = [each for each in experiment.solves if bool(each.slowest_for) == slowest]
        found.solved += phase(name, solve_tasks(entries, found.runs, found.solved))
    order = {id(solves): index for index, solves in enumerate(experiment.solves)}
    found.solved.sort(key=lambda each: order[id(each.solves)])  # the tables follow the file


def _selects(solves: Solves, run: Run) -> bool:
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
    ordered: list[tuple[tuple[int, int], SolveTask]] = []
    for solves in entries:
        pool = [
            instance
            for finished in runs
            if _selects(solves, finished.run)
            for instance in finished.instances
            if not solves.radius or instance.radius in solves.radius
        ]
        if solves.sample:
            for instance in _sample(solves, pool, earlier):
                ordered.append(((0, 0), SolveTask(folders[instance.run], [instance], solves)))
        else:
            shares = grouped(pool, lambda each: (each.run, each.file % _SHARES))
            for (run, share), instances in shares.items():
                ordered.append(((run.n, share), SolveTask(folders[run], instances, solves)))
    return [task for _, task in sorted(ordered, key=lambda pair: pair[0])]


def _sample(solves: Solves, pool: list[Instance], earlier: Sequence[Solved]) -> Iterator[Instance]:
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
