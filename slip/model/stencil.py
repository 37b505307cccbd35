"""The total variation on a lattice, as weighted jumps along the directions of a stencil."""

from functools import cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from slip.arrays import Floats, Integers

#: Isotropic stencils have the directions up to this squared length: 16 neighbours, or 74 in 3D.
_LONGEST = {2: 5, 3: 6}
#: By dimension, the directions of a jump on which the weights are fitted; and on which the error
#: is then measured.
_FITTED_NORMALS, _TESTED_NORMALS = {2: 300, 3: 1500}, 50_000
#: Sides count as equal within this share. That covers the round-off in the coordinates of a small
#: box far from the origin, and is far below the stencil's own error.
_EQUAL_SIDES = 1e-4


class Stencil(NamedTuple):
    """One of each pair of opposite `directions`, and the worst relative `error` on a flat jump."""

    directions: Integers
    weights: Floats
    error: float


def isotropic(sides: tuple[float, ...]) -> Stencil:
    """The weights for cells with these sides. Their unit and their order do not affect the fit."""
    # Rounded, so that cells of one shape share a fit in the cache.
    ratios = np.array([float(f"{side / max(sides):.9e}") for side in sides])
    order = np.argsort(ratios, kind="stable")
    directions, weights, error = _fitted(tuple(ratios[order].tolist()))
    return Stencil(directions[:, np.argsort(order)], weights * np.prod(sides) / max(sides), error)


@cache
def _fitted(sides: tuple[float, ...]) -> Stencil:
    """For rising sides up to 1, the weights with the least worst error, by a linear program.

    A unit area of a plane with the normal ν is crossed by |e·ν|/|cell| edges of the direction e.
    """
    dimension = len(sides)
    directions = np.array(
        [
            e
            for e in product(range(-2, 3), repeat=dimension)
            if e > (0,) * dimension
            and np.gcd.reduce(e) == 1
            and np.dot(e, e) <= _LONGEST[dimension]
        ]
    )
    edges = directions * sides
    # Mirror images weigh the same.
    kinds, kind = np.unique(np.abs(directions), axis=0, return_inverse=True)
    members = np.eye(kind.max() + 1)[kind]

    def crossings(count: int) -> Floats:
        return np.abs(_normals(edges, count) @ edges.T) @ members

    weights = _fit(crossings(_FITTED_NORMALS[dimension]))
    # So do directions that differ by a swap of axes with equal sides.
    swaps = [
        p
        for p in permutations(range(dimension))
        if np.allclose(np.take(sides, p), sides, _EQUAL_SIDES, 0)
    ]
    weights = np.mean([weights[np.lexsort(kinds[:, p].T[::-1])] for p in swaps], axis=0)
    error = float(np.abs(crossings(_TESTED_NORMALS) @ weights - 1).max())
    used = weights[kind] > 1e-9
    return Stencil(directions[used], weights[kind][used], error)


def _fit(rows: Floats) -> Floats:
    """The w ≥ 0 for which rows·w is nearest to 1: at worst, and of those, in the mean.

    The first alone leaves a choice, and a poor one flattens a disc along the diagonals.
    """
    from scipy.optimize import LinearConstraint, linprog, minimize  # slow to import

    ones = np.ones((len(rows), 1))
    within = np.block([[rows, -ones], [-rows, -ones]])
    *first, worst = linprog(np.eye(within.shape[1])[-1], within, np.vstack([ones, -ones])).x
    # A thousandth of the worst error is given up, to leave the second fit some room.
    near = LinearConstraint(rows, 1 - 1.001 * worst, 1 + 1.001 * worst)
    found = minimize(
        lambda w: np.mean(((rows @ w - 1) / worst) ** 2),
        first,
        method="SLSQP",
        bounds=[(0, None)] * len(first),
        constraints=near,
    )
    return found.x if found.success else np.array(first)


def _normals(edges: Floats, count: int) -> Floats:
    """Unit vectors all over one orthant, with those where the measured length has its kinks."""
    share = np.linspace(0, 1, count)
    if edges.shape[1] == 2:
        spread = np.column_stack([np.cos(np.pi / 2 * share), np.sin(np.pi / 2 * share)])
        kinks = edges[:, ::-1]
    else:
        angle, ring = np.pi * (3 - 5**0.5) * np.arange(count), np.sqrt(1 - share**2)
        spread = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), share])
        kinks = np.cross(edges[:, None], edges).reshape(-1, 3)
    normals = np.abs(np.vstack([spread, kinks[kinks.any(axis=1)]]))
    return np.unique((normals / np.linalg.norm(normals, axis=1, keepdims=True)).round(12), axis=0)
