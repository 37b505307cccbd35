"""Every accepted control of a run, kept as the cells in which it differs from the one before."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slip.arrays import Integers


class Change(NamedTuple):
    shape: tuple[int, ...]
    cells: NDArray
    values: NDArray

    @classmethod
    def between(cls, before: Integers | None, after: Integers) -> "Change":
        """On a new grid, the change is that from 0."""
        base = before if before is not None and before.shape == after.shape else 0
        cells = np.flatnonzero(after != base).astype(np.int32)
        return cls(after.shape, cells, after.ravel()[cells].astype(np.int32))


@dataclass(frozen=True, eq=False)
class Iterates:
    changes: tuple[Change, ...]

    def __iter__(self) -> Iterator[Integers]:
        control = np.zeros(0, dtype=np.int64)
        for shape, cells, values in self.changes:
            control = control.copy() if control.shape == shape else np.zeros(shape, dtype=np.int64)
            control.flat[cells] = values
            yield control
