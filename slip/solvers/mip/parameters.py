"""The errors for pass-through parameters, worded alike for all back ends."""

from collections.abc import Iterable

from slip.errors import InputError, did_you_mean


def unknown_parameter(library: str, name: str, known: Iterable[str]) -> InputError:
    return InputError(f"{library} has no parameter '{name}'.{did_you_mean(name, known)}")


def bad_value(library: str, name: str, value: object) -> InputError:
    return InputError(f"{library} does not accept {value!r} for its parameter '{name}'.")
