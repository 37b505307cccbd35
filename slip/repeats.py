"""Within a run, a warning is shown the first time, and its repeats are counted."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("slip")

#: Warnings that differ only in such numbers are repeats. A number within a name is none.
_NUMBER = re.compile(r"(?<![\w'\"])[-+]?\d[\d.,]*(e[-+]?\d+)?")


class _Tally(logging.Filter):
    """It sits on the handlers, as a logger's filters do not see the records of those below it."""

    def __init__(self, shows_first: bool) -> None:
        super().__init__("slip")
        self.shows_first = shows_first
        self.messages: list[str] = []
        self._kinds: set[str] = set()
        self._latest: tuple[logging.LogRecord, bool] | None = None

    def filter(self, record: logging.LogRecord) -> bool:
        if _tally.get() is not self or record.levelno != logging.WARNING:
            return True
        if not super().filter(record):  # another package's
            return True
        if self._latest is None or self._latest[0] is not record:  # each handler asks
            self.messages.append(message := record.getMessage())
            self._latest = (record, self.shows_first and _kind(message) not in self._kinds)
            self._kinds.add(_kind(message))
        return self._latest[1]


_tally: ContextVar[_Tally | None] = ContextVar("tally", default=None)


@contextmanager
def counting_repeats() -> Iterator[None]:
    """At the end, say how often each repeated warning came. The outermost of these counts."""
    if _tally.get():
        yield
        return
    tally = _Tally(shows_first=True)
    try:
        with _filtering(tally):
            yield
    finally:
        last = {_kind(message): message for message in tally.messages}
        for kind, count in Counter(map(_kind, tally.messages)).items():
            if count > 1:
                log.warning("%d times in all, the last time: %s", count, last[kind])


@contextmanager
def holding_warnings() -> Iterator[list[str]]:
    """Collect the warnings and show none, so that another process can show or count them."""
    with _filtering(tally := _Tally(shows_first=False)):
        yield tally.messages


@contextmanager
def _filtering(tally: _Tally) -> Iterator[None]:
    handlers = [*log.handlers, *logging.root.handlers, *filter(None, [logging.lastResort])]
    token = _tally.set(tally)
    for handler in handlers:
        handler.addFilter(tally)
    try:
        yield
    finally:
        _tally.reset(token)
        for handler in handlers:
            handler.removeFilter(tally)


def _kind(message: str) -> str:
    return _NUMBER.sub("#", message)
