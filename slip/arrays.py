"""Checked, read-only copies of the arrays and numbers that users pass in."""

import math
from collections.abc import Mapping, Sequence, Set, ValuesView

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slip import limits
from slip.errors import InputError

type Floats = NDArray[np.float64]
type Integers = NDArray[np.int64]
type Mask = NDArray[np.bool_]


def refuse_where(bad: ArrayLike, array: NDArray, name: str, requirement: str) -> None:
    """Raise an error that names the first bad entry, if there is one."""
    if np.any(bad):
        position = np.unravel_index(np.argmax(bad), array.shape)
        index = f"[{', '.join(map(str, position))}]" if position else ""
        raise InputError(f"{name}{index} is {array[position]}, but must be {requirement}.")


def refuse_outside(array: NDArray, values: Sequence[int], name: str) -> None:
    outside = ~np.isin(array, values)
    if outside.any():
        shown = values if len(values) <= 12 else [*values[:6], "…", values[-1]]
        refuse_where(outside, array, name, f"one of [{', '.join(map(str, shown))}]")


def numbers(data: ArrayLike, name: str) -> NDArray:
    """The data as an array of real numbers, without a copy if it is one."""
    try:
        array = np.asarray(data)
        if array.dtype == object and all(isinstance(entry, int) for entry in array.flat):
            array = array.astype(float)  # beyond 64 bits, which the range checks will say
    except (ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if array.dtype.kind not in "biuf":
        found = repr(data) if array.ndim == 0 else f"entries of type {array.dtype}"
        raise InputError(f"{name} must be real and numeric, but got {found}.")
    return array


def read_only[T: np.ndarray](array: T) -> T:
    array.flags.writeable = False
    return array


def finite_floats(data: ArrayLike, name: str, *, at_least: float | None = None) -> Floats:
    array = np.array(numbers(data, name), dtype=np.float64, order="C")
    refuse_where(~np.isfinite(array), array, name, "finite")
    if at_least is not None:
        refuse_where(array < at_least, array, name, f"at least {at_least:g}")
    return read_only(array)


def integers(
    data: ArrayLike, name: str, *, at_least: int = -limits.INTEGER, at_most: int = limits.INTEGER
) -> Integers:
    """Whole numbers may come as floats. The default range keeps sums of products in 64 bits."""
    array = numbers(data, name)
    if array.dtype.kind == "f":
        array = array.astype(np.float64, copy=False)  # a shorter type cannot hold the limits
        refuse_where(array != np.round(array), array, name, "an integer")
    refuse_where(array < at_least, array, name, f"at least {at_least}")
    refuse_where(array > at_most, array, name, f"at most {at_most}")
    return read_only(np.array(array, dtype=np.int64, order="C"))


def number(data: float, name: str, *, at_least: float | None = None) -> float:
    """One finite number."""
    array = finite_floats(data, name, at_least=at_least)
    if array.ndim:
        raise InputError(f"{name} must be a single number, but has shape {array.shape}.")
    return float(array)


def limit(data: float | None, name: str) -> float:
    """A limit on time or work. None stands for infinity."""
    return math.inf if data is None or data == math.inf else number(data, name, at_least=0)


def whole_number(data: float, name: str, *, at_least: int = 0) -> int:
    """One integer of any size. It may come as a float."""
    if isinstance(data, int | np.integer) and data >= at_least:
        return int(data)
    value = number(data, name, at_least=at_least)
    if not value.is_integer():
        raise InputError(f"{name} is {value}, but must be an integer.")
    return int(value)


def flat(array: Integers, name: str) -> Integers:
    """One number or a list of them, as a list. A table is refused, not flattened."""
    if array.ndim > 1:
        raise InputError(f"{name} must be a number or a flat list, but has shape {array.shape}.")
    return array.ravel()


def grid_shape(data: ArrayLike, name: str) -> tuple[int, ...]:
    shape = tuple(flat(integers(data, name, at_least=1, at_most=limits.CELLS), name).tolist())
    if len(shape) not in (1, 2, 3):
        raise InputError(f"A grid has one to three dimensions, not {len(shape)}.")
    limits.require(math.prod(shape), limits.CELLS, f"A grid of shape {shape} has {{}} cells")
    return shape


def refuse_modes(values: object) -> None:
    """Each value is one integer. Say so to someone who gives vectors or names."""
    if isinstance(values, np.ndarray):
        values = values[:1].tolist() if values.ndim and values.dtype != object else values.tolist()
    entries = values if isinstance(values, list | tuple | Set) else ()
    if isinstance(values, Mapping) or any(_is_name(entry) for entry in entries):
        kind = "Named modes, like vector values,"
    elif any(isinstance(entry, list | tuple | Set) or np.ndim(entry) for entry in entries):
        kind = "Vector values"
    else:
        return
    raise InputError(
        f"{kind} are not supported here: values must be a flat list of integers. "
        "slip.optimize takes them."
    )


def _is_name(entry: object) -> bool:
    return isinstance(entry, Mapping) or (isinstance(entry, str) and entry[:1].isalpha())


def value_set(data: ArrayLike | Set[int]) -> tuple[int, ...]:
    """The admissible integers, each once and in rising order."""
    if isinstance(data, range):  # before it is spelled out
        limits.require(len(data), limits.VALUES, "There are {} values")
    listed = list(data) if isinstance(data, Set | ValuesView) else data
    refuse_modes(listed)
    values = sorted(set(flat(integers(listed, "values"), "values").tolist()))
    if not values:
        raise InputError("values is empty.")
    limits.require(len(values), limits.VALUES, "There are {} values")
    return tuple(values)


def spread(array: NDArray, shape: tuple[int, ...], name: str) -> NDArray:
    """The array itself if it has this shape, or a single number repeated."""
    if array.shape == shape:
        return array
    if array.ndim:
        raise InputError(f"{name} must be one number or have shape {shape}, not {array.shape}.")
    return read_only(np.full_like(array, array, shape=shape))
