"""The checks and errors for pass-through parameters, alike for all back ends."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from slip.errors import InputError, did_you_mean


def checked_parameters(parameters: object) -> dict[str, Any]:
    if not isinstance(parameters, Mapping) or not all(isinstance(key, str) for key in parameters):
        raise InputError(f"parameters must map names to values, but is {parameters!r}.")
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in parameters.items()}
    for name, value in plain.items():
        if not isinstance(value, int | float | str) or value != value:
            raise InputError(f"The parameter '{name}' must be a number or text, not {value!r}.")
    return plain


def unknown_parameter(library: str, name: str, known: Iterable[str]) -> InputError:
    return InputError(f"{library} has no parameter '{name}'.{did_you_mean(name, known)}")


def bad_value(library: str, name: str, value: object) -> InputError:
    return InputError(f"{library} does not accept {value!r} for its parameter '{name}'.")
