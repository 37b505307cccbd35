"""How strongly F bends, and how far a change of the control is felt."""

from typing import NamedTuple

import numpy as np

from slip.arrays import Floats, Integers
from slip.methods.objective import Objective
from slip.methods.tiles.tiling import squares

#: If a change is felt in more than this share of the domain, F does not count as local.
WIDEST_REACH = 1 / 32
#: So many cells are changed at once to see how far that is felt: few, so that they lie apart.
_PROBED_CELLS = 4
#: On fewer cells SLIP is quick anyway.
_LARGE_GRID = 48**2


class Response(NamedTuple):
    """With H the Hessian of F, `curvature` is |H·1| for each flat cell.

    `reach` is the share of the domain over which a column of H spreads: its sum over its peak.
    """

    curvature: Floats
    reach: float


def sweeps_can_suffice(objective: Objective) -> bool:
    """Rules for switching tie the tiles together, and only a step of all cells sees that."""
    costs = objective.values.jump_costs
    return not objective.rules.chain_rules and (costs is None or bool(np.isfinite(costs).all()))


def tiles_pay(objective: Objective, control: Integers) -> bool:
    """Whether F is local near this control, and the grid so large that SLIP is slow."""
    if control.size < _LARGE_GRID or not sweeps_can_suffice(objective):
        return False
    response = probe(objective, control)
    return response is not None and response.reach <= WIDEST_REACH


def probe(objective: Objective, control: Integers) -> Response | None:
    """From three gradients near the control. None if one of them cannot be evaluated."""
    codes = np.array(objective.codes)
    if len(codes) == 1:
        return None
    low = np.minimum(objective.values.places(control.ravel()), len(codes) - 2)
    high, lengths = low + 1, np.sqrt(squares(objective, low, low + 1))

    def slopes(places: Integers) -> Floats | None:
        """Of F there, in each cell's direction from its low value to its high one."""
        gradient = objective.gradient(*objective.evaluate([codes[places].reshape(control.shape)]))
        if gradient is None:
            return None
        return objective.mixing.change(gradient, np.arange(low.size), low, high) / lengths

    if (base := slopes(low)) is None or (raised := slopes(high)) is None:
        return None
    curvature = np.abs(raised - base) / lengths
    if not curvature.any():
        return Response(curvature, 0.0)

    cells = np.random.default_rng(0).choice(low.size, _PROBED_CELLS, p=curvature / curvature.sum())
    cells, poked = np.unique(cells), low.copy()
    poked[cells] = high[cells]
    if (answer := slopes(poked)) is None:
        return None
    felt, measures = np.abs(answer - base), objective.cells.cell_measures.ravel()
    peaks = (felt[cells] / measures[cells]).sum() * measures.sum()
    if not peaks:
        return None
    # Rounded, so that round-off in the gradients does not move the tiles.
    return Response(curvature, 2 ** (round(4 * np.log2(felt.sum() / peaks)) / 4))
