"""Arrays on a domain, made ready for drawing."""

import numpy as np
from numpy.typing import NDArray

from slip.arrays import Floats

#: Where a box is cut, as shares of its depth.
_DEPTHS = (1 / 8, 3 / 8, 5 / 8, 7 / 8)


def slices(samples: NDArray, at_nodes: bool = False) -> dict[float, NDArray]:
    """Layers of a 3D array across z, by the share of the depth at which their middle lies."""
    if at_nodes:
        last = samples.shape[2] - 1
        return {k / last: samples[:, :, k] for k in (round(depth * last) for depth in _DEPTHS)}
    layers = dict.fromkeys(int(depth * samples.shape[2]) for depth in _DEPTHS)
    return {(k + 0.5) / samples.shape[2]: samples[:, :, k] for k in layers}


def middle_slice(samples: NDArray) -> NDArray:
    return samples[:, :, samples.shape[2] // 2] if samples.ndim == 3 else samples


def outline(mask: NDArray, domain: Floats) -> tuple[Floats, Floats]:
    """x and y of the faces around the marked cells, with NaN between one face and the next."""
    x, y = (np.linspace(domain[k, 0], domain[k, 1], mask.shape[k] + 1) for k in (0, 1))
    i, j = np.nonzero(np.diff(mask, axis=0, prepend=False, append=False))
    k, m = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    ends = np.hstack([[x[i], x[i], y[j], y[j + 1]], [x[k], x[k + 1], y[m], y[m]]])
    gaps = np.full(ends.shape[1], np.nan)
    return np.column_stack([*ends[:2], gaps]).ravel(), np.column_stack([*ends[2:], gaps]).ravel()
