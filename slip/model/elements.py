"""Control cells that are the elements of a mesh, with their true measures and faces."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slip import arrays, limits
from slip.arrays import Floats, Integers
from slip.errors import InputError, UnsupportedError
from slip.model.cells import Boundary, Cells
from slip.model.graph import Graph

#: Cells down to this share of the mean size count as smaller in the trust region.
_FINEST = 1 / 16


class Faces(NamedTuple):
    """Each inner face has a pair of `cells`, and each outer face one cell."""

    cells: Integers
    measures: Floats


class Elements(Cells):
    """A control has one entry for each element. `draw` makes the `raster`."""

    def __init__(
        self,
        centroids: Floats,
        measures: Floats,
        inner: Faces,
        outer: Faces,
        domain: Floats,
        draw: Callable[[], Integers],
        *,
        design: ArrayLike | None = None,
        background: Any = 0,
        holders: Callable[[Floats], Integers] | None = None,
    ) -> None:
        self.shape, self.domain = measures.shape, domain
        self._centroids, self._measures, self._draw = centroids, measures, draw
        self._inner, self._outer, self.holders = inner, outer, holders
        self._set_design(design, background)
        free = measures if self.design is None else measures[self.design]
        sizes = measures / max(free.min(), _FINEST * free.mean())
        self.weights = np.rint(sizes).clip(1, limits.INTEGER).astype(np.int64)

    @property
    def cell_measures(self) -> Floats:
        return self._measures

    @property
    def centroids(self) -> Floats:
        return self._centroids

    @cached_property
    def raster(self) -> Integers:
        return self._draw()

    def graph(
        self,
        jump_weights: Any = 1.0,
        boundary: Boundary = None,
        *,
        isotropic: bool = False,
        background: int = 0,
    ) -> Graph:
        if isotropic:
            raise UnsupportedError(
                "tv: isotropic needs a lattice of control cells, not the elements of a mesh. "
                "Give fem.from_mesh an n."
            )
        if isinstance(boundary, Sequence) or np.ndim(jump_weights):
            raise InputError("On the elements of a mesh, boundary and jump_weights are one number.")
        weights = arrays.number(jump_weights, "jump_weights", at_least=0) * self._inner.measures
        fixed: Any = ((), (), ())
        if boundary is not None:
            fixed = (self._outer.cells, boundary, self._outer.measures)
        graph = Graph(self.shape[0], self._inner.cells, weights, fixed, centroids=self._centroids)
        if self.design is None:
            return graph
        return graph.restrict(self.design, np.full(self.shape, background))
