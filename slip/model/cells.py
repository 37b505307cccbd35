"""Where a control lives. The methods know no more of the geometry than this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slip import arrays
from slip.arrays import Floats, Integers, Mask
from slip.errors import InputError
from slip.model.curve import order_of_points
from slip.model.graph import Graph
from slip.model.patches import Patches

type Boundary = int | Sequence[int | None] | None


class Cells(ABC):
    """A control is an array of this `shape`. `weights` are the cells' sizes as whole numbers.

    `domain` is the box around the cells, a (low, high) for each of the `axes`. If there is a
    `design`, the control is free only on those cells, and is the `background` on the others.
    Cells that can tell which of them holds each of some points have `holders`, which gives the
    cell's number, or a negative one.
    """

    shape: tuple[int, ...]
    weights: Integers
    domain: Floats
    axes: str = "xyz"
    design: Mask | None = None
    background: Any = 0
    holders: Callable[[Floats], Integers] | None = None

    @property
    @abstractmethod
    def cell_measures(self) -> Floats:
        """The length, area or volume of each cell."""

    @property
    @abstractmethod
    def centroids(self) -> Floats:
        """A row of coordinates for each cell, in C order."""

    @property
    @abstractmethod
    def raster(self) -> Integers:
        """For each pixel of an even lattice over the domain, the flat number of its cell, or −1."""

    @abstractmethod
    def graph(
        self,
        jump_weights: Any = 1.0,
        boundary: Boundary = None,
        *,
        isotropic: bool = False,
        background: int = 0,
    ) -> Graph:
        """The graph of the free cells, whose jumps are the total variation."""

    def order(self) -> Integers:
        """The flat cell numbers along a curve that keeps neighbours close."""
        return order_of_points(self.centroids)

    def partition(self, layout: Patches, through: Mask | None = None) -> list[Mask]:
        """One mask for each patch. The cuts pass `through` these cells, if given."""
        if layout.masks is not None:
            return layout.checked_masks(np.ones(self.shape, dtype=bool))
        return layout.cut_points(self.centroids, self.cell_measures.mean(), through)

    def transfer(self, control: NDArray, source: "Cells") -> NDArray:
        """Give each cell the value that `source` has at its centroid, or else the nearest one."""
        from scipy.spatial import KDTree  # slow to import

        known, wanted = source.centroids, self.centroids
        if known.shape[1] != wanted.shape[1]:
            raise InputError(
                f"A control in {known.shape[1]}D does not fit cells in {wanted.shape[1]}D."
            )
        origins = KDTree(known).query(wanted)[1]
        if source.holders:
            holders = source.holders(wanted)
            origins = np.where(holders >= 0, holders, origins)
        return np.ravel(control)[origins].reshape(self.shape)

    def growth(self, factor: float) -> float:
        """By what factor the number of cells grows if that along each side grows by `factor`."""
        return factor ** len(self.domain)

    def _set_design(self, design: ArrayLike | None, background: Any) -> None:
        self.background = background
        if design is not None:
            marks = arrays.integers(design, "design", at_least=0, at_most=1)
            self.design = arrays.spread(marks, self.shape, "design").astype(bool)
            if not self.design.any():
                raise InputError("The design region holds no cell. Is the mesh too coarse for it?")
