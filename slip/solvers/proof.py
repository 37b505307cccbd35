"""For how large a radius a control provably solves its subproblem."""

import math
from contextlib import suppress

from slip.clock import Clock
from slip.errors import UnsupportedError
from slip.model.subproblem import OPTIMALITY_GAP, Subproblem
from slip.solvers import prepare
from slip.solvers.auto import Auto
from slip.solvers.graph.solvers import Exact
from slip.solvers.interface import Prepared

#: Partial steps, of which one core handles some 4e7 a second.
_WORK_PER_RADIUS = 1e7


def proved_radius(sub: Subproblem, time_limit: float | None = None) -> int:
    """The largest radius, up to that of `sub`, for which it is proved that no step gains; or 0.

    Proofs get harder with the radius, so it doubles from 1 until a step gains or a proof fails.
    Below a step that gains it then bisects. Each proof has a fixed budget of work.
    """
    clock = Clock(time_limit)
    proved, highest, bisecting = 0, sub.radius, False
    with suppress(UnsupportedError):  # too large for the prover: what is proved so far stands
        solve_for = prepare(sub, _Prover())
        while proved < highest and not clock.is_up:
            radius = (proved + highest + 1) // 2 if bisecting else min(max(1, 2 * proved), highest)
            solution = solve_for(radius, clock.time_limit)
            if solution.bound >= -OPTIMALITY_GAP * sub.scale:
                proved = radius
            elif solution.objective < -OPTIMALITY_GAP * sub.scale:
                highest, bisecting = sub.capacity_used(solution.step) - 1, True
            else:
                break
    return proved


class _Prover(Auto):
    """Like `auto`, but with the budget of a proof."""

    def prepare(self, sub: Subproblem, widest: float = math.inf) -> Prepared:
        if sub.is_plain and not sub.graph.is_forest:
            return Exact(work=_WORK_PER_RADIUS, threads=1).prepare(sub)
        return super().prepare(sub, min(widest, _WORK_PER_RADIUS / sub.cost.size))
