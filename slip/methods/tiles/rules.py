"""Keeping the rules while many tiles step at once."""

from collections.abc import Callable

import numpy as np

from slip.arrays import Floats, Integers, Mask
from slip.methods.objective import Objective
from slip.methods.tiles.pieces import Pieces
from slip.model.rules import Volume
from slip.model.subproblem import Subproblem

#: The price of the volume is chosen among this many, which takes six solves by bisection.
_PRICES = 64


def worthwhile(objective: Objective, places: Integers, pieces: Pieces, gains: Floats) -> Mask:
    """The pieces that gain, as far as the rules allow. One that loses may free a volume."""
    kept, codes = gains > 0, np.array(objective.codes)
    if not objective.has_rules:
        return kept

    def is_admissible(chosen: Mask) -> bool:
        return not objective.broken_rule(codes[pieces.only(chosen).applied_to(places)])

    if volume := objective.rules.volume:
        kept = _knapsack(gains, _sizes(volume, pieces), *_room(volume, places))
    if is_admissible(kept):
        return kept
    kept = np.zeros_like(kept)
    for piece in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
        kept[piece] = True
        kept[piece] = is_admissible(kept)
    return kept


def within_volume(sub: Subproblem, solve: Callable[[Floats], Pieces]) -> Pieces:
    """The best pieces that `solve` finds for a table of costs, with a price on the volume.

    The price is bisected until the tiles together take about what they free and what is left.
    """
    assert sub.volume
    volume, costs = sub.volume, sub.change_costs()
    low, high = _room(volume, sub.places)
    tried: list[tuple[float, Pieces]] = []

    def taken_at(price: float) -> float:
        pieces = solve(costs + price * np.outer(volume.measures, volume.amounts))
        sizes = _sizes(volume, pieces)
        gains = pieces.predicted + price * sizes
        gain = gains[_knapsack(gains, sizes, low, high)].sum()
        tried.append((gain, pieces._replace(predicted=gains)))
        return float(sizes.sum())

    if not low <= (taken := taken_at(0.0)) <= high:
        sign, limit = (1, high) if taken > high else (-1, low)
        prices = _prices(sub, costs, sign)
        while len(prices):
            middle = len(prices) // 2
            is_too_low = sign * (taken_at(prices[middle]) - limit) > 0
            prices = prices[middle + 1 :] if is_too_low else prices[:middle]
    return max(tried, key=lambda pair: pair[0])[1]


def _prices(sub: Subproblem, costs: Floats, sign: int) -> Floats:
    """Those of this sign at which some cell breaks even, rising in size. Most are from cells at
    the jumps of the control, since near a stationary control the right one lies among these.
    """
    assert sub.volume
    span = sub.volume.measures * (sub.volume.amounts[-1] - sub.volume.amounts[0])
    rates = sign * (costs[:, 0] - costs[:, -1]) / span
    edges = sub.graph.edges
    at_jumps = rates[edges[sub.places[edges[:, 0]] != sub.places[edges[:, 1]]]]
    jump = sub.scale / float(np.median(span))
    found = [np.array([0.25, 1, 4]) * jump + max(rates.max(), 0)]
    for some, count in ((rates, _PRICES // 4), (at_jumps, 3 * _PRICES // 4 - 4)):
        if (positive := some[some > 0]).size:
            found.append(np.quantile(positive, np.linspace(0, 1, count)))
    return sign * np.unique(np.concatenate(found))


def _room(volume: Volume, places: Integers) -> tuple[float, float]:
    """By how much the volume may change."""
    now, (low, high) = volume.of(places), volume.admitted
    return low - now, high - now


def _sizes(volume: Volume, pieces: Pieces) -> Floats:
    amounts = volume.amounts[pieces.new] - volume.amounts[pieces.old]
    return pieces.total(volume.measures[pieces.cells] * amounts)


def _knapsack(gains: Floats, sizes: Floats, low: float, high: float) -> Mask:
    """Greedily, the items of most gain whose sizes sum to something in [low, high], around 0."""
    kept = gains > 0
    if (total := sizes[kept].sum()) < low:
        return _knapsack(gains, -sizes, -high, -low)
    # Drop items that take room, or add items that free some, where that loses least.
    helpful = np.flatnonzero(np.where(kept, sizes > 0, sizes < 0))
    toggled = []
    for item in helpful[np.argsort(np.abs(gains[helpful] / sizes[helpful]), kind="stable")]:
        if total <= high:
            break
        if total - abs(sizes[item]) >= low:
            total -= abs(sizes[item])
            toggled.append(item)
    for item in reversed(toggled):  # the last may have made earlier ones needless
        if total + abs(sizes[item]) <= high:
            total += abs(sizes[item])
        else:
            kept[item] = not kept[item]
    return kept if total <= high and gains[kept].sum() > 0 else np.zeros_like(kept)
