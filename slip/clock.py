"""Time: how much has passed, on what, and how much is left."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager


class Clock:
    """Runs from its creation. It keeps a total for each of the `parts`."""

    def __init__(self, time_limit: float | None = None, parts: Iterable[str] = ()) -> None:
        self._started, self._earlier = time.perf_counter(), 0.0
        self._limit = math.inf if time_limit is None else time_limit
        self.parts = dict.fromkeys(parts, 0.0)

    @classmethod
    def of_process(cls) -> "Clock":
        """One that has run since the process began, if all that it has done so far is compute."""
        clock = cls()
        clock._started -= time.process_time()
        return clock

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._limit - self.elapsed)

    @property
    def time_limit(self) -> float | None:
        """The seconds left, or None without a limit, in which case a solver may spare work."""
        return None if self._limit == math.inf else self.seconds_left

    @property
    def is_up(self) -> bool:
        return self.seconds_left == 0

    @property
    def seconds(self) -> dict[str, float]:
        """The total, with the time before `resume`, and the parts."""
        return {"total": self._earlier + self.elapsed, **self.parts}

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        started = self.elapsed
        yield
        self.parts[part] += self.elapsed - started

    def add_parts(self, seconds: Mapping[str, float]) -> None:
        """Count the work of another clock, which ran within the time of this one."""
        self.parts = {part: own + seconds[part] for part, own in self.parts.items()}

    def resume(self, seconds: Mapping[str, float]) -> None:
        self._earlier = seconds["total"]
        self.add_parts(seconds)


class Throttle:
    """Spaces out work that recurs, such as saving, so that it takes a small share of the time."""

    #: Of the time, for that work: too little to be felt.
    SHARE = 0.03

    def __init__(self, least_seconds: float) -> None:
        self._least_seconds, self._next = least_seconds, time.monotonic() + least_seconds

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._next

    @contextmanager
    def working(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._next = began + max(self._least_seconds, (time.monotonic() - began) / self.SHARE)
