"""Intersection cuts on SCIP's tableau: Severitt (2025), A.3.

No feasible step is closer to the LP's than R, in the 1-norm. With t_j ≥ 0 the distance from the
j-th active bound or row, and r_j the change in the step per unit of t_j, Σ ‖r_j‖·t_j ≥ R.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from slip.arrays import Floats, Mask
from slip.model.subproblem import Subproblem
from slip.solvers.mip import Cut, Node

#: The cuts are dense and the tableau is dear, so only every 20th node gets cuts, and only five.
_SPACING, _ROUNDS = 20, 5
#: A smaller ball gives no cut that is worth its row.
_LEAST_DISTANCE = 1e-4
#: Rays shorter than this are rounding noise.
_NOISE = 1e-11
#: The sign of t_j in the column or row, by its status in the basis.
_DIRECTION = {"lower": 1, "upper": -1, "basic": 0}


class IntersectionSeparator:
    """`intersection_cut`, a few times at every so many nodes."""

    needs_tableau = True

    def __init__(self) -> None:
        self._rounds: Counter[int] = Counter()

    def __call__(self, node: Node) -> Iterator[Cut]:
        if node.number % _SPACING == 0 and self._rounds[node.number] < _ROUNDS:
            self._rounds[node.number] += 1
            if cut := intersection_cut(node):
                yield cut


def intersection_cut(node: Node) -> Cut | None:
    """The cut is local, because the active bounds may be those of the node."""
    scip = node.native
    distance = distance_to_feasible(node.model.sub, node.step)
    if distance < _LEAST_DISTANCE or not scip.isLPSolBasic():
        return None
    columns, rows = scip.getLPColsData(), scip.getLPRowsData()
    place = {scip.getTransformedVar(variable).ptr(): k for k, variable in enumerate(scip.data)}
    ours = np.array([place.get(column.getVar().ptr(), -1) for column in columns])
    directions = [_DIRECTION.get(item.getBasisStatus()) for item in (*columns, *rows)]
    if (ours < 0).any() or None in directions:
        return None  # SCIP has made a column of its own, or left a free one out of the basis

    slopes = _ray_lengths(scip, ours < len(node.step), len(rows)) * np.array(directions)
    slopes[np.abs(slopes) < _NOISE] = 0
    # Σ ‖r_j‖·t_j is linear in the columns, and 0 at the LP's optimum.
    gradient = slopes[: len(columns)] * [column.getLb() < column.getUb() for column in columns]
    for row, slope in zip(rows, slopes[len(columns) :], strict=True):
        if slope and row.getLhs() < row.getRhs():
            entries = [column.getLPPos() for column in row.getCols()]
            gradient[entries] += slope * np.array(row.getVals())
    at_optimum = gradient @ node.values[ours]
    return Cut(ours, -gradient, -distance - at_optimum, local=True)


def distance_to_feasible(sub: Subproblem, step: Floats) -> float:
    """R: the distance from a relaxed step to the nearest whole one within the radius.

    With unequal cell weights that is a knapsack problem, and the radius is left out.
    """
    whole, fractions = np.divmod(np.abs(step), 1)
    savings = np.sort(2 * fractions[fractions > 0.5] - 1)[::-1]  # of rounding away from 0
    if np.ptp(sub.weights) == 0:
        savings = savings[: sub.radius // int(sub.weights.max()) - int(whole.sum())]
    return float(fractions.sum() - savings.sum())


def _ray_lengths(scip: Any, is_step: Mask, row_count: int) -> Floats:
    """‖r_j‖ for each column of the LP, and then each row. Only those not in the basis count."""
    lengths = np.append(is_step.astype(np.float64), np.zeros(row_count))
    for position, basic in enumerate(scip.getLPBasisInd()):
        if basic >= 0 and is_step[basic]:
            lengths += np.abs(scip.getLPBInvARow(position) + scip.getLPBInvRow(position))
    return lengths
