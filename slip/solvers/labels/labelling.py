"""A subproblem as tables: what each cell costs and uses at each place in the values."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from slip import limits
from slip.arrays import Floats, Integers
from slip.errors import UnsupportedError
from slip.model import tables
from slip.model.graph import Graph
from slip.model.rules import Rules, Volume
from slip.model.subproblem import Subproblem

#: Numbers without a common unit are rounded to this share of their sum.
_FINEST = 2.0**-48
#: Measures computed from coordinates differ by up to this share, though they are meant alike.
_NOISE = 1e-11
if TYPE_CHECKING:
    from slip.kernels import _labels


class Budget(NamedTuple):
    """A volume as low ≤ Σ table[i, place of cell i] ≤ high.

    Its units are whole, so that equal sums are equal and no tolerance lets one slip.
    """

    table: Integers
    low: int
    high: int

    @classmethod
    def of(cls, volume: Volume | None, shape: tuple[int, int], kept: Integers | None) -> "Budget":
        """If a control that keeps the volume is given, its entries are 0."""
        if volume is None:
            return cls(np.zeros(shape, dtype=np.int64), 0, 0)
        cells, amounts = np.arange(shape[0]), volume.amounts - volume.amounts.min()
        (measures, measure), (levels, level) = _in_units(volume.measures), _in_units(amounts)
        total = float(measures.sum() * levels.max())
        is_whole = not (measures % 1).any() and not (levels % 1).any() and total * _FINEST <= 1
        grain = 1.0 if is_whole else total * _FINEST or 1.0
        unit = measure * level * grain
        table = np.rint(np.outer(measures, levels) / grain).astype(np.int64)
        error = np.abs(np.outer(volume.measures, amounts) - unit * table).max(axis=1).sum()

        origin = np.full(shape[0], amounts.argmin()) if kept is None else kept
        table -= table[cells, origin, None]
        least, most = int(table.min(axis=1).sum()), int(table.max(axis=1).sum())
        # Rounding takes a little of the tolerance, so that it admits nothing beyond.
        margin = min(2 * float(error) + 1e-5 * volume.tolerance, volume.tolerance)
        low, high = (limit - volume.of(origin) for limit in volume.admitted)
        low = math.ceil(min(max((low + margin) / unit, least), most + 1))
        high = math.floor(max(min((high - margin) / unit, most), least - 1))
        return cls(table, low, high) if kept is None else cls(table, min(low, 0), max(high, 0))


def _in_units(numbers: Floats) -> tuple[Floats, float]:
    """Multiples and their unit. They are whole if the numbers have a fairly large common unit."""
    if not numbers.any():
        return numbers, 1.0
    smallest, parts = float(numbers[numbers > 0].min()), 1
    while parts <= 10**6 and numbers.max() * _FINEST < smallest:
        multiples = numbers / smallest * parts
        whole = np.rint(multiples)
        uneven = multiples[np.abs(multiples - whole) > _NOISE * multiples]
        if not uneven.size:
            return whole, float(numbers.sum() / whole.sum())
        parts *= max(2, Fraction(uneven[0]).limit_denominator(10**4).denominator)
    return numbers / numbers.max(), float(numbers.max())


class Limits(NamedTuple):
    """The radius, and the range of the volume in the units of the `Budget`."""

    radius: int
    low: int
    high: int


@dataclass(frozen=True, eq=False)
class Labelling:
    """Minimise Σ costs[i, x_i] + Σ jump_weights[e]·jumps[x_tail, x_head] − offset over places x.

    The `uses` of x must fit a radius, and x must keep the `budget` and the `rules` for switching.
    Costs are in units of `scale`, and hold the jumps to fixed neighbours. A term of `ceiling` or
    more is part of no labelling that beats the `control`, if there is one.
    """

    costs: Floats
    uses: Integers
    budget: Budget
    graph: Graph
    jump_weights: Floats
    jumps: Floats
    rules: Rules
    scale: float
    control: Integers | None = None
    offset: float = 0.0
    ceiling: float = math.inf

    @classmethod
    def of(cls, sub: Subproblem) -> "Labelling":
        graph, places, values = sub.graph, sub.places, np.array(sub.values)
        require_size(graph, len(values))
        costs = own_costs(sub)
        heights = tables.differences(values) if sub.jump_costs is None else sub.jump_costs
        weights, jumps = inner_jumps(graph, sub.alpha, heights, sub.scale)
        tail, head = np.sort(graph.edges, axis=1).T
        offset = float((weights * jumps[places[tail], places[head]]).sum())
        # A cost beyond all that there is to gain forbids the move, and need not drown the others.
        ceiling = 2 * (offset - float(costs.min(axis=1).sum()) / sub.scale) + 1
        capped = np.minimum(np.minimum(costs, 2 * ceiling * sub.scale) / sub.scale, ceiling)
        distances = tables.differences(values) if sub.distances is None else sub.distances
        return cls(
            np.where(np.isinf(costs), np.inf, capped),
            sub.weights.reshape(-1, 1) * distances[places],
            Budget.of(sub.volume, costs.shape, places),
            *(graph, weights, jumps, sub.all_rules, sub.scale, places, offset, ceiling),
        )

    @cached_property
    def kernel(self) -> "_labels.Labelling":
        from slip.kernels import _labels  # late, so that the MIP solvers work without kernels

        given = (self.costs, self.uses, self.budget.table, self.graph.edges)
        return _labels.Labelling(*given, self.jump_weights, self.jumps)

    @cached_property
    def line(self) -> Integers | None:
        """The places in their order on a line, if the jumps are the distances along one."""
        if np.isinf(self.jumps).any():
            return None
        order = np.argsort(self.jumps[self.jumps[0].argmax()], kind="stable")
        jumps = self.jumps[np.ix_(order, order)]
        gaps = np.broadcast_to(np.append(0, jumps.diagonal(1)), jumps.shape)
        along = np.triu(gaps, 1).cumsum(axis=1)
        return order if np.allclose(jumps, along + along.T, rtol=1e-12, atol=0) else None

    def limits(self, radius: int) -> Limits:
        most = int(self.uses.max(axis=1).sum())
        return Limits(min(radius, most), self.budget.low, self.budget.high)


def require_size(graph: Graph, count: int) -> None:
    entries = max(graph.size, count) * count
    what = f"With {count:,} values, the tables have {{}} entries"
    limits.require(entries, limits.TABLE_ENTRIES, what, UnsupportedError)
    size = limits.TABLE_ENTRY_BYTES * (entries + len(graph.edges) * count)
    limits.require_memory(size, "This subproblem")


def own_costs(sub: Subproblem) -> Floats:
    """For each cell and place, what going there adds to the objective, but for jumps on edges."""
    outer = outer_jumps(sub.graph, sub.alpha, sub.jump_costs, np.array(sub.values))
    return sub.change_costs() + (outer - outer[np.arange(sub.graph.size), sub.places, None])


def inner_jumps(
    graph: Graph, alpha: float, heights: Floats | Integers, scale: float
) -> tuple[Floats, Floats]:
    """The weights of the edges, with α, and the table of jumps, both of moderate size."""
    typical = tables.typical(np.asarray(heights, dtype=float))
    return alpha * typical * graph.jump_weights / scale, heights / (typical or 1.0)


def outer_jumps(graph: Graph, alpha: float, jump_costs: Floats | None, values: Integers) -> Floats:
    """For each cell and place, the cost of its jumps to fixed neighbours."""
    table = np.zeros((graph.size, len(values)))
    np.add.at(table, graph.fixed.cells, tables.fixed_charges(graph, alpha, jump_costs, values))
    return table
