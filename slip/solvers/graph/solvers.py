"""The solvers `fast` and `exact`. See docs/methods/fast.md and docs/methods/exact.md."""

import math
from dataclasses import dataclass, replace

from slip import arrays, limits
from slip.errors import InputError
from slip.model.subproblem import OPTIMALITY_GAP, Solution, Subproblem
from slip.solvers.graph.flips import check_size, prepare_search
from slip.solvers.interface import CLASSIC, TABLES, Feature, Prepared, Preparing
from slip.solvers.labels.solver import prepare_labels

#: Whatever its options say, a proof leaves a fifth of the memory free, and starts no more threads.
_MEMORY_SHARE, _MOST_THREADS = 0.8, 256


@dataclass(frozen=True)
class Fast(Preparing):
    """Polishes the Lagrangian step and steps made of rectangles with a dynamic program.

    Without lattice positions, steps are grown from seeds and improved by exchanges instead.
    `effort` multiplies the starts, the exchanges and the width of that program's beam.
    """

    effort: float = 1.0

    name = "fast"
    supports = CLASSIC - {Feature.DWELL_TIMES} | TABLES

    def __post_init__(self) -> None:
        if not 0.25 <= arrays.number(self.effort, "effort") <= 100:
            raise InputError(f"effort is {self.effort}, but must be between 0.25 and 100.")

    check_fit = staticmethod(check_size)

    def prepare(self, sub: Subproblem) -> Prepared:
        if not sub.is_plain:
            return prepare_labels(sub, self.effort)
        return prepare_search(sub, effort=self.effort)


@dataclass(frozen=True)
class Exact(Preparing):
    """`fast`, then a proof. At a limit it returns the best step and bound so far.

    With `gap`, a step counts as optimal once objective − bound ≤ gap·|objective|. `work` limits
    the partial steps handled, the same on every machine. `memory` is in GB. `threads` defaults to
    all cores that the process may use.
    """

    gap: float = 0.0
    work: float | None = None
    memory: float = 4.0
    threads: int | None = None

    name = "exact"
    supports = Fast.supports - TABLES

    def __post_init__(self) -> None:
        arrays.number(self.gap, "gap", at_least=0)
        arrays.number(self.memory, "memory", at_least=0)
        if self.work is not None:
            arrays.number(self.work, "work", at_least=0)
        if self.threads is not None:
            arrays.whole_number(self.threads, "threads", at_least=1)

    check_fit = staticmethod(check_size)

    def prepare(self, sub: Subproblem) -> Prepared:
        search = prepare_search(
            sub,
            gap=self.gap,
            work=math.inf if self.work is None else self.work,
            memory=min(self.memory * 1e9, _MEMORY_SHARE * limits.machine_memory()),
            threads=min(int(self.threads or limits.cores()), _MOST_THREADS),
        )

        def solve_for(radius: int, time_limit: float | None) -> Solution:
            solution = search(radius, time_limit)
            allowed = self.gap * abs(solution.objective) + OPTIMALITY_GAP * sub.scale
            close = solution.objective - solution.bound <= allowed
            return replace(solution, status="optimal") if close else solution

        return solve_for
