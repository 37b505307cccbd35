"""The Lagrangian relaxation of the trust region (Severitt 2025, sections 4.2, 5.2, chapter 7)."""

from dataclasses import dataclass

import numpy as np

from slip.arrays import Integers, Mask
from slip.clock import Clock
from slip.model.subproblem import ROUND_OFF, Solution, Subproblem
from slip.solvers.graph.flips import binary_form, check_size, crude_bound
from slip.solvers.interface import CLASSIC, Feature, require_support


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
    require_support("Confinement", CLASSIC, sub)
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
