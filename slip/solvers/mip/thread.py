"""Runs a back end on a thread of its own, so that Ctrl-C and errors in callbacks get through.

The libraries ignore signals for as long as they solve, and print or drop what a callback raises.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: After Ctrl-C, the back end is asked to stop so often, at this interval: for half a second.
_GRACE_POLLS, _POLL_SECONDS = 10, 0.05


class SolverThread:
    def __init__(self) -> None:
        self._error: BaseException | None = None
        self._interrupt: Callable[[], object] | None = None
        self._lock = threading.Lock()

    @property
    def stopping(self) -> bool:
        return self._error is not None

    def run[T](self, job: Callable[[], T]) -> T:
        """The result of `job`, or the first exception in it, in a callback or in this thread."""
        results: list[T] = []
        done = threading.Event()

        def work() -> None:
            with self.catching():
                results.append(job())
            done.set()

        try:
            threading.Thread(target=work, name="slip-mip", daemon=True).start()
            while not done.wait(_POLL_SECONDS):
                pass
        except BaseException as error:
            # A back end deep in an LP may not listen for a while. It then winds down on its own.
            for _ in range(_GRACE_POLLS):
                self._stop(error)
                if done.wait(_POLL_SECONDS):
                    break
            raise
        if self._error is not None:
            raise self._error
        return results[0]

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Wraps the body of a callback. An exception ends the solve, and `run` raises it."""
        try:
            yield
        except BaseException as error:
            self._stop(error)

    @contextmanager
    def interruptible(self, interrupt: Callable[[], object] | None = None) -> Iterator[None]:
        """Wraps the library's solve. `interrupt` ends it; without one, poll `stopping`."""
        self._interrupt = interrupt
        try:
            if self._error is not None:
                raise self._error
            yield
        finally:
            with self._lock:
                self._interrupt = None

    def _stop(self, error: BaseException) -> None:
        with self._lock:
            if self._error is None:
                self._error = error
            if self._interrupt:
                self._interrupt()
