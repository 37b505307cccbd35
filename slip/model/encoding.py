"""Between a control as the problem sees it, and as the methods do: a code on each free cell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slip import arrays, limits
from slip.arrays import Integers
from slip.errors import InputError
from slip.model.cells import Cells
from slip.model.design import Design
from slip.model.graph import Graph
from slip.model.offers import Controls
from slip.model.values import Values


@dataclass(frozen=True, eq=False)
class Encoding:
    grid: Cells
    values: Values

    @cached_property
    def cells(self) -> Cells:
        """The free ones."""
        return self.grid if self.grid.design is None else Design(self.grid, self.grid.design)

    @property
    def is_trivial(self) -> bool:
        return self.grid.design is None and self.values.are_integers

    @property
    def controls(self) -> Controls:
        return Controls(self.grid.shape, self.values.table)

    def decode(self, codes: Integers) -> NDArray:
        control = codes if self.values.are_integers else self.values.table[codes]
        return self.embed(control, self.grid.background)

    def embed(self, free: NDArray, elsewhere: Any) -> NDArray:
        """An array on all cells. Further axes, as of vectors, stay as they are."""
        if (design := self.grid.design) is None:
            return free
        whole = np.empty(design.shape + free.shape[1:], np.result_type(free, np.asarray(elsewhere)))
        whole[~design], whole[design] = elsewhere, free
        return whole

    def extract(self, whole: NDArray) -> NDArray:
        return whole if self.grid.design is None else whole[self.grid.design]

    def graph(self, jump_weights: Any, boundary: Any, isotropic: bool) -> Graph:
        """The graph whose jumps between codes are the total variation."""
        try:
            background, failure = self._outside(self.grid.background, "background"), None
        except InputError as error:  # which matters only if a free cell has it as a neighbour
            background, failure = limits.INTEGER, error
        graph = self.cells.graph(
            jump_weights, self._sides(boundary), isotropic=isotropic, background=background
        )
        if failure and background in graph.fixed.values:
            raise failure
        return graph.scaled(self.values.jump_unit)

    def _sides(self, boundary: Any) -> Any:
        """One vector may look like a value for each side. It is taken for the vector."""
        if not isinstance(boundary, list | tuple) or (
            self.values.table.ndim > 1 and all(isinstance(x, int | float) for x in boundary)
        ):
            return None if boundary is None else self._outside(boundary, "boundary")
        return [None if side is None else self._outside(side, "boundary") for side in boundary]

    def _outside(self, value: Any, name: str) -> int:
        """Beside plain integers any integer may stand, but beside others only one of them."""
        values = self.values
        if np.ndim(value) >= values.table.ndim:
            raise InputError(f"{name} has {value!r} where a single value belongs.")
        if values.are_integers and values.jump_costs is None and not isinstance(value, str):
            return int(arrays.integers(value, name))
        if np.ndim(value) < values.table.ndim - 1 and not isinstance(value, str):
            value = np.full(values.table.shape[1:], value)
        return int(values.encode(value, name))
