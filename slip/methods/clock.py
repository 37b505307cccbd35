"""The seconds that a run takes, in total and by part."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


class Clock:
    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._earlier = 0.0
        self._parts = {"setup": 0.0, "pde": 0.0, "subproblems": 0.0}

    @property
    def elapsed(self) -> float:
        """Without the time before the run was resumed."""
        return time.perf_counter() - self._started

    @property
    def seconds(self) -> dict[str, float]:
        return {"total": self._earlier + self.elapsed, **self._parts}

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._parts[part] += time.perf_counter() - started

    def add_parts(self, seconds: Mapping[str, float]) -> None:
        """Count the work of another run, which ran within the time of this one."""
        self._parts = {part: own + seconds[part] for part, own in self._parts.items()}

    def resume(self, seconds: Mapping[str, float]) -> None:
        self._earlier = seconds["total"]
        self.add_parts(seconds)
