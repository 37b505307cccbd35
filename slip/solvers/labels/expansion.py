"""Expansion moves: each cell keeps its value or takes a target, which is a binary subproblem.

They find the compact steps that the relaxation misses where jumps are dear.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from slip import limits
from slip.arrays import Floats, Integers, Mask
from slip.clock import Clock
from slip.model.graph import Graph
from slip.model.subproblem import Subproblem
from slip.solvers.graph.flips import prepare_search
from slip.solvers.labels.dual import Ascent
from slip.solvers.labels.labelling import Labelling

#: How many targets of each family are tried at effort 1, the most promising first.
_TARGETS = 4
#: A move frees this many cells, the most promising, and so many more for each that it can change.
_CORE, _CORE_PER_CHANGE = 2000, 3


def expansions(
    labelling: Labelling, ascent: Ascent, radius: int, effort: float, clock: Clock
) -> Iterator[Integers]:
    """Labellings within the radius. They mind the volume only through its multiplier."""
    assert labelling.control is not None
    control, cells = labelling.control, np.arange(labelling.graph.size)
    charges = labelling.costs + ascent.per_volume * labelling.budget.table
    expand = partial(_expand, labelling, effort, clock)

    def use_of(places: Integers, where: Mask | bool = True) -> int:
        return int(labelling.uses[cells, places].sum(where=where))

    def relaxed_use(target: Integers) -> float:
        return sum(share * use_of(target, p.places == target) for share, p in ascent.mixture)

    def promise(target: Integers) -> tuple[float, float]:
        return -relaxed_use(target), float(np.minimum(charges[cells, target], 0).sum())

    def in_turn(targets: list[Integers], shares: list[float], table: Floats) -> Integers:
        places = control
        for turn, target in enumerate(targets):
            share = shares[turn] / sum(shares[turn:]) if any(shares[turn:]) else 1.0
            left = radius - use_of(places)
            places = expand(places, target, table, min(left, round(share * left)))
        return places

    for family in _families(labelling, control):
        targets = sorted(family, key=promise)[: max(2, round(_TARGETS * effort))]
        shares = [relaxed_use(target) for target in targets]
        if np.count_nonzero(shares) > 1:
            yield in_turn(targets, shares, charges)
            if ascent.per_volume:
                # What is taken must match what is added. With a bonus, each move fills its share.
                # It is enough to pay for the four jumps around a single cell.
                bonus = (
                    4 * labelling.jump_weights.max(initial=0) / labelling.uses.max(axis=1).mean()
                )
                yield in_turn(targets, shares, charges - bonus * labelling.uses)
        for first in range(len(targets)):
            yield in_turn(targets[first:] + targets[:first], [0.0] * len(targets), charges)


def _families(labelling: Labelling, control: Integers) -> Iterator[list[Integers]]:
    """One value for all cells; and on a line, the next value up or down from each cell's own."""
    count = len(labelling.jumps)
    if (order := labelling.line) is not None and count > 2:
        ranks = np.argsort(order)[control]
        yield [order[np.clip(ranks + way, 0, count - 1)] for way in (1, -1)]
    yield [np.broadcast_to(place, control.shape) for place in range(count)]


def _expand(
    labelling: Labelling,
    effort: float,
    clock: Clock,
    places: Integers,
    target: Integers,
    table: Floats,
    radius: int,
) -> Integers:
    """Let cells that have not moved yet take their target, using at most `radius`."""
    cells = np.arange(len(places))
    uses = labelling.uses[cells, target]
    free = (places == labelling.control) & (uses > 0) & (uses <= radius)
    if not free.any() or clock.is_up:
        return places
    own = table[cells, target] - table[cells, places]
    most = int(effort * _CORE) + _CORE_PER_CHANGE * (radius // int(uses[free].min()))
    if free.sum() > most:
        costs, _ = _binary_costs(labelling, places, np.where(free, target, places), own)
        rates = np.where(free, costs / np.maximum(uses, 1), np.inf)
        free = np.zeros_like(free)
        free[np.argsort(rates, kind="stable")[:most]] = True
    costs, weights = _binary_costs(labelling, places, np.where(free, target, places), own)
    unit = -(-int(uses[free].max()) // limits.INTEGER)
    binary = Subproblem(
        np.clip(costs[free], -limits.PRICE, limits.PRICE),
        np.zeros(free.sum()),
        radius=radius // unit,
        graph=_part(labelling.graph, free, np.minimum(weights, limits.PRICE)),
        weights=-(-uses[free] // unit),
    )
    step = prepare_search(binary, effort=effort)(binary.radius, clock.time_limit).step
    moved = places.copy()
    moved[free] = np.where(step, target[free], places[free])
    return moved


def _binary_costs(
    labelling: Labelling, old: Integers, new: Integers, own: Floats
) -> tuple[Floats, Floats]:
    """What each cell pays for moving, and each edge if just one of its ends moves.

    Where the jumps are no metric, the latter can be negative. It is then raised to 0.
    """
    tail, head = labelling.graph.edges.T
    neither, head_only, tail_only, both = (
        labelling.jump_weights * labelling.jumps[a[tail], b[head]]
        for a in (old, new)
        for b in (old, new)
    )
    shared, skew = (both - neither) / 2, (tail_only - head_only) / 2
    costs = own + np.bincount(tail, shared + skew, len(own))
    costs += np.bincount(head, shared - skew, len(own))
    return costs, np.maximum(head_only + tail_only - neither - both, 0) / 2


def _part(graph: Graph, keep: Mask, jump_weights: Floats) -> Graph:
    inside = keep[graph.edges].all(axis=1)
    return Graph(
        int(keep.sum()),
        (np.cumsum(keep) - 1)[graph.edges[inside]],
        jump_weights[inside],
        positions=None if graph.positions is None else graph.positions[keep],
    )
