"""What an experiment has measured, and the statistics that its tables are made of."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from slip.experiments.definition import Experiment, Run, Solves

#: Objectives are equal if they differ by less than this share of a jump's cost, and by round-off.
_TOLERANCE, _ROUND_OFF = 1e-5, 1e-9


class Answer(NamedTuple):
    """What a solver made of a subproblem, and in what time."""

    seconds: float
    objective: float
    bound: float
    status: str
    details: dict[str, float]


@dataclass(frozen=True, eq=False)
class Instance:
    """Subproblem number `index` of a run, with the run's own answer.

    The radii of one iteration and patch share a `file`. `tv_term` is α·TV of the control, `jump`
    the cost of one jump, and `nodes` counts the triples (cell, value, capacity left).
    """

    run: Run
    index: int
    file: int
    radius: int
    tv_term: float
    jump: float
    nodes: int
    answer: Answer


@dataclass(frozen=True, eq=False)
class Finished:
    """A run that has ended. Its subproblems and pictures are in `folder`."""

    run: Run
    folder: Path
    status: str
    objective: float
    f: float
    tv: float
    first_objective: float
    relaxed_f: float | None
    seconds: dict[str, float]
    instances: list[Instance]
    cpu_seconds: float = 0.0
    description: str = ""


class Solved(NamedTuple):
    instance: Instance
    solves: Solves
    answer: Answer

    @property
    def solver(self) -> str:
        return self.solves.label or self.solves.solver

    @property
    def switches(self) -> str:
        return "".join(self.solves.switches)


@dataclass
class Measurements:
    runs: list[Finished] = field(default_factory=list)
    solved: list[Solved] = field(default_factory=list)

    @cached_property
    def _best(self) -> dict[Instance, float]:
        best = {each: each.answer.objective for run in self.runs for each in run.instances}
        for instance, _, answer in self.solved:
            best[instance] = min(best[instance], answer.objective)
        return best

    def is_best(self, solved: Solved) -> bool:
        """Whether no solver has found a better step."""
        return not self._is_beaten(solved.instance, solved.answer.objective)

    def wrong_bounds(self) -> int:
        """How many bounds lie above a step that some solver has found."""
        return sum(self._is_beaten(instance, answer.bound) for instance, _, answer in self.solved)

    def _is_beaten(self, instance: Instance, objective: float) -> bool:
        best = self._best[instance]
        return objective - best > _TOLERANCE * instance.jump + _ROUND_OFF * abs(best)


@dataclass
class Outcome:
    """What an experiment has come to, by which `command` and on which `machines`.

    `missing` counts the known tasks without a record, `failed` included.
    """

    experiment: Experiment
    command: str
    machines: Sequence[str]
    measurements: Measurements = field(default_factory=Measurements)
    seconds: float = 0.0
    missing: int = 0
    failed: int = 0


def grouped[T, K: Hashable](items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def by_size(solved: Iterable[Solved]) -> dict[int, list[Solved]]:
    """Groups by N, in ascending order."""
    return dict(sorted(grouped(solved, lambda each: each.instance.run.n).items()))


def by_size_and_alpha[T](
    items: Iterable[T], run_of: Callable[[T], Run], *, total: bool = False
) -> dict[tuple[int | str, str], list[T]]:
    """Groups by (N, α) and (N, "all"), and with `total` one of everything."""
    items, groups = list(items), dict[tuple[int | str, str], list[T]]()
    groups.update(grouped(items, lambda item: (run_of(item).n, run_of(item).alpha)))
    groups.update(grouped(items, lambda item: (run_of(item).n, "all")))
    if total and items:
        groups["all", "all"] = items
    return groups


def seconds_of(solved: Iterable[Solved]) -> list[float]:
    return [each.answer.seconds for each in solved]


def count_status(solved: Iterable[Solved], status: str) -> int:
    return sum(each.answer.status == status for each in solved)


def finite_gaps(solved: Iterable[Solved]) -> list[float]:
    """The gaps, in percent of the objective with α·TV added back, as Gurobi was given it."""
    gaps = []
    for instance, _, answer in solved:
        if answer.status == "optimal":
            gaps.append(0.0)
        elif whole := abs(answer.objective + instance.tv_term):
            gaps.append(100 * (answer.objective - answer.bound) / whole)
    return gaps


def scaled_total(solved: Sequence[Solved], pool: Sequence[Instance]) -> float | None:
    """The seconds for the whole pool: for each N and α, the mean of those solved times all.

    None if one of these groups has no subproblem solved.
    """
    samples = grouped(solved, lambda each: (each.instance.run.n, each.instance.run.alpha))
    groups = grouped(pool, lambda each: (each.run.n, each.run.alpha))
    if groups.keys() - samples.keys():
        return None
    return sum(fmean(seconds_of(samples[key])) * len(group) for key, group in groups.items())
