"""The cells of a design region, as the methods see them: in a flat row, and all free."""

from functools import cached_property
from typing import Any

import numpy as np

from slip.arrays import Floats, Integers, Mask
from slip.model.cells import Cells
from slip.model.graph import Graph
from slip.model.patches import Patches


class Design(Cells):
    def __init__(self, whole: Cells, free: Mask) -> None:
        self._whole, self._free = whole, free
        self.weights, self.domain, self.axes = whole.weights[free], whole.domain, whole.axes
        self.shape = self.weights.shape
        # For each cell of the whole, its number here, or −2 in the background. The last entry
        # turns −1, which stands for no cell, into itself.
        self._numbers = np.append(np.where(free.ravel(), np.cumsum(free) - 1, -2), -1)
        if holders := whole.holders:
            self.holders = lambda points: self._numbers[holders(points)]

    @cached_property
    def cell_measures(self) -> Floats:
        return self._whole.cell_measures[self._free]

    @cached_property
    def centroids(self) -> Floats:
        return self._whole.centroids[self._free.ravel()]

    @cached_property
    def raster(self) -> Integers:
        """−2 marks the background."""
        return self._numbers[self._whole.raster]

    def graph(self, *args: Any, **keywords: Any) -> Graph:
        return self._whole.graph(*args, **keywords)

    def order(self) -> Integers:
        order = self._numbers[self._whole.order()]
        return order[order >= 0]

    def partition(self, layout: Patches, through: Mask | None = None) -> list[Mask]:
        if layout.masks is None:
            return super().partition(layout, through)
        masks = (mask[self._free] for mask in layout.checked_masks(self._free))
        return [mask for mask in masks if mask.any()]
