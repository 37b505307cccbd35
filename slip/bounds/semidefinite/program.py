"""J as a quadratic function of signs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from slip.arrays import Floats, Integers

#: The signs that a branch fixes, in the order of branching: j for s_j = 1, and −j for s_j = −1.
type Path = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise constant + sᵀ·matrix·s + Σ weight·(1 − sign·s_j·s_k)/2 over s in {−1, 1}ⁿ, s₀ = 1.

    The sum is over the `edges`, whose rows are (j, k, sign). Each row (j, k) of `order` demands
    s_j ≥ s_k, and each row b of `limits` demands b·s ≥ 0. The signs of every admissible control
    meet these demands, and the value there exceeds J by `error` at most.
    """

    constant: float
    matrix: Floats
    edges: Integers
    weights: Floats
    order: Integers
    limits: Floats
    error: float

    @property
    def size(self) -> int:
        return len(self.matrix)

    @cached_property
    def row_sums(self) -> Floats:
        """For each row of the matrix, the sum of its entries' sizes."""
        return np.array([np.abs(row).sum() for row in self.matrix])

    @cached_property
    def magnitude(self) -> float:
        """A bound on the size of any partial sum of the objective, as a scale for round-off."""
        return float(abs(self.constant) + self.row_sums.sum() + self.weights.sum()) or 1.0

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """The matrix whose column for an edge is e_j − sign·e_k."""
        j, k, sign = self.edges.T
        columns = np.tile(np.arange(len(j)), 2)
        entries = np.append(np.ones(len(j)), -sign).astype(np.float32)
        return sparse.csr_array((entries, (np.append(j, k), columns)), (self.size, len(j)))

    def values(self, signs: NDArray) -> Floats:
        """The objective at each row of `signs`."""
        j, k, sign = self.edges.T
        jumps = signs[:, j] != sign * signs[:, k]
        return self.constant + ((signs @ self.matrix) * signs).sum(axis=1) + jumps @ self.weights

    def fixed_by(self, path: Path) -> Integers:
        """The sign of each variable on this branch, or 0 where it is free."""
        fixed = np.zeros(self.size, dtype=np.int64)
        fixed[0] = 1
        fixed[[abs(step) for step in path]] = np.sign(path)
        return fixed

    def rules_out(self, fixed: Integers) -> bool:
        """Whether one of the demands fails, whatever the free signs are."""
        j, k = self.order.T
        most = self.limits @ fixed + np.abs(self.limits) @ (fixed == 0)
        return bool((fixed[k] - fixed[j] == 2).any() or (most < 0).any())
