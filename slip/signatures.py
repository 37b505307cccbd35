"""Whether a user's function takes its arguments in the order in which it gets them."""

import inspect
from collections.abc import Sequence

from slip.errors import InputError


def require_signature(function: object, name: str, arguments: Sequence[str]) -> None:
    """Names are free, but one that promises another of the `arguments` is refused."""
    wanted = f"{name} must be a function of ({', '.join(arguments)})"
    if not callable(function):
        raise InputError(f"{wanted}.")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # it is written in C
        return
    written = list(signature.parameters)
    refusal = f"{wanted}, but takes ({', '.join(written)})."
    try:
        signature.bind(*arguments)
    except TypeError:
        raise InputError(refusal) from None
    for own, meant in zip(written, arguments, strict=False):
        if own != meant and own in arguments and meant in written:
            raise InputError(f"{refusal} Its {own} would get {meant}; put them in this order.")
