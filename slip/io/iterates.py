"""Every accepted control of a run, kept as the cells in which it differs from the one before."""

from typing import IO

import numpy as np
from numpy.typing import NDArray

from slip.arrays import Integers

FORMAT = 1


class Iterates:
    def __init__(self) -> None:
        self._changes: list[tuple[tuple[int, ...], NDArray, NDArray]] = []
        self._last: Integers = np.zeros(0, dtype=np.int64)

    def append(self, control: Integers) -> None:
        before = self._last if self._last.shape == control.shape else 0
        cells = np.flatnonzero(control != before).astype(np.int32)
        self._changes.append((control.shape, cells, control.ravel()[cells].astype(np.int32)))
        self._last = control

    def write(self, file: IO[bytes], count: int) -> None:
        """Store the first `count` controls."""
        shapes, cells, values = zip(*self._changes[:count], strict=True)
        np.savez_compressed(
            file,
            format=FORMAT,
            shapes=shapes,
            offsets=np.cumsum([0, *map(len, cells)]),
            cells=np.concatenate(cells),
            values=np.concatenate(values),
        )
