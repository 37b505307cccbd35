"""What a control may be, and the whole numbers, or codes, by which the methods know that."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slip import arrays, limits
from slip.arrays import Floats, Integers
from slip.errors import InputError, did_you_mean
from slip.model import tables

#: A move between two values counts at most this often in the trust region.
_LONGEST_MOVE = 32
#: Gaps or jump costs that differ by less than this share are equal but for round-off.
_ROUND_OFF = 1e-12
#: A number this close to a value, as a share, is that value: text files keep only so many digits.
_AS_WRITTEN = 1e-5


@dataclass(frozen=True, eq=False)
class Values:
    """`table` has a number or a vector for each value. It is sorted, so no numbering matters.

    A value's *place* is its row there, and `given` says where the user listed it. Integers are
    their own codes, and all other values have their places as codes. A jump costs `jump_unit`
    times the difference of the codes, unless there are `jump_costs` between the places.
    """

    table: NDArray
    given: Integers
    names: tuple[str, ...] | None = None
    jump_unit: float = 1.0
    jump_costs: Floats | None = None

    @classmethod
    def of(cls, values: Any, jump_norm: float | None = None, jump_costs: Any = None) -> "Values":
        names = tuple(map(str, values)) if isinstance(values, Mapping) else None
        listed = _as_table(list(values.values()) if names else values)
        table, given = np.unique(listed, axis=0, return_index=True)
        if len(table) < len(listed) and (names or jump_costs is not None):
            raise InputError("values holds one value twice. Each mode needs a value of its own.")
        plain = cls(table, given, names and tuple(names[k] for k in given))
        if plain.is_linear and jump_costs is None:
            length = np.linalg.norm(np.atleast_1d(plain.step), jump_norm or 1)
            return cls(table, given, plain.names, float(length) or 1.0)
        limits.require(len(table), limits.MODES, "There are {} vectors, modes or uneven levels")
        costs = plain.lengths(jump_norm or 1) if jump_costs is None else plain._sorted(jump_costs)
        heights = tables.differences(plain.codes)
        unit = float(costs[0, -1] / max(heights[0, -1], 1))
        if np.isfinite(unit) and np.allclose(costs, unit * heights, rtol=_ROUND_OFF, atol=0):
            return cls(table, given, plain.names, unit)
        return cls(table, given, plain.names, 1.0, costs)

    @property
    def are_integers(self) -> bool:
        return self.table.ndim == 1 and self.table.dtype.kind == "i"

    @property
    def rows(self) -> NDArray:
        """The table with a vector for each value, also where they are numbers."""
        return self.table.reshape(len(self.table), -1)

    @cached_property
    def codes(self) -> tuple[int, ...]:
        return tuple(self.table.tolist() if self.are_integers else range(len(self.table)))

    @property
    def step(self) -> NDArray:
        """What one more in the code adds to the value, if that `is_linear`."""
        return (self.table[-1] - self.table[0]) / max(self.codes[-1] - self.codes[0], 1)

    @cached_property
    def is_linear(self) -> bool:
        even = np.allclose(np.diff(self.table, axis=0), self.step, rtol=_ROUND_OFF, atol=0)
        return self.are_integers or even

    @cached_property
    def distances(self) -> Integers | None:
        """Between the places, in the trust region: in multiples of the shortest move."""
        if self.is_linear:
            return None
        lengths = self.lengths(1)
        unit = max(lengths[lengths > 0].min(), lengths.max() / _LONGEST_MOVE)
        # A half rounds up, whatever the round-off.
        return np.maximum(np.rint(lengths / unit + 1e-9), lengths > 0).astype(np.int64)

    @property
    def labels(self) -> list[str]:
        """The name of each value, or else its numbers as text."""
        return list(self.names or self._texts)

    @property
    def _texts(self) -> list[str]:
        texts = [", ".join(f"{number:.7g}" for number in np.ravel(value)) for value in self.table]
        return [f"({text})" if self.table.ndim > 1 else text for text in texts]

    def lengths(self, norm: float) -> Floats:
        return np.linalg.norm(self.rows[:, None] - self.rows, norm, axis=-1)

    def as_given(self) -> Any:
        order = np.argsort(self.given)
        listed = self.table[order].tolist()
        return (
            dict(zip((self.names[k] for k in order), listed, strict=True)) if self.names else listed
        )

    def places(self, codes: ArrayLike) -> Integers:
        return np.searchsorted(self.codes, np.asarray(codes))

    def encode(self, control: Any, name: str) -> Integers:
        """The codes of an array of values, or of names."""
        if self.names and np.asarray(control).dtype.kind == "U":
            return np.vectorize(lambda mode: self.codes[self._place_of(mode, name)])(control)
        if self.are_integers:
            codes = arrays.integers(control, name)
            arrays.refuse_outside(codes, self.codes, name)
            return codes
        found, rows = arrays.finite_floats(control, name), self.rows
        if self.table.ndim > 1 and found.shape[-1:] != self.table.shape[1:]:
            raise InputError(
                f"{name} must hold vectors of length {rows.shape[1]} on its last axis."
            )
        entries = found if self.table.ndim > 1 else found[..., None]
        errors = np.array([np.abs(entries - row).max(axis=-1) for row in rows])
        nearest, sizes = errors.argmin(axis=0), np.abs(rows).max(axis=1)
        # Zero is taken to be as exact as the smallest other value.
        sizes = np.maximum(sizes, min(sizes[sizes > 0], default=0))
        wrong = errors.min(axis=0) > _AS_WRITTEN * sizes[nearest]
        arrays.refuse_where(
            np.broadcast_to(wrong[..., None], entries.shape).reshape(found.shape),
            found,
            name,
            f"one of {', '.join(self._texts[:12])}",
        )
        return nearest

    def each(self, given: Any, name: str, default: float) -> list[float]:
        """One number for each place: from one for all, a list in the user's order, or by name."""
        if isinstance(given, Mapping):
            by_place = {self._place_of(mode, name): number for mode, number in given.items()}
            numbers = [by_place.get(place) for place in range(len(self.table))]
        elif not isinstance(given, Sequence):
            numbers = [given] * len(self.table)
        elif len(given) == len(self.table) == self.given.max() + 1:
            numbers = [given[k] for k in self.given]
        else:
            raise InputError(
                f"{name} must have one entry for each of the {len(self.table)} values."
            )
        return [default if number is None else number for number in numbers]

    def _place_of(self, mode: str, name: str) -> int:
        """Letter case does not matter, nor how the number of a value without a name is written."""
        known, spelling = self.labels, mode.lower()
        if not self.names:
            with suppress(ValueError):
                spelling = f"{float(mode):.7g}"
        alike = [place for place, label in enumerate(known) if label.lower() == spelling]
        if mode not in known and len(alike) != 1:
            hint = did_you_mean(str(mode), known)
            raise InputError(f"{name} names '{mode}', but the values are {', '.join(known)}.{hint}")
        return known.index(mode) if mode in known else alike[0]

    def _sorted(self, jump_costs: Any) -> Floats:
        count, costs = len(self.table), arrays.numbers(jump_costs, "jump_costs").astype(float)
        if not costs.ndim:
            costs = np.where(np.eye(count), 0, costs)
        if costs.shape != (count, count):
            raise InputError(
                f"jump_costs must be one number or a {count}×{count} matrix, with a row and a "
                f"column for each value, but has shape {costs.shape}."
            )
        if np.diag(costs).any():
            raise InputError("jump_costs must have zeros on its diagonal: staying costs nothing.")
        return costs[np.ix_(self.given, self.given)]


def _as_table(values: Any) -> NDArray:
    table = arrays.finite_floats(values, "values")
    if table.ndim not in (1, 2) or not table.size:
        raise InputError("values must list numbers, or vectors of one length.")
    limits.require(len(table), limits.VALUES, "There are {} values")
    if (largest := np.abs(table).max()) > limits.REAL:
        raise InputError(
            f"values holds a number of size {largest:g}, but the limit is {limits.REAL:g}."
        )
    is_whole = (table == np.rint(table)).all() and largest <= limits.INTEGER
    return table.astype(np.int64) if is_whole else table + 0.0
