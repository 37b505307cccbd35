"""The rows of the relaxation other than the triangles: the order of the levels, and the limits."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from slip.arrays import Integers
from slip.bounds.semidefinite.program import Program
from slip.bounds.semidefinite.spheres import dots, total

#: As multiples of a node's penalty: that on each pair in the order, and that on a limit per sign.
_ORDER_PENALTY, _LIMIT_PENALTY = 5.0, 1.0


class SideRows:
    """In the methods, `order` and `limits` are the multipliers of the rows, as in `Multipliers`."""

    def __init__(self, program: Program, unit: float) -> None:
        self.exist = bool(program.order.size or program.limits.size)
        self._size, self._limits = program.size, program.limits.astype(np.float32)
        # A limit may have to hold against all of F's slope.
        self._limit_penalty = _LIMIT_PENALTY * max(self._size, program.row_sums[1:].sum() / unit)
        #: About how sharply the penalty curves at each sign.
        self.stiffness = 0.2 * _ORDER_PENALTY * np.bincount(program.order.ravel(), None, self._size)
        # These make 1 − s_j and 1 + s_k of s.
        identity = sparse.eye_array(program.size, dtype=np.float32, format="csr")
        j, k = program.order.T
        self._lower, self._upper = identity[0 * j] - identity[j], identity[0 * k] + identity[k]
        self._transposes = self._lower.T, self._upper.T

    def priced(
        self, vectors: NDArray, sources: Integers, order: NDArray, limits: NDArray
    ) -> tuple[float, NDArray]:
        gradient = np.zeros_like(vectors)
        if order.size:
            lower, upper = self._transposes
            gradient += lower @ (order[:, None] * (self._upper @ vectors))
            gradient += upper @ (order[:, None] * (self._lower @ vectors))
        for limit, (plus, minus) in zip(self._limits, limits, strict=True):
            factor = np.bincount(sources, plus - minus, self._size)
            factor[0] += plus.sum() + minus.sum()
            pair = np.array([limit, factor], np.float32)
            gradient -= pair.T @ (pair[::-1] @ vectors)
        return total(dots(gradient, vectors)) / 2, gradient

    def augmented(
        self, vectors: NDArray, sources: Integers, order: NDArray, limits: NDArray, penalty: float
    ) -> tuple[float, NDArray]:
        new_order, new_limits = self.moved(vectors, sources, order, limits, penalty)
        value = total((new_order - order) * (new_order + order)) / _ORDER_PENALTY
        value += total((new_limits - limits) * (new_limits + limits)) / self._per_source(sources)
        return value / penalty / 2, self.priced(vectors, sources, new_order, new_limits)[1]

    def moved(
        self, vectors: NDArray, sources: Integers, order: NDArray, limits: NDArray, penalty: float
    ) -> tuple[NDArray, NDArray]:
        if order.size:
            rows = dots(self._lower @ vectors, self._upper @ vectors)
            order = order + penalty * _ORDER_PENALTY * rows
        if limits.size:
            room = self._limits @ vectors
            with_one, with_sources = room @ vectors[:1].T, room @ vectors[sources].T
            rows = np.stack([with_one + with_sources, with_one - with_sources], axis=1)
            limits = np.maximum(limits - penalty * self._per_source(sources) * rows, 0)
        return order, limits

    def _per_source(self, sources: Integers) -> float:
        return self._limit_penalty / len(sources)
