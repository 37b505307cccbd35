"""Seeded subproblems too large to enumerate, with the look of those from a PDE."""

import numpy as np
from scipy.ndimage import gaussian_filter

from slip import Subproblem


def bumpy_subproblem(seed, shape, values=(0, 1), *, noise=0.0, tied=False):
    rng = np.random.default_rng(seed)

    def field():
        smooth = gaussian_filter(rng.normal(size=shape), min(shape) / 5)
        return smooth / smooth.std()

    level = np.clip((field() + 1.5) / 3 * len(values), 0, len(values) - 1).astype(int)
    cost = 6 / min(shape) * field() + noise * rng.normal(size=shape)
    radius = int(np.prod(shape) * rng.uniform(0.05, 0.3))
    return Subproblem(
        np.round(2 * cost) / 2 if tied else cost, np.array(values)[level], values, radius=radius
    )
