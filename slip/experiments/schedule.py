"""Working through an experiment: first its runs, then their subproblems."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from slip.clock import Clock
from slip.errors import SlipError
from slip.experiments.definition import Experiment, Run
from slip.experiments.measurements import Measurements
from slip.experiments.selection import selects, solve_tasks
from slip.experiments.tasks import RunTask, Task, perform, recall
from slip.parallel.pool import Workers, share_out


class Progress(NamedTuple):
    """`failure` is set if the task that has just ended failed."""

    stage: str
    done: int
    total: int
    failure: str | None = None


@dataclass
class Outcome:
    """`missing` counts the known tasks without a record, `failed` included."""

    measurements: Measurements = field(default_factory=Measurements)
    seconds: float = 0.0
    missing: int = 0
    failed: int = 0


def carry_out(
    experiment: Experiment,
    work: Path,
    workers: Workers,
    seconds: float,
    show: Callable[[Progress], object],
) -> Outcome:
    """Do every task that has no record in `work`, until the first one ends after `seconds`."""
    outcome, clock = Outcome(), Clock(seconds)

    def stage(name: str, tasks: Sequence[Task]) -> list[Any]:
        # Two entries of the file may ask for the same work.
        unique = {task.record: task for task in tasks}
        waiting = [task for task in unique.values() if recall(task) is None]
        if waiting and not clock.is_up:
            done = len(unique) - len(waiting)
            show(Progress(name, done, len(unique)))
            with closing(share_out(perform, waiting, workers)) as finished:
                for count, (task, error) in enumerate(finished, start=done + 1):
                    failure = f"{task} failed: {error}" if isinstance(error, SlipError) else None
                    outcome.failed += failure is not None
                    show(Progress(name, count, len(unique), failure))
                    if clock.is_up:
                        break
        records = [(task.record, record) for task in tasks if (record := recall(task))]
        durations = {path: duration for path, (_, duration) in records}
        outcome.seconds += sum(durations.values())
        outcome.missing += len(unique) - len(durations)
        return [item for _, (items, _) in records for item in items]

    def is_needed(run: Run) -> bool:
        return any(selects(solves, run) for solves in experiment.solves)

    found = outcome.measurements
    portray = experiment.tables == "gallery"
    tasks = [RunTask(run, is_needed(run), work, portray) for run in experiment.runs]
    found.runs += stage("runs", tasks)
    for name, slowest in (("subproblems", False), ("slowest subproblems", True)):
        entries = [each for each in experiment.solves if bool(each.slowest_for) == slowest]
        found.solved += stage(name, solve_tasks(entries, found.runs, found.solved))
    order = {id(solves): index for index, solves in enumerate(experiment.solves)}
    found.solved.sort(key=lambda each: order[id(each.solves)])  # the tables follow the file
    return outcome
