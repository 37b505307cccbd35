"""The cheapest labelling under the rules, with no control to start from and no radius."""

import itertools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from slip import arrays, limits
from slip.arrays import Integers
from slip.clock import Clock
from slip.errors import InputError, UnsupportedError
from slip.model import tables
from slip.model.graph import Graph
from slip.model.rules import Rules
from slip.solvers.labels.labelling import Budget, Labelling, inner_jumps, outer_jumps, require_size

#: Meeting a narrow volume with uneven measures is a subset sum. Its search gets so many paths.
_SUBSET_PATHS = 2e7


def cheapest(
    table: ArrayLike,
    graph: Graph,
    alpha: float,
    *,
    jump_costs: ArrayLike | None = None,
    rules: Rules | None = None,
    time_limit: float | None = None,
) -> tuple[Integers, float]:
    """Minimise Σ table[i, place of cell i] + alpha·jumps over whole controls, without a radius.

    It is exact on chains, and a heuristic elsewhere.

    Args:
        table: For each cell and place, the cost of the cell's taking that place.
        graph: The cells' neighbours. Its fixed neighbours hold places, not values.
        alpha: The weight of the jumps.
        jump_costs: The size of the jump between any two places. By default, their difference.
        rules: A volume, and on chains rules for switching.
        time_limit: In seconds. It takes effect only once there is a control to return.

    Returns:
        The place of each cell, and a lower bound on the minimum.

    Raises:
        InputError: An argument is wrong, or no control keeps the rules.
        UnsupportedError: The tables are too large, or the volume is too narrow for the search.

    Example:
        >>> cheapest([[0, -3], [0, 1], [0, -3]], Graph.grid(3), alpha=1)
        (array([1, 1, 1]), -5.0)
    """
    from slip.solvers.labels.chain import ChainSearch  # late, as they load the kernels
    from slip.solvers.labels.graph import GraphSearch

    clock = Clock(arrays.limit(time_limit, "time_limit"))
    labelling = _labelling(table, graph, alpha, jump_costs, rules)
    budget, best, bound = labelling.budget, None, math.inf
    if graph.is_chain:
        chain = ChainSearch(labelling)
        if chain.can_keep_limits():
            best, bound = chain.solve(0, clock)
    elif budget.low <= budget.high:
        search = GraphSearch(labelling)
        for extreme in (budget.table.argmin(axis=1), budget.table.argmax(axis=1)):
            search.dual.add(extreme)
        best, bound = search.solve(0, clock)
        if best is None and (places := _any_places(labelling, ("volume",))) is not None:
            search.dual.add(places)
            best, bound = search.solve(0, clock)
    if best is None:
        raise InputError(_contradiction(labelling))
    return best.places.astype(np.int64), float(min(bound, best.cost) * labelling.scale)


def _labelling(
    table: ArrayLike, graph: Graph, alpha: float, jump_costs: ArrayLike | None, rules: Rules | None
) -> Labelling:
    if not isinstance(graph, Graph):
        raise InputError(f"graph must be a slip.Graph, not {type(graph).__name__}.")
    if not isinstance(rules, Rules | None):
        raise InputError(f"rules must be a Rules object, not {type(rules).__name__}.")
    table = arrays.numbers(table, "table")
    if table.ndim != 2 or len(table) != graph.size or not table.size:
        raise InputError(f"table must have shape ({graph.size}, values), not {table.shape}.")
    count, alpha = table.shape[1], arrays.number(alpha, "alpha", at_least=0)
    limits.require(count, limits.VALUES, "There are {} values")
    require_size(graph, count)
    tables.check_heaviest_jump(graph, alpha)
    if jump_costs is not None:
        jump_costs = tables.checked_jump_costs(jump_costs, count, graph, alpha)
    (rules := rules or Rules()).check_fit(graph.size, count, graph.is_chain)
    table, places = tables.checked_costs(table, table.shape, "table"), np.arange(count)

    heights = tables.differences(places).astype(float) if jump_costs is None else jump_costs
    jump = alpha * graph.typical_jump * tables.typical(heights)
    # The median, so that a few huge entries, which only forbid a place, do not set tolerances.
    spread = tables.typical(np.diff(np.sort(table, axis=1)[:, :2]))
    scale = min(jump, spread) if jump and spread else jump or spread or 1.0
    costs = table + outer_jumps(graph, alpha, jump_costs, places)
    # Jumps that vanish beside the table are no unit, and no cost may overflow in this one.
    scale = max(
        scale,
        tables.LEAST_SCALE * spread,
        1e-30 * max(jump, np.abs(costs[np.isfinite(costs)]).max(initial=0)),
    )
    uses = np.zeros(table.shape, dtype=np.int64)
    budget = Budget.of(rules.volume, table.shape, None)
    weights, jumps = inner_jumps(graph, alpha, heights, scale)
    return Labelling(costs / scale, uses, budget, graph, weights, jumps, rules, scale)


def _contradiction(labelling: Labelling) -> str:
    """Names as few of the rules as no control keeps."""
    rules = labelling.rules
    others = {
        "dwell_at_ends": rules.dwell_at_ends and "min_dwell" in rules.chain_rules,
        "volume": rules.volume is not None,
        "jump_costs": np.isinf(labelling.jumps).any(),
    }
    names = [*rules.chain_rules, *(name for name, holds in others.items() if holds)]
    subsets = (s for size in range(1, len(names)) for s in itertools.combinations(names, size))
    *first, last = next((s for s in subsets if _any_places(labelling, s) is None), names)
    listed = f"{', '.join(first)} and {last} together" if first else last
    return f"No control on {labelling.graph.size:,} cells keeps {listed}."


def _any_places(labelling: Labelling, names: tuple[str, ...]) -> Integers | None:
    """A labelling that keeps the rules of these names, or None if there is none."""
    from slip.solvers.labels.chain import ChainSearch

    bans, shape = "jump_costs" in names, labelling.costs.shape
    graph = labelling.graph if bans else Graph(shape[0])  # without edges, any cells are a chain
    free = replace(
        labelling,
        costs=np.where(bans & np.isinf(labelling.costs), np.inf, 0.0),
        budget=labelling.budget if "volume" in names else Budget.of(None, shape, None),
        graph=graph,
        jump_weights=np.zeros(len(graph.edges)),
        rules=Rules(**{n: getattr(labelling.rules, n) for n in names if n != "jump_costs"}),
    )
    search = ChainSearch(free, widest=max(100, _SUBSET_PATHS / shape[0]))
    if not search.can_keep_limits():
        return None
    best, bound = search.solve(0, Clock())
    if best is None and bound < math.inf:
        raise UnsupportedError(
            f"No control was found that keeps {' and '.join(names)}, though there may be one. "
            "Widen the range of the volume."
        )
    return None if best is None else best.places.astype(np.int64)
