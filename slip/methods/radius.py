"""How large a radius has to be to let the control change at all."""

from typing import NamedTuple

import numpy as np

from slip.methods.objective import Objective
from slip.model.problem import DerivedProblem


class Needs(NamedTuple):
    """The radius that a new stretch of the dwell time takes: at the least, and at the most.

    The two differ on a graded mesh, and where the gaps between the values do.
    """

    least: int
    most: int


def needs(objective: Objective) -> Needs:
    gaps = _gaps(objective)
    totals = np.append(0, np.cumsum(objective.cells.weights))
    cells = min(dwell_time(objective), len(totals) - 1)
    stretches = totals[cells:] - totals[:-cells]
    return Needs(int(stretches.min()) * min(gaps), int(stretches.max()) * max(gaps))


def dwell_time(objective: Objective) -> int:
    """The longest `min_dwell` of any value."""
    return max(objective.rules.min_dwell or [1])


def default_radius(objective: Objective) -> int:
    """Enough to move the problem's share of the cells to their next value."""
    share = getattr(objective.problem, "radius_fraction", DerivedProblem.radius_fraction)
    cells = int(share * objective.cells.weights.sum())
    # With a limit on the switches, only a long step can trade one stretch for another.
    if objective.rules.max_switches is not None:
        cells = max(cells, int(objective.cells.weights.sum()) // 2)
    return max(cells * min(_gaps(objective)), working_radius(objective))


def working_radius(objective: Objective) -> int:
    """Enough to cross any gap anywhere, and under rules to make one stretch and undo another."""
    least, most = needs(objective)
    if dwell_time(objective) > 1 or objective.rules.volume:
        return 2 * most
    return most if max(_gaps(objective)) > 1 else least


def shortfall(objective: Objective, radius: int) -> str | None:
    """What this radius is too small for, and the remedy."""
    most, gap = needs(objective).most, max(_gaps(objective))
    causes = {
        f"min_dwell = {dwell_time(objective)}": dwell_time(objective) > 1,
        f"a gap of {gap} between the values": gap > 1,
        f"cell weights of up to {objective.cells.weights.max()}": objective.cells.weights.max() > 1,
    }
    if radius >= most or not any(causes.values()):
        return None
    cause = " with ".join(text for text, applies in causes.items() if applies)
    return f"The radius {radius} is too small for {cause}. Set radius to {most} or more."


def _gaps(objective: Objective) -> list[int]:
    """The distance in the trust region from each value to the next."""
    if (distances := objective.values.distances) is not None:
        return np.sort(distances, axis=1)[:, 1].tolist()
    return np.diff(objective.codes).tolist() or [1]
