"""The two kinds of work in an experiment. Each task leaves one record, whole or not at all."""

import hashlib
import inspect
import json
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from slip.clock import Clock
from slip.config.reading import load_config
from slip.errors import SlipError
from slip.experiments.definition import Run, Solves
from slip.experiments.measurements import Answer, Finished, Instance, Solved
from slip.io.array_file import write_arrays
from slip.io.files import make_folder, write_text
from slip.io.instances import load_subproblem, save_subproblem
from slip.methods.result import Result, Trial
from slip.model.offers import offered
from slip.model.protocols import HasPictures
from slip.model.subproblem import Subproblem
from slip.runs import plots
from slip.runs.optimize import optimize
from slip.solvers import get_solver
from slip.solvers.timing import TimedSolver
from slip.tracebacks import describe

PICTURES = "pictures.npz"
PORTRAITS = {"control": "control.png", "state": "state.png"}


@dataclass(frozen=True, eq=False)
class RunTask:
    """Make a run. With `store`, keep its subproblems for other solvers.

    With `portray`, draw its result for the gallery.
    """

    run: Run
    store: bool
    work: Path
    portray: bool = False

    @cached_property
    def record(self) -> Path:
        return self.work / f"run-{_digest(self.run.written, self.store)}" / "run.json"

    def __str__(self) -> str:
        return f"The run {self.run}"

    def perform(self) -> dict[str, Any]:
        folder = self.record.parent
        make_folder(folder)
        config = load_config(self.run.config, self.run.overrides)
        problem, options = config.problem(), vars(config.options)
        with suppress(SlipError):  # imports and compilation are no part of the time
            small = {"n": 4, "start": "zero", "patches": None, "refine": 0, "max_iterations": 1}
            optimize(problem, **options | small)
        collector = _Collector(folder if self.store else None)
        started = time.process_time()
        result = optimize(problem, **options, on_subproblem=None if self.portray else collector.add)
        cpu_seconds = time.process_time() - started
        if self.portray:
            _portray(result, folder)
        if comparison := offered(result.problem, HasPictures.comparison):
            write_arrays(folder / PICTURES, comparison(result.control))
        return {
            **{key: getattr(result, key) for key in ("status", "objective", "f", "tv")},
            "first_objective": result.history[0].objective,
            "relaxed_f": result.relaxed_f,
            "seconds": result.seconds | {"total": result.seconds["total"] - collector.seconds},
            "instances": collector.rows,
            "cpu_seconds": cpu_seconds,
            "description": inspect.getdoc(inspect.getmodule(config.source)) or "",
        }

    def read(self, stored: dict[str, Any]) -> list[Finished]:
        instances = [
            Instance(self.run, index, **row | {"answer": Answer(*row["answer"])})
            for index, row in enumerate(stored["instances"])
        ]
        return [Finished(self.run, self.record.parent, **stored | {"instances": instances})]


@dataclass(frozen=True, eq=False)
class SolveTask:
    """Solve some subproblems of the run in `folder`, each from scratch."""

    folder: Path
    instances: list[Instance]
    solves: Solves

    @cached_property
    def record(self) -> Path:
        solves, indices = self.solves, [each.index for each in self.instances]
        digest = _digest(solves.solver, solves.options, solves.time_limit, indices)
        return self.folder / f"solves-{digest}.json"

    def __str__(self) -> str:
        return f"{self.solves.solver} on the subproblems of {self.instances[0].run}"

    def perform(self) -> list[Answer]:
        solves, answers = self.solves, []
        timed = TimedSolver(get_solver(solves.solver, **solves.options), solves.time_limit)
        for instance in self.instances:
            found, seconds = timed.solve(load_instance(self.folder, instance))
            details = _numbers(found.details)
            answers.append(Answer(seconds, found.objective, found.bound, found.status, details))
        return answers

    def read(self, stored: list[Any]) -> list[Solved]:
        return [
            Solved(instance, self.solves, Answer(*answer))
            for instance, answer in zip(self.instances, stored, strict=True)
        ]


type Task = RunTask | SolveTask


def perform(task: Task) -> SlipError | None:
    """Do the task and write its record, or return why that failed."""
    try:
        clock = Clock()
        write_text(task.record, json.dumps({"result": task.perform(), "seconds": clock.elapsed}))
    except Exception as error:
        return SlipError(describe(error))
    return None


def recall(task: Task) -> tuple[list[Any], float] | None:
    """What the task measured, and the seconds that it took. A damaged record counts as none."""
    try:
        record = json.loads(task.record.read_bytes())
        return task.read(record["result"]), float(record["seconds"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def load_instance(folder: Path, instance: Instance) -> Subproblem:
    return _load(_path(folder, instance.file)).with_radius(instance.radius)


_load = lru_cache(maxsize=1)(load_subproblem)


class _Collector:
    """Notes a run's subproblems, and how long that holds the run up."""

    def __init__(self, folder: Path | None) -> None:
        self.rows: list[dict[str, Any]] = []
        self.seconds = 0.0
        self._folder = folder
        self._files: dict[object, int] = {}

    def add(self, sub: Subproblem, trial: Trial) -> None:
        clock, key = Clock(), (trial.iteration, trial.patch, sub.shape)
        if key not in self._files:  # the first has the largest radius
            self._files[key] = len(self._files)
            if self._folder:
                save_subproblem(sub, _path(self._folder, self._files[key]))
        answer = Answer(trial.seconds, -trial.predicted, trial.bound, trial.solver_status, {})
        self.rows.append(
            {
                "file": self._files[key],
                "radius": trial.radius,
                "tv_term": sub.alpha * sub.jumps(sub.control),
                "jump": sub.scale,
                "nodes": _count_nodes(sub),
                "answer": answer,
            }
        )
        self.seconds += clock.elapsed


def _portray(result: Result, folder: Path) -> None:
    plots.save(plots.control(result), folder / PORTRAITS["control"])
    draw = offered(result.problem, HasPictures.pictures)
    if pictures := draw and draw(result.control):
        drawing = plots.field(next(iter(pictures)), pictures, result.grid)
        plots.save(drawing, folder / PORTRAITS["state"])


def _count_nodes(sub: Subproblem) -> int:
    """The nodes in the graph of section 5.1: each cell and value, with each capacity left."""
    taken, cells = np.unique(sub.control, return_counts=True)
    moves = np.abs(np.subtract.outer(taken, sub.values))
    return int(cells @ np.maximum(0, sub.capacity + 1 - moves).sum(axis=1))


def _numbers(details: Any) -> dict[str, float]:
    """A solver's details as numbers. A mask counts its cells."""
    return {
        name: float(np.asarray(value).sum())
        for name, value in details.items()
        if isinstance(value, Real) or (isinstance(value, np.ndarray) and value.dtype == bool)
    }


def _path(folder: Path, file: int) -> Path:
    return folder / f"{file:05d}.npz"


def _digest(*identity: object) -> str:
    text = json.dumps(identity, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
