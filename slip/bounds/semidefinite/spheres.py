"""Minimising over matrices whose rows have length 1, by preconditioned L-BFGS."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from slip.arrays import Floats, Integers, Mask
from slip.kernels import _triangles

type Function = Callable[[NDArray], tuple[float, NDArray]]

#: The steps that L-BFGS remembers, each as large as V three times, and the trials of a line search.
_MEMORY, _TRIALS = 6, 6


def dots(a: NDArray, b: NDArray) -> NDArray:
    """The scalar product of each row of `a` with the same row of `b`."""
    return np.einsum("ij,ij->i", a, b)


def total(terms: NDArray) -> float:
    return float(terms.sum(dtype=np.float64))


def whole_lanes(count: int) -> int:
    """The next width that the kernel takes."""
    return count + -count % _triangles.LANES


def normalised(vectors: NDArray) -> NDArray:
    vectors /= np.sqrt(dots(vectors, vectors))[:, None]
    return vectors


class Metric:
    """Stands in for the Hessian: springs on the edges, `holds` on the diagonal, modes·modesᵀ."""

    def __init__(
        self,
        edges: Integers,
        springs: Floats,
        holds: Floats,
        modes: NDArray,
        vectors: NDArray,
        free: Mask,
    ) -> None:
        (j, k, _), size = edges.T, len(vectors)
        self.fixed = np.flatnonzero(~free)
        diagonal = holds + np.bincount(j, springs, size) + np.bincount(k, springs, size)
        coupling = -springs * dots(vectors[j], vectors[k]).clip(-1, 1) * (free[j] & free[k])
        places = np.r_[j, k, :size], np.r_[k, j, :size]
        matrix = sparse.csc_array((np.r_[coupling, coupling, diagonal], places))
        factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        below = sparse.tril(factors.L, -1, "csc")
        self._cholesky = _triangles.Cholesky(
            below.indptr, below.indices, below.data, factors.U.diagonal().copy()
        )
        self._back, self._forth = factors.perm_c.copy(), np.argsort(factors.perm_c)

        # By Woodbury's identity, the modes take a correction of low rank from the inverse.
        modes = modes * free[:, None]
        solved = self._solve_sparse(modes).astype(float)
        eigenvalues, axes = np.linalg.eigh(modes.T @ solved)
        shares = 0.999 / (1 + eigenvalues.clip(0))  # a little less, to stay positive definite
        self._correction = (solved @ axes * np.sqrt(shares)).astype(np.float32)

    def solve(self, sides: NDArray) -> NDArray:
        solved = self._solve_sparse(sides)
        solved -= self._correction @ (self._correction.T @ sides)
        return solved

    def _solve_sparse(self, sides: NDArray) -> NDArray:
        self._cholesky.solve(ordered := sides.take(self._forth, axis=0))
        return ordered.take(self._back, axis=0)


def descend(
    function: Function, vectors: NDArray, metric: Metric, steps: int, enough: float
) -> tuple[NDArray, float, NDArray]:
    """The last vectors, the value there, and the gradient's part along each of them.

    The rows that the metric fixes stay. It ends early once a step promises less than `enough`.
    """

    def make_tangent(at: NDArray, direction: NDArray) -> NDArray:
        """Project in place, and return the part along each vector."""
        radial = dots(direction, at)
        direction -= at * radial[:, None]
        direction[metric.fixed] = 0
        return radial

    value, gradient = function(vectors)
    radial = make_tangent(vectors, gradient)
    history = _History(gradient, metric.solve(gradient))
    for _ in range(steps):
        make_tangent(vectors, direction := history.direction())
        slope = float(np.vdot(direction, history.gradient))
        if not slope > (enough if history.count > 2 else 0):
            break
        longest = float(np.sqrt(dots(direction, direction).max()))
        length = min(1, (1 if history.count else 0.1) / longest)
        for _ in range(_TRIALS):
            trial = normalised(vectors - length * direction)
            new, gradient = function(trial)
            new_radial = make_tangent(trial, gradient)
            new_slope = float(np.vdot(direction, gradient))
            # Single precision blurs a small gain in the values, but hardly in the slopes.
            is_blurred = new < value + 1e-6 * len(vectors) and new_slope > -0.8 * slope
            if new <= value - 1e-4 * length * slope or is_blurred:
                break
            length *= min(0.5, max(0.1, slope / (slope - new_slope))) if new_slope < 0 else 0.3
        else:
            break
        history.add(trial - vectors, gradient, metric.solve(gradient))
        vectors, value, radial = trial, new, new_radial
    return vectors, value, radial


class _History:
    """The last steps, and how the gradient and the metric's solution for it changed in each."""

    def __init__(self, gradient: NDArray, solved: NDArray) -> None:
        self.gradient, self._solved, self.count = gradient, solved, 0
        self._steps, self._changes, self._solved_changes = np.zeros(
            (3, _MEMORY, gradient.size), np.float32
        )
        #: The products of each step with the changes that are not older. With them, each of the two
        #: loops of L-BFGS is one small system and two products.
        self._products, self._scale = np.eye(_MEMORY), 1.0

    def add(self, step: NDArray, gradient: NDArray, solved: NDArray) -> None:
        change, slot = (gradient - self.gradient).ravel(), self.count % _MEMORY
        solved_change = (solved - self._solved).ravel()
        curvature, size = float(step.ravel() @ change), float(change @ solved_change)
        if min(curvature, size) > 1e-30:
            self._steps[slot], self._changes[slot] = step.ravel(), change
            self._solved_changes[slot] = solved_change
            self._products[slot] = 0
            self._products[:, slot] = self._steps @ change
            self._products[slot, slot], self._scale = curvature, curvature / size
            self.count += 1
        self.gradient, self._solved = gradient, solved

    def direction(self) -> NDArray:
        inverse = np.linalg.inv(self._products)
        first = inverse @ (self._steps @ self.gradient.ravel())
        direction = self._solved.ravel() - first.astype(np.float32) @ self._solved_changes
        direction *= self._scale
        second = (self._products.diagonal() * first - self._changes @ direction) @ inverse
        direction += second.astype(np.float32) @ self._steps
        return direction.reshape(self.gradient.shape)
