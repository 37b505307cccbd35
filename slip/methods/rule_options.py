"""From the options to the rules that every control on a grid has to keep."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from slip.errors import InputError, UnsupportedError
from slip.methods.options import Options
from slip.model.encoding import Encoding
from slip.model.rules import Rules, Volume


def rules_of(options: Options, encoding: Encoding, coarseness: float) -> Rules:
    """Dwell times count the cells of the finest grid. This one has `coarseness` times as many."""
    values = encoding.values
    least = values.each(options.min_dwell, "min_dwell", 1)
    most = values.each(options.max_dwell, "max_dwell", math.inf)
    for label, low, high in zip(values.labels, least, most, strict=True):
        if low > high:
            raise InputError(
                f"The value {label} has min_dwell {low}, above its max_dwell {high:g}."
            )
    shortest = np.ceil(np.multiply(least, coarseness))
    longest = np.floor(np.multiply(most, coarseness))
    if (longest < shortest).any():
        raise InputError("Its cells are too long to keep max_dwell.")
    rules = Rules(
        min_dwell=tuple(shortest),
        max_dwell=tuple(longest),
        dwell_at_ends=options.dwell_at_ends or False,
        max_switches=options.max_switches,
        volume=_volume(options.volume, encoding),
    )
    _refuse_costs_without_direction(encoding, options.boundary)
    return rules


def _refuse_costs_without_direction(encoding: Encoding, boundary: Any) -> None:
    """A chain knows on which side a fixed neighbour lies only at its two ends."""
    costs, design = encoding.values.jump_costs, encoding.grid.design
    if costs is None or (np.isfinite(costs).all() and (costs == costs.T).all()):
        return
    if design is None and boundary is None:
        return
    free = np.flatnonzero(np.ones(encoding.grid.shape) if design is None else design)
    if len(encoding.grid.domain) > 1 or not 1 < len(free) == np.ptp(free) + 1:
        region = "with a boundary need a domain" if design is None else "need a design region"
        raise UnsupportedError(
            f"Asymmetric or infinite jump_costs {region} that is one interval of two or more cells."
        )


def _volume(given: Any, encoding: Encoding) -> Volume | None:
    limits = given if isinstance(given, Mapping) else {"max": given}
    low, high = limits.get("min"), limits.get("max")
    if low is None and high is None:
        return None
    amounts, measures = encoding.values.table, encoding.cells.cell_measures.ravel()
    if amounts.ndim > 1:
        raise UnsupportedError(
            "volume limits the mean of a number, so it cannot have vector values."
        )
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if low > high:
        raise InputError(f"volume has the min {low:g}, above its max {high:g}.")
    if low > amounts[-1] or high < amounts[0]:
        raise InputError(
            f"No control keeps the volume: the mean of u lies between {amounts[0]:g} and "
            f"{amounts[-1]:g}, the least and the greatest of the values."
        )
    if low <= amounts[0] and high >= amounts[-1]:  # every control keeps it
        return None
    return Volume(measures / measures.sum(), amounts, low, high)
