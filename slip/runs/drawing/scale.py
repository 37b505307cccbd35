"""An axis or a colour bar: where a number lies on it, and which ticks it has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from slip.arrays import Floats

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Scale:
    """It has ticks at its `names`, or else at round numbers, which are `whole` on request."""

    low: float
    high: float
    label: str = ""
    log: bool = False
    whole: bool = False
    names: Mapping[float, str] | None = None

    @classmethod
    def around(
        cls, numbers: ArrayLike, label: str = "", margin: float = 0.05, **style: Any
    ) -> Self:
        """One that holds the finite numbers, with this share of their range to spare."""
        log = style.get("log", False)
        shown = _straight(numbers, log)
        shown = shown[np.isfinite(shown)]
        low, high = (shown.min(), shown.max()) if shown.size else (0.0, 1.0)
        size = max(abs(low), abs(high))
        room = margin * (high - low) if high - low > 1e-13 * size else 0.05 * (size or 1)
        ends = np.array([low - room, high + room])
        low, high = 10**ends if log else ends
        return cls(low, high, label, **style)

    def share(self, numbers: ArrayLike) -> Floats:
        """0 at the low end, and 1 at the high one."""
        low, high = _straight([self.low, self.high], self.log)
        return (_straight(numbers, self.log) - low) / (high - low)

    def ticks(self, gaps: int) -> dict[float, str]:
        """With about that many `gaps` between them, or fewer. Minor ticks have no text."""
        if self.names is not None:
            return dict(self.names)
        ticks = self._powers(gaps) if self.log else self._round_numbers(gaps)
        return {at: text for at, text in ticks.items() if -1e-9 <= self.share(at) <= 1 + 1e-9}

    def _round_numbers(self, gaps: int) -> dict[float, str]:
        """The multiples of 1, 2 or 5 times a power of ten."""
        least = max((self.high - self.low) / max(gaps, 2.5), self.whole) * (1 - 1e-9)
        step = next(
            k * 10.0 ** _power(least) for k in (1, 2, 5, 10) if k * 10.0 ** _power(least) >= least
        )
        places = [
            k * step for k in range(math.floor(self.low / step), math.ceil(self.high / step) + 1)
        ]
        last, first = _power(step), _power(max(abs(self.low), abs(self.high)))
        if -4 <= first < 6:
            texts = [f"{at:.{max(0, -last)}f}" for at in places]
        else:
            texts = [f"{at:.{max(0, first - last)}e}" if at else "0" for at in places]
        return {at: text.replace("-", "−") for at, text in zip(places, texts, strict=True)}

    def _powers(self, gaps: int) -> dict[float, str]:
        decades = math.log10(self.high) - math.log10(self.low)
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)))
        stride = math.ceil(decades / gaps)
        ticks = {}
        for power in powers[::stride]:
            text = f"10{str(power).translate(_RAISED)}"
            ticks[10.0**power] = text
            for digit in range(2, 10) if stride == 1 else ():
                is_named = decades < 2 and digit in (2, 5)
                ticks[digit * 10.0**power] = f"{digit}·{text}" if is_named else ""
        return ticks


def _power(number: float) -> int:
    """Of its first digit."""
    return math.floor(math.log10(number) + 1e-9)


def _straight(numbers: ArrayLike, log: bool) -> Floats:
    values = np.asarray(numbers, dtype=float)
    return np.log10(np.where(values > 0, values, np.nan)) if log else values
