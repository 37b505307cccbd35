"""The exact solver: `fast`, then a proof by the frontier program. See docs/methods/exact.md."""

import math
from dataclasses import dataclass, replace

from slip import arrays, limits
from slip.model.subproblem import OPTIMALITY_GAP, Solution, Subproblem
from slip.solvers.graph.fast import Fast
from slip.solvers.graph.flips import check_size, prepare_search
from slip.solvers.interface import TABLES, Prepared, Preparing


@dataclass(frozen=True)
class Exact(Preparing):
    """Proves its step optimal. At a limit it returns the best step and bound so far.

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
            memory=min(self.memory * 1e9, 0.8 * limits.machine_memory()),
            threads=min(int(self.threads or limits.cores()), 256),
        )

        def solve_for(radius: int, time_limit: float | None) -> Solution:
            solution = search(radius, time_limit)
            allowed = self.gap * abs(solution.objective) + OPTIMALITY_GAP * sub.scale
            close = solution.objective - solution.bound <= allowed
            return replace(solution, status="optimal") if close else solution

        return solve_for
