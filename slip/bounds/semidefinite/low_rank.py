"""The few directions in which F curves most, which for a PDE are nearly all there is to it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from slip.kernels import _triangles

#: How many of them the preconditioner takes in: a width that suits the kernel.
_MODES = 2 * _triangles.LANES
#: The first rank to try for thin factors. They pay only up to a quarter of the full rank.
_FIRST_RANK = 96


def thin_factors(matrix: NDArray, tolerance: float, watch: Callable[[], None]) -> list[NDArray]:
    """Thin matrices which, applied in turn, err by about `tolerance` at any X; or the matrix."""
    size, rank = len(matrix), _FIRST_RANK
    while 4 * rank <= size:
        watch()
        eigenvalues, axes = _largest_eigenpairs(matrix, rank)
        if size * np.sort(np.abs(eigenvalues))[4] <= tolerance:
            return [eigenvalues[:, None] * axes.T, axes]
        rank = rank * 3 // 2
    return [matrix]


def stiff_modes(matrix: NDArray) -> NDArray:
    """Columns U such that UUᵀ is the stiffest part of F's Hessian, without s₀."""
    modes = np.zeros((len(matrix), _MODES), np.float32)
    eigenvalues, axes = _largest_eigenpairs(matrix[1:, 1:], _MODES)
    modes[1:, : len(eigenvalues)] = axes * np.sqrt(2 * eigenvalues.clip(0))
    return modes


def _largest_eigenpairs(matrix: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """The eigenpairs of the largest size, roughly: from two steps of subspace iteration."""
    basis = np.random.default_rng(0).standard_normal((len(matrix), count), np.float32)
    for _ in range(2):
        basis = np.linalg.qr(matrix @ basis)[0]
    eigenvalues, axes = np.linalg.eigh(basis.T @ (matrix @ basis))
    return eigenvalues, basis @ axes
