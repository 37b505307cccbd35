"""The time limit of a solver call."""

import math
import time


class Countdown:
    """What is left of a time limit."""

    def __init__(self, time_limit: float | None) -> None:
        self._end = math.inf if time_limit is None else time.monotonic() + time_limit

    @property
    def seconds(self) -> float:
        return self._end - time.monotonic()

    @property
    def over(self) -> bool:
        return self.seconds <= 0
