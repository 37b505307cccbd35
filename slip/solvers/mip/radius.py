"""The constraint uses·x ≤ radius, in rows that a back end cannot overstep by its tolerances.

SCIP's tolerance is relative to the radius, and every back end lets x stray from a whole number,
which a large use magnifies. Either can hide a whole unit. So a large constraint is written as in
long addition, with a row for each digit j and whole carries k ≥ 0:

    (digit j of uses)·x + k[j − 1] − base·k[j] ≤ digit j of the radius.

The rows admit the same whole x as the constraint, and their relaxation is no weaker.
"""

import numpy as np

from slip.arrays import Floats, Integers

#: With digits below this, the back ends' tolerance of 1e-7 stays far below one unit in each row.
_BASE = 1000
#: The same holds in a single row, for numbers up to this.
_SAFE_IN_ONE_ROW = 10**5


def is_large(uses: Integers, radius: int) -> bool:
    return max(radius, int(np.abs(uses).max())) > _SAFE_IN_ONE_ROW


class RadiusRows:
    """digits·x + carrying·k ≤ limits, for whole x with uses[i]·x[i] ≥ 0.

    A small constraint keeps its one row, and so does any unless it must be `exact`.
    """

    def __init__(self, uses: Integers, radius: int, *, exact: bool = True) -> None:
        count = 1
        if exact and is_large(uses, radius):
            common = int(np.gcd.reduce(uses)) or 1
            radius //= common
            uses = np.clip(uses // common, -radius - 1, radius + 1)
            while _BASE**count <= radius:
                count += 1
        self.digits = np.sign(uses) * _digits(np.abs(uses), count)
        self.limits = _digits(np.array([radius]), count).ravel()
        self.carrying = np.eye(count, count - 1, -1) - _BASE * np.eye(count, count - 1)
        self.highest_carries = np.array([radius // _BASE**j for j in range(1, count)], dtype=float)

    @classmethod
    def rough(cls, uses: Integers, radius: int) -> "RadiusRows":
        """One row of moderate numbers. It admits all that the constraint does, and a hair more."""
        row = cls(uses, radius, exact=False)
        if is_large(uses, radius):
            unit = max(int(uses.max()), 1) / _BASE
            # A back end drops tiny entries, which only admits more, since no use is negative.
            vars(row).update(digits=row.digits / unit, limits=row.limits / unit * (1 + 1e-6) + 1e-4)
        return row

    def carries(self, x: Floats) -> Floats:
        """The least that go with x."""
        carries = [0.0]
        for excess in self.digits[:-1] @ x - self.limits[:-1]:
            carries.append(np.ceil((excess + carries[-1]) / _BASE))
        return np.array(carries[1:])


def _digits(numbers: Integers, count: int) -> Integers:
    """A row for each digit, the lowest first. The last row takes all that is left."""
    digits = numbers // _BASE ** np.arange(count)[:, None]
    digits[:-1] %= _BASE
    return digits
