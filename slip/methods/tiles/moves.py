"""The moves of a sweep. Each offers every cell one other value, so that its task is binary."""

from typing import NamedTuple

import numpy as np

from slip.arrays import Floats, Integers
from slip.methods.objective import Objective


class Moves(NamedTuple):
    """Each table has a row for each move, and a column for the place of the cell's own value.

    `lengths` count in the trust region, and `squares` are those of the change of the value.
    """

    targets: Integers
    lengths: Integers
    squares: Floats

    @classmethod
    def of(cls, objective: Objective) -> "Moves":
        """Numbers fall or rise to the next. Unless that leads everywhere, cells also go straight
        to each value, which is known as an expansion move.
        """
        values, codes = objective.values, np.array(objective.codes)
        places = np.arange(len(codes))
        rows = []
        if values.is_linear or values.table.ndim == 1:
            rows += [np.maximum(places - 1, 0), np.minimum(places + 1, places[-1])]
        if len(places) > 2 and not _is_a_ladder(objective):
            rows += [np.full_like(places, place) for place in places]
        targets, distances = np.array(rows), values.distances
        lengths = abs(codes[targets] - codes) if distances is None else distances[places, targets]
        return cls(targets, lengths, squares(objective, places, targets))


def squares(objective: Objective, old: Integers, new: Integers) -> Floats:
    """Of the distance between the values at these places."""
    mixing = objective.mixing
    rows = mixing.coordinates if mixing.is_line else objective.values.rows.astype(float)
    return ((rows[new] - rows[old]) ** 2).sum(axis=-1)


def _is_a_ladder(objective: Objective) -> bool:
    """Whether the way between two values leads over those between them, for F and for jumps."""
    values = objective.values
    if objective.mixing.points is not values.table:  # the control enters nonlinearly
        return False
    if values.jump_costs is None:
        return values.is_linear or values.table.ndim == 1
    return values.table.ndim == 1 and np.array_equal(values.jump_costs, values.lengths(1))
