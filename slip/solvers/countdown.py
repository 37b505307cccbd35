"""The time limit of a solver call."""

import math
import time


class Countdown:
    """What is left of a time limit."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._end = math.inf if time_limit is None else time.monotonic() + time_limit

    @property
    def seconds(self) -> float:
        return max(0.0, self._end - time.monotonic())

    @property
    def time_limit(self) -> float | None:
        """The same for a solver, which may spare work if it has no limit."""
        return None if self._end == math.inf else self.seconds

    @property
    def over(self) -> bool:
        return self.seconds <= 0
