"""The exact method on a chain, for any tables and rules. See docs/methods/chains.md."""

import itertools
import math
from contextlib import suppress
from functools import partial

import numpy as np

from slip import limits as sizes
from slip.arrays import Integers
from slip.clock import Clock
from slip.kernels import _labels
from slip.model.subproblem import ROUND_OFF
from slip.solvers.labels.dual import Ascent, Dual, Point
from slip.solvers.labels.labelling import Labelling, Limits

#: The paths that the first pass keeps at each cell, and the factor for each further pass. A narrow
#: pass is cheap, and its labelling prunes the wider ones.
_FIRST_WIDTH, _WIDENING = 16, 6
#: A guide is a set of multipliers whose bound prunes paths. The guides lie so far from the best
#: multipliers, as shares of those.
_SPREADS = (0.25, 1.0, 0.05, 4.0)
#: Guides beyond the first get no more memory than this.
_GUIDE_BYTES = 2**28


class ChainSearch:
    """Ever wider forward passes, up to `widest`, until one leaves out no path that could gain."""

    def __init__(self, labelling: Labelling, widest: float = math.inf) -> None:
        self._labelling, self._widest = labelling, widest
        self._chain = _kernel_of(labelling)
        self._dual = Dual(labelling, partial(self._chain.relax, 1.0))
        self._bounds: dict[int, float] = {}

    def can_keep_limits(self) -> bool:
        """Whether a mixture of labellings can keep the rules and the volume. If not, none can.

        Without a control, call this before `solve`: it gives the bound its first labellings.
        """
        for sign in (1.0, -1.0):
            self._dual.add(self._chain.relax(0.0, 0.0, sign, math.inf)[0])
        volumes, (_, low, high) = [p.volume for p in self._dual.points], self._labelling.budget
        return bool(volumes) and max(min(volumes), low) <= min(max(volumes), high)

    def solve(self, radius: int, clock: Clock) -> tuple[Point | None, float]:
        """The best labelling and a bound, which is infinite if no labelling is better."""
        limits, dual = self._labelling.limits(radius), self._dual
        bound = max((b for r, b in self._bounds.items() if r >= radius), default=-math.inf)

        def cutoff() -> float:
            best = dual.best(limits)
            return best.cost - ROUND_OFF if best else math.inf

        if bound < cutoff():
            ascent = dual.ascend(limits, clock)
            bound = max(bound, ascent.bound)
        with suppress(TimeoutError):
            forward, width = None, _FIRST_WIDTH
            while bound < cutoff() and width <= self._widest:
                # Until there is a labelling to answer with, the time limit has to wait.
                seconds = clock.seconds_left if dual.best(limits) else math.inf
                forward = forward or self._forward(ascent, limits, seconds)
                places, left_out = forward.run(width, cutoff() + self._labelling.offset, seconds)
                dual.add(places)
                bound = max(bound, min(left_out - self._labelling.offset, cutoff()))
                width *= _WIDENING
        self._bounds[radius] = bound
        return dual.best(limits), math.inf if bound >= cutoff() else bound

    def _forward(self, ascent: Ascent, limits: Limits, seconds: float) -> _labels.ForwardPass:
        most = max(1, _GUIDE_BYTES // (8 * self._chain.states))
        return _labels.ForwardPass(
            self._chain, limits, _guides(self._labelling, ascent)[:most], seconds
        )


def _kernel_of(labelling: Labelling) -> _labels.Chain:
    rules, (cells, count) = labelling.rules, labelling.costs.shape

    def lengths(given: tuple[float, ...] | None, default: int) -> Integers:
        return np.array([min(n, cells + 1) for n in given or [default] * count], dtype=np.int64)

    shortest, switches = lengths(rules.min_dwell, 1), rules.max_switches
    # The dwell times alone may leave no room for more switches.
    if switches is None or switches > (cells - 2) // shortest.min():
        switches = -1
    memory = min(sizes.TABLE_BYTES, sizes.machine_memory())
    longest = lengths(rules.max_dwell, cells + 1)
    return _labels.Chain(labelling.kernel, shortest, longest, *rules.held_ends, switches, memory)


def _guides(labelling: Labelling, ascent: Ascent) -> list[tuple[float, float, float]]:
    """Multipliers of cost, capacity and volume, whose bounds prune the forward pass.

    A path that has used too much or too little so far is best judged by other multipliers than the
    whole. Those without the cost show that the rest of the chain cannot keep the limits.
    """
    use, volume = (float(np.abs(t).mean()) for t in (labelling.uses, labelling.budget.table))
    per_use, per_volume = 1 / use if use else 0.0, 1 / volume if volume else 0.0
    cost = max(ascent.per_use * use, abs(ascent.per_volume) * volume) or 1.0
    guides = [(1.0, ascent.per_use, ascent.per_volume)]
    guides += [(0.0, a * per_use, b * per_volume) for a in (1, 0) for b in (0, 1, -1)]
    for spread, a, b in itertools.product(_SPREADS, (1, -1, 0), (1, -1, 0)):
        for_use = max(0.0, ascent.per_use + a * spread * cost * per_use)
        guides.append((1.0, for_use, ascent.per_volume + b * spread * cost * per_volume))
    return [guide for guide in dict.fromkeys(guides) if any(guide)]
