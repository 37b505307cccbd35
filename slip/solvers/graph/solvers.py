"""The solvers `fast` and `exact` (docs/methods/fast.md, exact.md), and `lagrangian`.

The last is the relaxation of the trust region in Severitt (2025), sections 4.2, 5.2 and chapter 7.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from slip import arrays, limits
from slip.arrays import Integers, Mask
from slip.clock import Clock
from slip.errors import InputError
from slip.model.subproblem import OPTIMALITY_GAP, ROUND_OFF, Solution, Subproblem
from slip.solvers.graph.flips import binary_form, check_size, crude_bound, prepare_search
from slip.solvers.interface import CLASSIC, TABLES, Feature, Prepared, Preparing, require_support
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


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The best bound over all multipliers, which equals that of the LP (Theorem 7.9).

    `step` is a feasible minimiser for the best `multiplier`. The LP solution differs from it in
    the cells of `fractional`. The step reaches at least the share `guarantee` of the optimal
    reduction: the share of the radius that it uses (Theorem 4.4), or 1 if the radius does not bind.
    """

    bound: float
    multiplier: float
    step: Integers
    fractional: Mask
    guarantee: float


def relax(sub: Subproblem, time_limit: float | None = None) -> Relaxation:
    """Maximise the Lagrangian bound over the multiplier of the radius, by minimum cuts."""
    require_support("The Lagrangian relaxation", CLASSIC, sub)
    clock = Clock(time_limit)
    kernel, fractional = binary_form(sub, clock.seconds_left), np.zeros(sub.shape, dtype=bool)
    if not kernel.complete:
        return Relaxation(crude_bound(sub), 0.0, 0 * sub.control, fractional, 0.0)
    step, bound, multiplier, cells = kernel.relax(sub.capacity, clock.seconds_left)
    fractional.flat[cells] = True
    bound *= sub.scale
    share = sub.capacity_used(step) / sub.capacity if multiplier > 0 and sub.capacity else 1.0
    # The theorem needs an exact minimiser, which a time limit can prevent. This holds regardless.
    proved = max(0.0, sub.objective(step) / bound) if bound < -ROUND_OFF * sub.scale else 1.0
    return Relaxation(
        bound, multiplier * sub.scale, step.reshape(sub.shape), fractional, min(share, proved)
    )


def confine(sub: Subproblem) -> tuple[Integers, Integers]:
    """The lowest and the highest control between which, for any radius, some optimum lies."""
    down, up = binary_form(sub).reach()
    return sub.control + down.reshape(sub.shape), sub.control + up.reshape(sub.shape)


class Lagrangian:
    """The relaxation as a solver. Its step is often 0, which proves nothing by itself."""

    name = "lagrangian"
    supports = CLASSIC - {Feature.DWELL_TIMES}

    check_fit = staticmethod(check_size)

    def solve(self, sub: Subproblem, time_limit: float | None = None) -> Solution:
        clock = Clock(time_limit)
        relaxation = relax(sub, time_limit)
        return sub.solution(
            relaxation.step,
            relaxation.bound,
            timed_out=clock.is_up,
            multiplier=relaxation.multiplier,
            fractional=relaxation.fractional,
            guarantee=relaxation.guarantee,
        )
