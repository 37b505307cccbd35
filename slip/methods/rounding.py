"""From a relaxed control, whose cells lie anywhere between the values, to an integer one."""

from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slip import arrays
from slip.arrays import Floats, Integers
from slip.errors import InputError
from slip.methods.beam import Beam
from slip.methods.objective import Objective
from slip.model.cells import space_filling_order

#: In rounding, a jump costs this share of a wrong cell. That settles ties for compact shapes.
_TIE_BREAK = 1e-4
#: So many partial controls go on from each cell, which keeps the drift near its least.
_WIDTH = 256
#: Measures that differ by less than this share are meant alike.
_ROUND_OFF = 1e-9
#: Drifts count as alike within this share of what the shortest stretch adds to the integral.
_RESOLUTION = 1 / 32


def threshold(relaxed: Floats, values: tuple[int, ...], level: float = 0.5) -> Integers:
    """Round up the cells that are more than `level` of the way to the next value.

    >>> threshold(np.array([0.2, 0.6, 2.0]), (0, 1, 5), level=0.22).tolist()
    [0, 1, 5]
    """
    lower, upper, share = bracket(relaxed, values)
    return np.where(share > level, upper, lower)


def bracket(relaxed: Floats, values: tuple[int, ...]) -> tuple[Integers, Integers, Floats]:
    """For each cell: the value below, the value above, and its share of the way between them."""
    ordered = np.array(values)
    below = np.maximum(np.searchsorted(ordered, relaxed, side="right") - 1, 0)
    lower, upper = ordered[below], ordered[np.minimum(below + 1, len(values) - 1)]
    share = np.clip((relaxed - lower) / np.maximum(upper - lower, 1), 0, 1)
    return lower, upper, np.where(upper > lower, share, 0)


def sum_up_rounding(
    relaxed: ArrayLike, values: ArrayLike = (0, 1), weights: ArrayLike = 1
) -> Integers:
    """Round each cell up or down, so that the running integral stays close to the relaxed one.

    In 2D and 3D the sum runs along a curve that keeps neighbours together.

    Args:
        relaxed: A control in 1D, 2D or 3D, whose cells lie anywhere between the values.
        values: The integers to round to.
        weights: The size of each cell, or one for all.

    Returns:
        The rounded control, of the same shape.

    Raises:
        InputError: An argument is not finite, or has the wrong shape.

    Example:
        >>> sum_up_rounding([0.4, 0.4, 0.4, 0.4, 0.4]).tolist()
        [0, 1, 0, 1, 0]
    """
    control = arrays.finite_floats(relaxed, "relaxed")
    allowed = arrays.value_set(values)
    if control.ndim not in (1, 2, 3):
        raise InputError("Sum-up rounding needs a 1D, 2D or 3D array.")
    sizes = arrays.finite_floats(weights, "weights", at_least=0)
    order = space_filling_order(control.shape)
    return sum_up(control, allowed, arrays.spread(sizes, control.shape, "weights"), order)


def sum_up(control: Floats, values: tuple[int, ...], sizes: NDArray, order: Integers) -> Integers:
    lower, upper, share = bracket(control, values)
    raises = (sizes * (upper - lower)).ravel()
    rounded, deficit = lower.ravel().copy(), 0.0
    for cell in order:
        if share.flat[cell] > 0:
            deficit += share.flat[cell] * raises[cell]
            if deficit > raises[cell] / 2:
                rounded[cell] = upper.flat[cell]
                deficit -= raises[cell]
    return rounded.reshape(control.shape)


def admissible(objective: Objective, control: Integers) -> Integers:
    """The control itself if it keeps the rules, else a control near it that does."""
    if not objective.broken_rule(control):
        return control
    if _dwell_on_line(objective) > 1:
        return _with_dwell(objective, control)
    return nearest(objective, objective.mixing.relaxed(control))


def nearest(objective: Objective, relaxed: Floats) -> Integers:
    """The admissible control that is nearest to a relaxed one, cell by cell."""
    points, means = objective.mixing.rows, objective.mixing.means(relaxed)
    squares = (points**2).sum(axis=1) - 2 * means @ points.T
    span = np.ptp(points, axis=0).max() ** 2 or 1
    table = objective.cells.weights.reshape(-1, 1) * squares / span
    return objective.cheapest(table, _TIE_BREAK / (objective.graph.typical_jump or 1))[0]


def at_level(objective: Objective, relaxed: Floats, level: float = 0.5) -> Integers:
    """An admissible control: by `threshold` where that can be, or else the nearest one."""
    if objective.mixing.is_line:
        control = threshold(relaxed, objective.codes, level)
        if _dwell_on_line(objective) > 1 or not objective.broken_rule(control):
            return admissible(objective, control)
    return nearest(objective, relaxed)


def keeping_the_integral(objective: Objective, relaxed: Floats) -> Integers:
    """Sum-up rounding, or what comes closest to it under the rules."""
    cells, mixing = objective.cells, objective.mixing
    if _dwell_on_line(objective) > 1:
        rounded = threshold(relaxed, objective.codes)
        is_kept = (rounded == relaxed).all() and not objective.broken_rule(rounded)
        return rounded if is_kept else _with_dwell(objective, relaxed)
    control: Integers | None
    if objective.graph.is_chain and objective.single_dwell != 1:
        control = _least_drift(objective, mixing.rows, mixing.means(relaxed))
    elif mixing.is_line:
        # Whole weights round alike on all machines, but need not be in proportion to the measures.
        is_uneven = (
            np.ptp(cells.cell_measures / cells.weights) > _ROUND_OFF * cells.cell_measures.max()
        )
        sizes = cells.cell_measures if is_uneven else cells.weights
        control = sum_up(relaxed, objective.codes, sizes, cells.order())
    else:
        control = _sum_up_points(objective, mixing.rows, mixing.means(relaxed))
    return at_level(objective, relaxed) if control is None else admissible(objective, control)


def _dwell_on_line(objective: Objective) -> int:
    """The dwell time, if `round_with_dwell` can keep all rules, or else 0."""
    return (objective.single_dwell or 0) if objective.mixing.is_line else 0


def _with_dwell(objective: Objective, relaxed: Floats | Integers) -> Integers:
    weights, dwell = objective.cells.weights.ravel(), _dwell_on_line(objective)
    rounded = round_with_dwell(relaxed.ravel(), objective.codes, weights, dwell)
    return rounded.reshape(objective.cells.shape)


def _sum_up_points(objective: Objective, points: Floats, means: Floats) -> Integers:
    """Each cell takes the point that leaves the least drift, the integral of the error so far."""
    sizes, places = objective.cells.cell_measures.ravel(), np.zeros(len(means), dtype=np.int64)
    drift = np.zeros(points.shape[1])
    for cell in objective.cells.order():
        drifts = drift + sizes[cell] * (points - means[cell])
        places[cell] = (drifts**2).sum(axis=1).argmin()
        drift = drifts[places[cell]]
    return np.array(objective.codes)[places].reshape(objective.cells.shape)


def _least_drift(objective: Objective, points: Floats, means: Floats) -> Integers | None:
    """On a chain, a beam search for the least Σ weights·drift². None if it meets a dead end."""
    beam, weights = Beam.empty(objective, np.arange(len(points))), objective.cells.weights.ravel()
    cost, drift = np.zeros(1), np.zeros((1, points.shape[1]))
    for cell, weight in enumerate(weights):
        parent, choice = np.nonzero(beam.allowed(cell + 1))
        drift = drift[parent] + weight * (points[choice] - means[cell])
        cost = cost[parent] + weight * (drift**2).sum(axis=1)
        stretch = np.where(choice == beam.last[parent], beam.stretch[parent], 0)
        kept = beam.best(cost, stretch * len(points) + choice, parent, width=_WIDTH)
        beam = beam.grown(cell + 1, parent[kept], choice[kept])
        cost, drift = cost[kept], drift[kept]
    return (
        beam.controls(cost.argmin()[None])[0].reshape(objective.cells.shape) if len(cost) else None
    )


def round_with_dwell(
    relaxed: Floats | Integers, values: tuple[int, ...], weights: Integers, dwell: int
) -> Integers:
    """Minimise Σ weights·drift², where the drift is the running integral of control − relaxed.

    This is a shortest path over (cell, value, drift). An edge keeps the value for one cell, or
    takes one of the four values around the relaxed mean and holds it for `dwell` cells. It is exact
    for two values, as long as no different drifts are merged or dropped.

    >>> round_with_dwell(np.full(7, 0.4), (0, 1), np.ones(7, int), 3).tolist()
    [1, 0, 0, 0, 0, 1, 1]
    """
    size, levels = len(relaxed), np.array(values, dtype=float)
    step = np.diff(levels).min() if len(values) > 1 else 1.0
    quantum = max(1.0, _RESOLUTION * min(dwell, size) * weights.min() * step)
    integral = np.concatenate([[0], np.cumsum(weights * relaxed)])
    # A path is a row (cost, its integral, last value, the cell and row that its last edge left).
    arriving: dict[int, list[Floats]] = defaultdict(list)
    origins: dict[int, Integers] = {}

    def extend(paths: Floats, rows: Integers, level: Floats, cell: int, end: int) -> None:
        widths = weights[cell:end].astype(float)
        lengths, goals = np.cumsum(widths), integral[cell + 1 : end + 1] - integral[cell]
        drift = paths[rows, 1] - integral[cell]
        # Σ widths·(drift + level·lengths − goals)², expanded about the stretch's mean
        mean = goals[-1] / lengths[-1]
        terms = np.array([np.ones_like(widths), lengths, mean * lengths - goals])
        factors = np.column_stack([drift, level - mean, np.ones_like(drift)])
        cost = paths[rows, 0] + (factors @ (terms * widths @ terms.T) * factors).sum(axis=1)
        total = paths[rows, 1] + level * lengths[-1]
        arriving[end].append(np.column_stack([cost, total, level, np.full_like(rows, cell), rows]))

    def values_around(cell: int, end: int) -> Floats:
        mean = (integral[end] - integral[cell]) / weights[cell:end].sum()
        above = int(np.searchsorted(levels, mean))
        return levels[max(above - 2, 0) : above + 2]

    first = np.union1d(values_around(0, 1), values_around(0, min(dwell, size)))
    extend(np.zeros((1, 5)), np.zeros(len(first), dtype=np.int64), first, 0, 1)
    for cell in range(1, size):
        paths = _cheapest_of_alike(np.concatenate(arriving.pop(cell)), quantum)
        paths = paths[np.argsort(np.abs(paths[:, 1] - integral[cell]), kind="stable")[:_WIDTH]]
        origins[cell] = paths[:, 2:].astype(np.int32)
        extend(paths, np.arange(len(paths)), paths[:, 2], cell, cell + 1)
        end = min(cell + dwell, size)
        others = values_around(cell, end)
        rows, columns = np.nonzero(paths[:, 2:3] != others)
        extend(paths, rows, others[columns], cell, end)

    paths = np.concatenate(arriving[size])
    control, end = np.empty(size, dtype=np.int64), size
    value, cell, row = paths[paths[:, 0].argmin(), 2:].astype(int)
    while cell:
        control[cell:end], end = value, cell
        value, cell, row = origins[end][row]
    control[:end] = value
    return control


def _cheapest_of_alike(paths: Floats, quantum: float) -> Floats:
    kinds = np.array([paths[:, 1] // quantum, paths[:, 2]])
    order = np.lexsort([paths[:, 0], *kinds])
    return paths[order[np.append(True, np.diff(kinds[:, order]).any(axis=0))]]
