"""The way into the kernels that treat a subproblem as flips of its level sets."""

import math
from typing import Any

import numpy as np

from slip import limits
from slip.clock import Clock
from slip.errors import UnsupportedError
from slip.kernels import _flip
from slip.model.subproblem import Solution, Subproblem
from slip.solvers.interface import CLASSIC, Prepared, require_support
from slip.solvers.labels.labelling import require_size

#: Any machine has so many bytes to spare. To ask the system would slow a small solve down.
_SURE_BYTES = 10**7


def binary_form(sub: Subproblem, seconds: float = math.inf) -> _flip.Prepared:
    """The part of the work that no radius changes. Its costs are in units of `sub.scale`."""
    require_support("The binary form", CLASSIC, sub)
    check_size(sub)
    graph, huge = sub.graph, 1e30 * sub.scale
    return _flip.Prepared(
        # A cost beyond this forbids the move all the same, and sums of such stay finite.
        np.minimum(np.maximum(sub.cost, -huge), huge) / sub.scale,
        sub.control,
        sub.weights,
        np.array(sub.values),
        graph.edges,
        sub.alpha * graph.jump_weights / sub.scale,
        graph.fixed.cells,
        graph.fixed.values,
        sub.alpha * graph.fixed.weights / sub.scale,
        np.empty(0, dtype=np.int64) if graph.positions is None else graph.positions,
        seconds,
    )


def crude_bound(sub: Subproblem) -> float:
    """For when time ran out before the binary form was complete: every gain, and no jump left."""
    if sub.value_costs is None:
        costs = sub.cost * (np.where(sub.cost > 0, sub.values[0], sub.values[-1]) - sub.control)
    else:
        costs = sub.change_costs().min(axis=1)
    return float(costs.sum()) - sub.alpha * sub.jumps(sub.control)


def prepare_search(sub: Subproblem, **options: Any) -> Prepared:
    """Solves by the kernel's `search` with these options, sharing the binary form between radii."""
    kernel: _flip.Prepared | None = None
    most = sub.capacity

    def solve_for(radius: int, time_limit: float | None) -> Solution:
        nonlocal kernel
        clock = Clock(time_limit)
        if kernel is None or not kernel.complete:
            kernel = binary_form(sub, clock.seconds_left)
        if not kernel.complete:
            return sub.solution(0 * sub.control, crude_bound(sub), timed_out=True)
        step, bound = kernel.search(min(radius, most), clock.seconds_left, **options)
        return sub.solution(step, bound * sub.scale, timed_out=clock.is_up)

    return solve_for


def check_size(sub: Subproblem) -> None:
    """Refuse a subproblem whose tables, or else whose binary form, would be too large."""
    graph, levels = sub.graph, len(sub.values) - 1
    if not sub.is_plain:
        return require_size(graph, len(sub.values))
    each = f"With one level for each of the {levels:,} steps between values, there are {{}}"
    limits.require(levels * graph.size, limits.LEVEL_CELLS, f"{each} cells", UnsupportedError)
    limits.require(levels * len(graph.edges), limits.LEVEL_EDGES, f"{each} edges", UnsupportedError)
    if (size := limits.LEVEL_CELL_BYTES * levels * graph.size) > _SURE_BYTES:
        limits.require_memory(size, "This subproblem")
    # The search for rectangles tabulates the one around each piece, however little of it is filled.
    most_points = (graph.size + 1) ** 2 // 4  # around one L of all cells
    allowed = limits.LEVEL_POINTS / max(levels, 1)
    if most_points > allowed and graph.lattice_points > allowed:
        points = f"{each} lattice points in the rectangles around the connected pieces"
        limits.require(levels * graph.piece_points, limits.LEVEL_POINTS, points, UnsupportedError)
