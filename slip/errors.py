"""The errors and warnings that are meant for the user. The command line prints them as they are."""

import difflib
import logging
from collections.abc import Iterable

#: Where the warnings go.
log = logging.getLogger("slip")
#: What a reader of the dissertation may call our keys.
_SYMBOLS = {"delta": "radius", "δ": "radius", "xi": "values", "ξ": "values", "α": "alpha"}


class SlipError(Exception):
    """Base class of the errors that slip raises on purpose. The message is meant for the user."""


class InputError(SlipError, ValueError):
    """An argument, config or file is wrong. It is also a `ValueError`.

    Example:
        >>> try:
        ...     slip.Subproblem([1, 2], [0, 5])
        ... except InputError as error:
        ...     print(error)
        control[1] is 5, but must be one of [0, 1].
    """


class UnsupportedError(SlipError):
    """The input is valid, but a feature, a library or the memory for it is missing."""


class EvaluationError(SlipError):
    """A problem cannot be evaluated at this control, say because its state solve failed.

    Raise it in your own `objective`: the methods then reject that step, and try a smaller one.
    """


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A suggestion to append to a message, or nothing if no known word is close."""
    known, word = list(known), word.lower()
    meant = _SYMBOLS.get(word)
    close = [meant] if meant in known else difflib.get_close_matches(word, known, n=1)
    return f" Did you mean '{close[0]}'?" if close else ""
