"""The control cells of a problem: an interval or a rectangle, cut into equal or graded cells."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from slip import arrays
from slip.arrays import Floats, Integers
from slip.errors import InputError


class Grid:
    """N cells on an interval, or N×M cells on a rectangle, indexed [ix, iy].

    `domain` is (x0, x1) or ((x0, x1), (y0, y1)); the default is the unit interval or square.
    `weights` grades an interval: cell lengths are proportional to these positive integers.
    """

    def __init__(
        self, shape: int | Sequence[int], domain: ArrayLike = (0, 1), weights: ArrayLike = 1
    ) -> None:
        self.shape = arrays.grid_shape(shape, "n")
        ends = arrays.finite_floats(domain, "domain")
        if ends.shape not in ((2,), (len(self.shape), 2)) or (np.diff(ends) <= 0).any():
            raise InputError(f"domain must be a (low, high) for each axis, not {ends.tolist()}.")
        self.domain: Floats = np.broadcast_to(ends, (len(self.shape), 2))
        self.weights: Integers = arrays.spread(
            arrays.integers(weights, "cell weights", at_least=1), self.shape, "cell weights"
        )
        if len(self.shape) == 2 and (self.weights != 1).any():
            raise InputError("Only an interval can have cell weights.")

    @property
    def lines(self) -> tuple[Floats, ...]:
        """For each axis, the coordinates of the cell borders."""
        widths = [self.weights] if len(self.shape) == 1 else [np.ones(n) for n in self.shape]
        return tuple(
            low + (high - low) * np.concatenate([[0], np.cumsum(width)]) / width.sum()
            for (low, high), width in zip(self.domain, widths, strict=True)
        )

    @property
    def cell_measures(self) -> Floats:
        """The length or area of each cell."""
        return self.weights * (np.diff(self.domain).prod() / self.weights.sum())

    @property
    def face_measures(self) -> tuple[float, ...]:
        """For each axis, what a unit jump along it adds to the total variation."""
        if len(self.shape) == 1:
            return (1.0,)
        width, height = np.diff(self.domain).ravel() / self.shape
        return float(height), float(width)
