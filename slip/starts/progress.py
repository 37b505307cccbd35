"""What a relaxation without TV has reached so far, and whether that counts as its optimum."""

import math
from collections.abc import Callable
from typing import NamedTuple

from slip.arrays import Floats
from slip.errors import EvaluationError
from slip.methods.objective import Objective

#: F counts as the optimum if it seems to be within this share of itself.
_CLOSE = 1e-2
#: An optimum of 0 is never met within a share. Beside F's fall or its slope, this share is 0.
_NEGLIGIBLE = 1e-5
#: F may be huge at the start. So its whole fall counts only up to `_MOST_FALL` times the fall
#: after the first `_SETTLING` evaluations.
_MOST_FALL, _SETTLING = 1e2, 8
#: Off chains, a gap below this share of the cost of one jump is a trifle: rounding adds many.
_JUMPS = 0.1


class Relaxed(NamedTuple):
    """A control between the values, and F there. `shortfall` says why it is not the optimum."""

    control: Floats
    f: float
    shortfall: str | None = None


class Progress:
    """Evaluates F for a relaxation, within a budget, and keeps the best control."""

    def __init__(
        self, objective: Objective, start: Floats, budget: int, out_of_time: Callable[[], bool]
    ) -> None:
        self._objective, self._budget, self._out_of_time = objective, budget, out_of_time
        self.control, self.f, self.first_f = start, math.inf, math.inf
        #: The gradient at the best control, and why F last failed since that was found.
        self.gradient: Floats | None = None
        self.failure: str | None = None
        self._lows: list[float] = []
        self.jump_cost = objective.alpha * objective.graph.typical_jump
        self.trifle = 0 if objective.graph.is_chain else _JUMPS * self.jump_cost

    def evaluate(self, control: Floats) -> tuple[float, Floats] | None:
        """F and its gradient, or None where they fail."""
        try:
            f, gradient = self._objective.relaxed_f(control)
        except EvaluationError as error:
            self._lows.append(self.f)
            self.failure = str(error) or "No reason was given."
            return None
        if self.f == math.inf:
            self.first_f = f
        if f < self.f:
            self.control, self.f, self.gradient, self.failure = control, f, gradient, None
        self._lows.append(self.f)
        return f, gradient

    @property
    def left(self) -> int:
        """Of the budget, in which the start does not count."""
        return self._budget + 1 - len(self._lows)

    def must_end(self) -> bool:
        return self.left <= 0 or self._out_of_time()

    def result(self, gap: float) -> Relaxed:
        """`gap` is the reduction that the tangent of F still promises.

        Where F is ill-conditioned, the tangent promises far more than there is to gain. So a
        descent that has all but stopped counts too, unless the tangent promises all of F.
        """
        if self.f == math.inf:
            return Relaxed(self.control, self.f, f"F fails where it begins: {self.failure}")
        lows, size = [low for low in self._lows if low < math.inf], abs(self.f)
        settled = lows[min(len(lows) // 4, _SETTLING)]
        fall = min(self.first_f - self.f, _MOST_FALL * (settled - self.f))
        lately = lows[len(lows) // 2] - self.f
        close = max(_CLOSE * max(size, self.jump_cost), self.trifle)
        is_zero = size <= max(close, _NEGLIGIBLE * max(fall, gap))
        if gap <= close:
            cause = None
        elif self._out_of_time():
            cause = "The time limit was reached."
        elif self.failure:
            cause = f"F fails on the way: {self.failure}"
        elif is_zero or (lately <= close and gap <= size):
            cause = None
        else:
            cause = f"It stands at F = {self.f:.4g} after {len(self._lows)} evaluations."
        return Relaxed(self.control, self.f, cause)
