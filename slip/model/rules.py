"""What every control must keep: a volume, and on a chain, rules for switching."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slip import arrays, limits
from slip.arrays import Floats, Integers
from slip.errors import InputError

#: A volume may miss its limits by this share of the total.
VOLUME_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, init=False)
class Volume:
    """low ≤ Σ measures[i]·amounts[place of cell i] ≤ high. A place counts the sorted values.

    Args:
        measures: The length, area or volume of each cell.
        amounts: What each value, in sorted order, adds for a unit of measure.
        low: The least that the sum may be.
        high: The most that it may be.

    Raises:
        InputError: A list is empty or not flat, a number is out of range, or `low` exceeds `high`.

    Example:
        >>> Volume([1, 1, 2], amounts=[0, 1], high=2).admits([1, 0, 1])
        False
    """

    measures: Floats
    amounts: Floats
    low: float
    high: float

    def __init__(
        self,
        measures: ArrayLike,
        amounts: ArrayLike,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> None:
        vars(self).update(
            measures=arrays.finite_floats(measures, "The volume's measures", at_least=0),
            amounts=arrays.finite_floats(amounts, "The volume's amounts"),
            low=_limit(low, "low", -math.inf),
            high=_limit(high, "high", math.inf),
        )
        for name in ("measures", "amounts"):
            if (given := getattr(self, name)).ndim != 1 or not given.size:
                raise InputError(f"The volume's {name} must be a flat list, not {given.shape}.")
        if self.low > self.high:
            raise InputError(f"The volume's low is {self.low:g}, above its high of {self.high:g}.")
        if not self.tolerance <= VOLUME_TOLERANCE * limits.COST:
            raise InputError(f"The volume's total must be at most {limits.COST:g}.")

    @cached_property
    def tolerance(self) -> float:
        """The total is the sum of the measures times the largest amount in size."""
        return VOLUME_TOLERANCE * float(self.measures.sum()) * float(np.abs(self.amounts).max())

    @property
    def admitted(self) -> tuple[float, float]:
        """The limits, with the tolerance."""
        return self.low - self.tolerance, self.high + self.tolerance

    def of(self, places: ArrayLike) -> float:
        return float((self.measures * self.amounts[np.ravel(places)]).sum())

    def admits(self, places: ArrayLike) -> bool:
        low, high = self.admitted
        return low <= self.of(places) <= high

    def left_for(self, cells: Integers, places: Integers) -> "Volume":
        """What the other cells, held at `places`, leave for these."""
        part = Volume(self.measures[cells], self.amounts)
        others = self.of(places) - part.of(places[cells])
        # The part has a smaller tolerance, but must admit just what the whole does.
        spare = max(0.0, self.tolerance - part.tolerance)
        return replace(part, low=self.low - others - spare, high=self.high - others + spare)


@dataclass(frozen=True)
class Rules:
    """What a control must keep. All rules but the volume need a chain.

    A *stretch* is a row of cells of one value, and a *switch* is the change between two stretches.

    Args:
        min_dwell: For each value, the fewest cells of a stretch, but for the first and the last.
        max_dwell: For each value, the most cells of a stretch. It may be infinite.
        dwell_at_ends: Whether `min_dwell` holds for the first and the last stretch too: for both,
            or as a pair. A pair of equals is kept as one.
        max_switches: The most switches.
        volume: Limits on a weighted sum over the cells.

    Raises:
        InputError: An argument has the wrong type or range.

    Example:
        >>> Rules(min_dwell=(1, 2), max_switches=2).broken_by([0, 1, 0, 0])
        'min_dwell'
    """

    min_dwell: tuple[int, ...] | None = None
    max_dwell: tuple[float, ...] | None = None
    dwell_at_ends: bool | tuple[bool, bool] = False
    max_switches: int | None = None
    volume: Volume | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.volume, Volume | None):
            raise InputError(f"volume must be a Volume, not {type(self.volume).__name__}.")
        switches = self.max_switches
        vars(self).update(
            min_dwell=_lengths(self.min_dwell, "min_dwell", endless=False),
            max_dwell=_lengths(self.max_dwell, "max_dwell", endless=True),
            dwell_at_ends=_ends(self.dwell_at_ends),
            max_switches=None
            if switches is None
            else arrays.whole_number(switches, "max_switches"),
        )

    @property
    def held_ends(self) -> tuple[bool, bool]:
        """Whether `min_dwell` holds for the first stretch, and for the last."""
        ends = self.dwell_at_ends
        return ends if isinstance(ends, tuple) else (ends, ends)

    @property
    def chain_rules(self) -> list[str]:
        """The names of the rules in force that need a chain."""
        in_force = {
            "min_dwell": max(self.min_dwell or [1]) > 1,
            "max_dwell": min(self.max_dwell or [math.inf]) < math.inf,
            "max_switches": self.max_switches is not None,
        }
        return [name for name, holds in in_force.items() if holds]

    def check_fit(self, cells: int, count: int, is_chain: bool) -> None:
        """Refuse rules that are not made for so many cells and values."""
        sized: list[tuple[str, Any, int, str]] = [
            ("min_dwell", self.min_dwell, count, "values"),
            ("max_dwell", self.max_dwell, count, "values"),
        ]
        if self.volume:
            sized.append(("The volume's amounts", self.volume.amounts, count, "values"))
            sized.append(("The volume's measures", self.volume.measures, cells, "cells"))
        for name, given, size, what in sized:
            if given is not None and len(given) != size:
                raise InputError(
                    f"{name} must have one entry for each of the {size} {what}, not {len(given)}."
                )
        if self.chain_rules and not is_chain:
            raise InputError(f"{self.chain_rules[0]} needs a chain of cells.")

    def broken_by(self, places: ArrayLike) -> str | None:
        """The name of a rule that a control breaks, given the place of each cell's value."""
        places = np.ravel(places)
        if self.volume and not self.volume.admits(places):
            return "volume"
        if not self.chain_rules:
            return None
        starts = np.append(0, np.flatnonzero(places[1:] != places[:-1]) + 1)
        lengths, held = np.diff(starts, append=len(places)), places[starts]
        if self.max_switches is not None and len(starts) - 1 > self.max_switches:
            return "max_switches"
        if self.max_dwell and (lengths > np.array(self.max_dwell)[held]).any():
            return "max_dwell"
        if self.min_dwell:
            short = lengths < np.array(self.min_dwell)[held]
            if short[1:-1].any():
                return "min_dwell"
            if (short[[0, -1]] & self.held_ends).any():
                return "dwell_at_ends"
        return None


def dwells(control: Floats | Integers, dwell: int) -> bool:
    """Whether each inner stretch has at least `dwell` cells. It is quicker than `broken_by`."""
    return dwell == 1 or bool((np.diff(np.flatnonzero(np.diff(control.ravel()))) >= dwell).all())


def _ends(data: Any) -> bool | tuple[bool, bool]:
    ends = list(data) if isinstance(data, list | tuple) or np.ndim(data) else [data, data]
    if len(ends) != 2 or not all(isinstance(end, bool | np.bool_) for end in ends):
        raise InputError(f"dwell_at_ends must be true or false, or a pair of them, not {data!r}.")
    first, last = map(bool, ends)
    return first if first == last else (first, last)


def _limit(data: float, name: str, absent: float) -> float:
    is_absent = np.ndim(data) == 0 and data == absent
    return absent if is_absent else arrays.number(data, f"The volume's {name}")


def _lengths(data: ArrayLike | None, name: str, *, endless: bool) -> tuple[float, ...] | None:
    if data is None:
        return None
    lengths = arrays.numbers(data, name)
    if lengths.ndim != 1 or not lengths.size:
        raise InputError(f"{name} must list a number of cells for each value, but is {data!r}.")
    return tuple(
        math.inf if endless and cells == math.inf else arrays.whole_number(cells, name, at_least=1)
        for cells in lengths
    )
