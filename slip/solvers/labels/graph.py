"""A heuristic with a bound, for tables and a volume on any graph (docs/methods/fast.md)."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from slip import limits
from slip.arrays import Floats, Integers, Mask
from slip.clock import Clock
from slip.kernels import _labels
from slip.model.graph import Graph
from slip.model.subproblem import ROUND_OFF, Subproblem
from slip.solvers.graph.flips import prepare_search
from slip.solvers.labels.dual import Ascent, Dual, Point, Relax
from slip.solvers.labels.labelling import Labelling

#: A step this close to the bound, as a share of it, is not worth more search.
_CLOSE = 2e-3
#: The multipliers are searched until the bound is this close to its best, on large graphs.
_ROUGH, _LARGE = 3e-4, 5000
#: For one pair of multipliers, message passing visits about so many entries of the table of jumps,
#: in at most so many rounds.
_MESSAGE_WORK, _MOST_ROUNDS = 2e6, 30
#: Of the exchanges on each start, at effort 1. In a pass, each cell changes at most once.
_PASSES = 6
#: How many targets of each family are tried at effort 1, the most promising first.
_TARGETS = 4
#: A move frees this many cells, the most promising, and so many more for each that it can change.
_CORE, _CORE_PER_CHANGE = 2000, 3


class GraphSearch:
    """Relaxed labellings and expansion moves are the starts, and exchanges make them feasible."""

    def __init__(self, labelling: Labelling, effort: float = 1.0) -> None:
        self._labelling, self._effort = labelling, effort
        self.dual = Dual(labelling, _relaxation(labelling, effort))

    def solve(self, radius: int, clock: Clock) -> tuple[Point | None, float]:
        """The best labelling found that keeps the limits, and a bound."""
        labelling, dual = self._labelling, self.dual
        limits, has_control = labelling.limits(radius), labelling.control is not None
        # Without a control the costs have no natural zero, so a share of them means nothing.
        is_rough = has_control and labelling.graph.size > _LARGE
        ascent = dual.ascend(limits, clock, _ROUGH / self._effort if is_rough else 0.0)

        def is_close() -> bool:
            best, share = dual.best(limits), _CLOSE / self._effort if is_rough else 0.0
            enough = ROUND_OFF + share * abs(ascent.bound)
            return best is not None and (clock.is_up or best.cost - ascent.bound <= enough)

        def improve(start: NDArray[np.integer]) -> None:
            seconds = clock.seconds_left if dual.best(limits) else math.inf
            search = (ascent.per_use, ascent.per_volume, math.ceil(_PASSES * self._effort), seconds)
            dual.add(labelling.kernel.exchange(start.astype(np.int64), limits, *search))

        starts = [point for _, point in sorted(ascent.mixture, key=lambda pair: -pair[0])]
        if (best := dual.best(limits)) and all(best is not start for start in starts):
            starts.append(best)
        for start in starts:
            if not is_close():
                improve(start.places)
        moves = expansions(labelling, ascent, limits.radius, self._effort, clock)
        while has_control and not is_close() and (moved := next(moves, None)) is not None:
            improve(moved)
        return dual.best(limits), ascent.bound


def _relaxation(labelling: Labelling, effort: float) -> Relax:
    if labelling.line is not None:
        return _labels.LevelCut(labelling.kernel, labelling.line).relax
    visits = 2 * max(1, len(labelling.jump_weights)) * labelling.jumps.size
    rounds = min(max(1, round(effort * _MESSAGE_WORK / visits)), _MOST_ROUNDS)
    return partial(_labels.Messages(labelling.kernel).relax, rounds)


def expansions(
    labelling: Labelling, ascent: Ascent, radius: int, effort: float, clock: Clock
) -> Iterator[Integers]:
    """Labellings within the radius. They mind the volume only through its multiplier.

    In an expansion move each cell keeps its value or takes a target, which is a binary subproblem.
    Such moves find the compact steps that the relaxation misses where jumps are dear.
    """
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
        np.clip(costs[free], -limits.COST, limits.COST),
        np.zeros(free.sum()),
        radius=radius // unit,
        graph=_part(labelling.graph, free, np.minimum(weights, limits.COST)),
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
