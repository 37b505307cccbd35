"""Costs and distances given as tables, indexed by a value's place among the sorted values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slip import arrays, limits
from slip.arrays import Floats, Integers
from slip.errors import InputError
from slip.model.graph import Graph

#: Tolerances are in jumps, or in this share of the largest gain if a jump costs less than that.
LEAST_SCALE = 1e-6
_MODERATE = f"at most {limits.COST:g} in size, or sums overflow"


def places_of(control: ArrayLike, values: Sequence[int], name: str = "control") -> Integers:
    """The place of each cell's value, as a flat array."""
    arrays.refuse_outside(np.asarray(control), values, name)
    return np.searchsorted(values, np.ravel(control))


def differences(values: ArrayLike) -> Integers:
    """|a − b| for all pairs, which jumps and the trust region go by unless they have a table."""
    return np.abs(np.subtract.outer(values, values))


def checked_costs(data: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    table = _shaped(arrays.finite_floats(data, name), shape, name)
    check_size_of_costs(table, name)
    return table


def check_size_of_costs(costs: Floats, name: str) -> None:
    arrays.refuse_where(np.abs(costs) > limits.COST, costs, name, _MODERATE)


def check_heaviest_jump(graph: Graph, alpha: float) -> None:
    if (cost := alpha * graph.heaviest_jump) > limits.COST:
        raise InputError(f"The cost of a jump is {cost:g}, but must be {_MODERATE}.")


def checked_distances(data: ArrayLike, count: int) -> Integers:
    table = _square(arrays.integers(data, "distances", at_least=0), count, "distances")
    same = np.eye(count, dtype=bool)
    arrays.refuse_where((table == 0) & ~same, table, "distances", "positive off the diagonal")
    return table


def checked_jump_costs(data: ArrayLike, count: int, graph: Graph, alpha: float) -> Floats:
    name = "jump_costs"
    table = np.array(arrays.numbers(data, name), dtype=np.float64, order="C")
    arrays.refuse_where(~(table >= 0), table, name, "at least 0")
    _square(table, count, name)
    if not graph.is_chain:
        where = "where the cells form no chain"
        arrays.refuse_where(np.isinf(table), table, name, f"finite {where}")
        arrays.refuse_where(table != table.T, table, name, f"the same in both directions {where}")
    largest = limits.COST / max(1.0, graph.heaviest_jump) / max(1.0, alpha)
    allowed = f"at most {largest:g}, or sums overflow"
    arrays.refuse_where(np.isfinite(table) & (table > largest), table, name, allowed)
    return arrays.read_only(table)


def jump_terms(graph: Graph, jump_costs: Floats, places: Integers, outside: Integers) -> Floats:
    """The weighted jump on each edge, then to each fixed neighbour, whose places are `outside`."""
    tail, head = graph.edges.T
    inner = jump_costs[places[np.minimum(tail, head)], places[np.maximum(tail, head)]]
    inside = places[graph.fixed.cells]
    outer = np.where(graph.fixed.cells, jump_costs[inside, outside], jump_costs[outside, inside])
    return weighted(np.append(graph.jump_weights, graph.fixed.weights), np.append(inner, outer))


def fixed_charges(
    graph: Graph, alpha: float, jump_costs: Floats | None, values: Integers
) -> Floats:
    """For each fixed neighbour and place, the cost of the jump if its cell goes there."""
    cells, outside, weights = graph.fixed
    if jump_costs is None:  # the neighbours need not have one of the values
        heights = np.abs(outside[:, None] - values)
    else:
        places = places_of(outside, values.tolist(), "fixed values")
        heights = np.where(cells[:, None], jump_costs.T[places], jump_costs[places])
    return weighted(alpha * weights[:, None], heights)


def weighted(weights: ArrayLike, jump_costs: ArrayLike) -> Floats:
    """Their product, in which a forbidden jump stays infinite even at the weight 0."""
    forbidden = np.isinf(jump_costs)
    return np.where(forbidden, np.inf, np.multiply(weights, np.where(forbidden, 0, jump_costs)))


def typical(jump_costs: Floats) -> float:
    """The median cost of the jumps that cost something and are allowed; 0 if there is none."""
    felt = jump_costs[np.isfinite(jump_costs) & (jump_costs > 0)]
    return float(np.quantile(felt, 0.5, method="lower")) if felt.size else 0.0


def _shaped[T: NDArray](table: T, shape: tuple[int, ...], name: str) -> T:
    if table.shape != shape:
        raise InputError(
            f"{name} must have shape {shape} for {shape[-1]} values, not {table.shape}."
        )
    return table


def _square[T: NDArray](table: T, count: int, name: str) -> T:
    _shaped(table, (count, count), name)
    arrays.refuse_where(np.diag(table.diagonal() != 0), table, name, "0 on the diagonal")
    return table
