"""The connected pieces of a sweep's steps: what each has gained, and which the rules let stay."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slip.arrays import Floats, Integers, Mask
from slip.methods.objective import Objective
from slip.model import tables
from slip.model.rules import Volume
from slip.model.subproblem import Subproblem

#: A forbidden jump costs so many usual ones: more than any step gains, and little enough to keep
#: the digits of sums.
_PROHIBITIVE = 1e6
#: The price of the volume is chosen among this many, which takes six solves by bisection.
_PRICES = 64


class Pieces(NamedTuple):
    """Piece `owner[k]` takes flat cell `cells[k]` from the place `old[k]` to `new[k]`.

    `predicted` is the reduction that the subproblem promises for each piece alone.
    """

    cells: Integers
    old: Integers
    new: Integers
    owner: Integers
    predicted: Floats

    def only(self, kept: Mask) -> "Pieces":
        stay = kept[self.owner]
        owner = (np.cumsum(kept) - 1)[self.owner[stay]]
        return Pieces(self.cells[stay], self.old[stay], self.new[stay], owner, self.predicted[kept])

    def total(self, of_cells: Floats | Mask) -> Floats:
        """For each piece, the sum over its cells."""
        return np.bincount(self.owner, of_cells, len(self.predicted))

    def applied_to(self, places: Integers) -> Integers:
        moved = places.copy()
        moved[self.cells] = self.new
        return moved

    def without_overlap(self) -> "Pieces":
        """Where two moves want a cell, the piece that promises less is dropped."""
        order = np.lexsort((-self.predicted[self.owner], self.cells))
        is_beaten = np.zeros(len(order), dtype=bool)
        is_beaten[order[1:]] = np.diff(self.cells[order]) == 0
        return self.only(self.total(is_beaten) == 0)


def gains(objective: Objective, pieces: Pieces, gradient_change: Floats) -> Floats:
    """Each piece's share of the reduction of J. For a quadratic F, the shares add up to it.

    F changes by the trapezoidal rule. Two pieces that touch split what that does to their jump.
    """
    cells, old, new, owner, predicted = pieces
    losses = pieces.total(objective.mixing.change(gradient_change, cells, old, new))

    graph, codes, costs = objective.graph, np.array(objective.codes), objective.values.jump_costs
    moves, entry = np.zeros(graph.size, dtype=bool), np.empty(graph.size, dtype=np.int64)
    moves[cells], entry[cells] = True, np.arange(len(cells))
    shared = np.flatnonzero(moves[graph.edges[:, 0]] & moves[graph.edges[:, 1]])
    shared = shared[np.diff(owner[entry[graph.edges[shared]]]).ravel() != 0]
    a, b = entry[np.sort(graph.edges[shared], axis=1)].T

    costs = None if costs is None else finite(costs)

    def jumps(earlier: Integers, later: Integers) -> Floats:
        first, second = earlier[a], later[b]
        return abs(codes[first] - codes[second]) if costs is None else costs[first, second]

    excess = jumps(new, new) + jumps(old, old) - jumps(new, old) - jumps(old, new)
    excess = objective.alpha * graph.jump_weights[shared] * excess
    losses += np.bincount(np.append(owner[a], owner[b]), np.tile(excess, 2), len(predicted))
    return predicted - losses / 2


def finite(jump_costs: Floats) -> Floats:
    """With a prohibitive cost for each forbidden jump: the kernel takes no infinity."""
    return np.where(
        np.isinf(jump_costs), _PROHIBITIVE * (tables.typical(jump_costs) or 1), jump_costs
    )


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
    """Prices of this sign at which some cell breaks even, rising in size.

    Most are from cells at the jumps of the control, since near a stationary control the right one
    lies among these. Three more exceed every cell's by about a jump, which a cell may also save.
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
