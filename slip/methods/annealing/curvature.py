"""The modes in which F curves most, measured by differences of gradients.

A PDE smooths, so a few dozen modes hold nearly all of its curvature.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slip.arrays import Floats
from slip.methods.annealing.frame import Frame

#: Lanczos' method takes this many directions at a time. Fewer would find the modes with fewer
#: gradients, but orthogonalise more slowly.
_BLOCK = 8
#: The search ends once a pattern as fine as the newest directions changes F by less than this
#: share of what its jumps cost. Finer ones are then decided by the total variation.
_FAINT = 0.025
#: Curvature below this share of the greatest is the round-off of the gradients.
_NOISE = 1e-9
#: The most numbers in all directions together: half a gigabyte.
_MOST_NUMBERS = 2**26


class Modes(NamedTuple):
    """The Hessian is about Σ strengths[k]·vectors[k]⊗vectors[k], plus `rest` on its diagonal."""

    vectors: Floats
    strengths: Floats
    rest: float


def measure_modes(frame: Frame, centre: Floats, most: int, is_late: Callable[[], bool]) -> Modes:
    """By the block method of Lanczos, from up to `most` gradients near this relaxed control."""
    size, random = frame.size, np.random.default_rng(0)
    most = min(size, most, max(_BLOCK, _MOST_NUMBERS // size))
    times_hessian = frame.hessian_at(centre)
    basis, products = np.empty((most, size)), np.zeros((most, most))
    block, count = random.standard_normal((min(_BLOCK, most), size)), 0
    block[0] = 1
    while count < most and not (count and is_late()):
        block = _orthonormal(block[: most - count], basis[:count], random)
        new = slice(count, count := count + len(block))
        basis[new], images = block, times_hessian(block)
        products[new, :count] = images @ basis[:count].T
        curvatures = np.abs(products.diagonal()[:count])
        if count > _BLOCK and _is_faint(frame, block, curvatures[new], curvatures.max()):
            break
        block = images
    strengths, mixes = np.linalg.eigh(products[:count, :count], UPLO="L")
    rest = 0.0
    if count < size:  # a random direction shows the mean of what is left
        unseen = _orthonormal(random.standard_normal((1, size)), basis[:count], random)
        rest = max(float(np.vdot(unseen, times_hessian(unseen))), 0.0)
    kept = np.abs(strengths - rest) > _NOISE * np.abs(strengths).max()
    return Modes(mixes.T[kept] @ basis[:count], strengths[kept] - rest, rest)


def _orthonormal(block: Floats, basis: Floats, random: np.random.Generator) -> Floats:
    """To each other and to the basis. Directions that the basis already holds are replaced."""
    block = block / np.linalg.norm(block, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    block = block + 1e-12 * random.standard_normal(block.shape)
    for _ in range(2):  # once leaves round-off of the size of what it removed
        block = np.linalg.qr((block - (block @ basis.T) @ basis).T)[0].T
    return block


def _is_faint(frame: Frame, directions: Floats, curvatures: Floats, greatest: float) -> bool:
    if curvatures.max() <= _NOISE * greatest:
        return True
    # A pattern of two neighbouring values lies half a step from its mean in every cell.
    change = curvatures.mean() * frame.cells / 8
    return bool(
        change <= _FAINT * np.mean([frame.cost_of_pattern(each) for each in directions[:2]])
    )
