"""Where the work on a branch is heading."""

from dataclasses import dataclass, field
from typing import NamedTuple

#: A branch is stuck unless so many attempts at a proof gain this share of what its bound lacks.
_PATIENCE, _LEAST_SHARE = 3, 0.2
#: The factors by which the penalty rises and falls.
_RISE, _FALL = 2.5, 0.5


class Goal(NamedTuple):
    """A branch is closed at the bound `cutoff`, which lies `tolerance` below the best J."""

    cutoff: float
    tolerance: float


@dataclass
class Trend:
    """At each attempt: the relaxation's value, what the multipliers promise, and what is proved."""

    values: list[float] = field(default_factory=list)
    estimates: list[float] = field(default_factory=list)
    bounds: list[float] = field(default_factory=list)

    def is_slow(self, goal: Goal) -> bool:
        return self.falls_short(goal) or self._is_stuck(goal)

    def falls_short(self, goal: Goal) -> bool:
        """Whether the relaxation, fairly well solved, is on its way to a value below the cutoff."""
        if len(self.values) < 2:
            return False
        before, value = self.values[-2:]
        lag = value - self.estimates[-1] - goal.tolerance / 2
        return max(0, 3 * (value - before), lag) < goal.cutoff - value

    def next_penalty(self, penalty: float, goal: Goal, barrier: float) -> float:
        """A higher penalty moves the multipliers faster, but leaves them less exact."""
        if len(self.values) < 2:
            return penalty
        (before, value), (promised, estimate) = self.values[-2:], self.estimates[-2:]
        # What the relaxation lacks, what it has gained, and how far the multipliers lag behind it.
        lack, gain, lag = goal.cutoff - value, value - before, value - estimate - barrier
        if lag < min(0.7 * gain, 0.5 * lack):
            return min(_RISE * penalty, 100)
        if lag > max(2 * gain, 0.5 * lack, goal.tolerance):
            is_catching_up = estimate - promised > 0.2 * lag
            return max(_FALL * penalty, min(penalty, 1 if is_catching_up else 0.1))
        return penalty

    def _is_stuck(self, goal: Goal) -> bool:
        if len(self.bounds) <= _PATIENCE:
            return False
        before = self.bounds[-_PATIENCE - 1]
        return self.bounds[-1] - before < _LEAST_SHARE * (goal.cutoff - before)
