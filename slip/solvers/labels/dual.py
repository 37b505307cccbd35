"""The Lagrangian bound with two multipliers: one for the radius, and one for the volume."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slip.arrays import Floats, Integers
from slip.clock import Clock
from slip.model.subproblem import ROUND_OFF
from slip.solvers.labels.labelling import Labelling, Limits

#: For the multipliers of radius and volume, and the seconds left: a labelling that is charged
#: little, and a lower bound on the charge of any.
type Relax = Callable[[float, float, float], tuple[Integers, float]]

#: Only a guard: the searches for multipliers end by themselves, unless round-off makes them cycle.
_MOST_ROUNDS = 80
#: A line holds a labelling's cost and by how much it passes each limit, and then its mixture.
_COST, _RADIUS, _HIGH, _LOW, _MIXTURE = range(5)


class Point(NamedTuple):
    """A labelling and its totals."""

    places: NDArray[np.int16]
    cost: float
    used: int
    volume: int

    def keeps(self, limits: Limits) -> bool:
        return self.used <= limits.radius and limits.low <= self.volume <= limits.high


class Ascent(NamedTuple):
    """A bound, its multipliers, and the shares of the labellings that mix into the relaxed one."""

    bound: float
    per_use: float
    per_volume: float
    mixture: list[tuple[float, Point]]


class Dual:
    """Maximises the dual function by cutting planes.

    Each labelling in `points` gives a plane above the dual function. The next multipliers are those
    at the top of the planes so far, which serve all radii. For there to be a top, some mixture of
    the `points` must keep the limits.
    """

    def __init__(self, labelling: Labelling, relax: Relax) -> None:
        self._labelling, self._relax = labelling, relax
        self._all_volume = float(np.abs(labelling.budget.table).max(axis=1).sum())
        self._tried = [(0.0, 0.0, float(labelling.costs.min(axis=1).sum()))]
        self.points: list[Point] = []
        if labelling.control is not None:
            self.add(labelling.control)

    def add(self, places: Integers) -> bool:
        """Whether the labelling is new. Empty places stand for none."""
        if not places.size:
            return False
        cost, used, volume = self._labelling.kernel.totals(places)
        point = Point(places.astype(np.int16), cost - self._labelling.offset, used, volume)
        if is_new := all(point[1:] != other[1:] for other in self.points):
            self.points.append(point)
        return is_new

    def best(self, limits: Limits) -> Point | None:
        kept = (point for point in self.points if point.keeps(limits))
        return min(kept, key=lambda point: point.cost, default=None)

    def ascend(self, limits: Limits, clock: Clock, gap: float = 0.0) -> Ascent:
        """Raise the bound until it is within the share `gap` of the best that multipliers give."""
        top = _top_of(self.points, limits)
        bound = max(self._bound(*tried, limits) for tried in self._tried)
        with suppress(TimeoutError):
            for _ in range(_MOST_ROUNDS):
                enough = ROUND_OFF + gap * abs(top.bound)
                if top.bound - bound <= enough or clock.is_up:
                    break
                places, least = self._relax(top.per_use, top.per_volume, clock.seconds_left)
                self._tried.append((top.per_use, top.per_volume, least))
                before, bound = bound, max(bound, self._bound(*self._tried[-1], limits))
                if not self.add(places) and bound - before <= enough:
                    break
                top = _top_of(self.points, limits)
        return top._replace(bound=bound)

    def _bound(self, per_use: float, per_volume: float, least: float, limits: Limits) -> float:
        allowed = per_use * limits.radius
        round_off = 1e-15 * (allowed + abs(per_volume) * self._all_volume)
        allowed += per_volume * (limits.high if per_volume > 0 else limits.low)
        return least - self._labelling.offset - allowed - round_off


def _top_of(points: list[Point], limits: Limits) -> Ascent:
    """The cheapest mixture that keeps the limits: a small LP, solved one limit inside the other."""
    radius, low, high = limits
    totals = [(p.cost, p.used - radius, p.volume - high, low - p.volume) for p in points]
    lines = np.hstack([totals, np.eye(len(points))])
    fitting = lines[lines[:, _RADIUS] <= 0]

    def cheapest(charges: Floats) -> tuple[Floats, Floats]:
        return charges, lines[(lines[:, :_MIXTURE] * charges).sum(axis=1).argmin()]

    def within_radius(charges: Floats) -> tuple[Floats, Floats]:
        return _balance(cheapest, charges, _RADIUS, fitting)

    cost_alone = np.eye(_MIXTURE)[_COST]
    side = _HIGH if within_radius(cost_alone)[1][_HIGH] > 0 else _LOW
    charges, line = _balance(within_radius, cost_alone, side, fitting)
    mixture = [(float(s), p) for s, p in zip(line[_MIXTURE:], points, strict=True) if s > 0]
    return Ascent(line[_COST], charges[_RADIUS], charges[_HIGH] - charges[_LOW], mixture)


def _balance(
    cheapest: Callable[[Floats], tuple[Floats, Floats]], charges: Floats, limit: int, known: Floats
) -> tuple[Floats, Floats]:
    """Raise the charge for one limit until the cheapest mixture keeps it.

    At least one of the `known` lines must keep that limit.
    """
    found, rising = cheapest(charges)
    falling = known[known[:, limit].argmin()]
    if rising[limit] <= _round_off(rising):
        return found, rising
    for _ in range(_MOST_ROUNDS):
        apart, raised = (falling - rising)[:_MIXTURE], charges.copy()
        raised[limit] = max(0.0, (apart * charges).sum() / -apart[limit])
        found, line = cheapest(raised)
        lower_by = ((rising - line)[:_MIXTURE] * raised).sum()
        if lower_by <= 1e-13 * (np.abs(rising[:_MIXTURE]) * raised).sum():
            break
        rising, falling = (line, falling) if line[limit] > _round_off(line) else (rising, line)
    share = max(0.0, -falling[limit]) / (rising[limit] - min(0.0, falling[limit]))
    return found, share * rising + (1 - share) * falling


def _round_off(line: Floats) -> float:
    """A single labelling passes a limit by whole units, a mixture perhaps by rounding."""
    return 0.0 if line[_MIXTURE:].max() == 1 else 1e-7
