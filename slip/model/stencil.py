"""The total variation on a lattice, as jumps along a stencil: their weights, and their graph."""

from collections.abc import Sequence
from functools import cache
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np

from slip.arrays import Floats, Integers, Mask
from slip.model.graph import Graph

#: Isotropic stencils have the directions up to this squared length: 16 neighbours, or 74 in 3D.
_LONGEST = {2: 5, 3: 6}
#: By dimension, the directions of a jump on which the weights are fitted; and on which the error
#: is then measured.
_FITTED_NORMALS, _TESTED_NORMALS = {2: 300, 3: 1500}, 50_000
#: Sides count as equal within this share. That covers the round-off in the coordinates of a small
#: box far from the origin, and is far below the stencil's own error.
_EQUAL_SIDES = 1e-4
#: A fitted weight below this is the solver's round-off, and its direction gets no edges.
_NO_WEIGHT = 1e-9
#: The worst error may grow by this factor, to leave the fit in the mean some room.
_ROOM = 1.001
#: No direction of a stencil is longer along an axis.
_REACH = 2


def isotropic_stencil(sides: tuple[float, ...]) -> tuple[Integers, Floats, float]:
    """The directions, their weights, and the worst relative error on a flat jump.

    Of two opposite directions, one is listed. The unit and the order of the cells' `sides` do not
    affect the fit.
    """
    # Rounded, so that cells of one shape share a fit in the cache.
    ratios = np.array([float(f"{side / max(sides):.9e}") for side in sides])
    order = np.argsort(ratios, kind="stable")
    directions, weights, error = _fitted(tuple(ratios[order].tolist()))
    return directions[:, np.argsort(order)], weights * np.prod(sides) / max(sides), error


@cache
def _fitted(sides: tuple[float, ...]) -> tuple[Integers, Floats, float]:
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
    # Directions that differ by a swap of axes with equal sides weigh the same too.
    swaps = [
        p
        for p in permutations(range(dimension))
        if np.allclose(np.take(sides, p), sides, _EQUAL_SIDES, 0)
    ]
    weights = np.mean([weights[np.lexsort(kinds[:, p].T[::-1])] for p in swaps], axis=0)
    error = float(np.abs(crossings(_TESTED_NORMALS) @ weights - 1).max())
    used = weights[kind] > _NO_WEIGHT
    return directions[used], weights[kind][used], error


def _fit(rows: Floats) -> Floats:
    """The w ≥ 0 for which rows·w is nearest to 1: at worst, and of those, in the mean.

    The first alone leaves a choice, and a poor one flattens a disc along the diagonals.
    """
    from scipy.optimize import LinearConstraint, linprog, minimize  # slow to import

    ones = np.ones((len(rows), 1))
    within = np.block([[rows, -ones], [-rows, -ones]])
    *first, worst = linprog(np.eye(within.shape[1])[-1], within, np.vstack([ones, -ones])).x
    near = LinearConstraint(rows, 1 - _ROOM * worst, 1 + _ROOM * worst)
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


class Arm(NamedTuple):
    """A direction of a stencil. `factors` go on its inner edges: one, or one at each lower end."""

    direction: Integers
    weight: float
    factors: Floats


def lattice_graph(
    free: Mask,
    inside: Mask,
    stencil: Sequence[Arm],
    background: int,
    sides: Sequence[int | None],
    centroids: Floats,
) -> Graph:
    """The graph of the `free` cells, where there are a design region, holes, or a wide stencil.

    `inside` marks the domain, and has one more cell at each end of each axis. `sides` are the
    values beyond the low and the high end of each axis; the first also holds in holes.
    """
    inside = np.pad(inside, _REACH - 1, mode="edge")
    number = np.pad(
        np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1), _REACH, constant_values=-1
    )
    here = np.argwhere(free) + _REACH
    cells = np.arange(len(here))
    has_side = np.array([side is not None for side in sides])
    side_values = np.array([side or 0 for side in sides])
    is_wide = any(np.abs(arm.direction).sum() > 1 for arm in stencil)
    mirror = _mirror_images(inside) if is_wide else None
    edges, fixed = [], []

    def join(mine: Mask, there: Integers, weights: Floats, edge_share: float) -> None:
        others = number[*there.T]
        joined, held = mine & (others >= 0) & (others != cells), mine & (others < 0)
        if edge_share:
            edges.append((cells[joined], others[joined], edge_share * weights[joined]))
        fixed.append((cells[held], np.full(held.sum(), background), weights[held]))

    for direction, weight, factors in stencil:
        for sign in (1, -1):
            there = here + sign * direction
            weights = weight * _at(factors, np.minimum(here, there) - _REACH)
            stays = inside[*there.T]
            join(stays, there, weights, edge_share=sign > 0)
            shares = _shares_of_sides(there[~stays] - _REACH, free.shape, has_side)
            point, side = np.nonzero(shares)
            charged = np.isin(cells, cells[~stays][point])
            fixed.append((cells[~stays][point], side_values[side], weight * shares[point, side]))
            if mirror is not None:
                # Without these edges, a jump that meets the border would be too cheap.
                join(~stays & ~charged, mirror[:, *there.T].T, weights, edge_share=0.5)

    tails, heads, weights = map(np.concatenate, zip(*edges, strict=True))
    keys, slots = np.unique(
        np.minimum(tails, heads) * len(cells) + np.maximum(tails, heads), return_inverse=True
    )
    pairs = np.column_stack(np.divmod(keys, len(cells)))
    outer: Any = tuple(map(np.concatenate, zip(*fixed, strict=True)))
    is_plane = free.ndim == 2 and not is_wide
    place = {"positions": here - _REACH} if is_plane else {"centroids": centroids[free.ravel()]}
    return Graph(len(cells), pairs, np.bincount(slots, weights, len(keys)), outer, **place)


def _at(factors: Floats, lower_ends: Integers) -> Floats:
    if not factors.ndim:
        return np.full(len(lower_ends), factors)
    if not factors.size:  # one cell thick, so no edge has this direction
        return np.zeros(len(lower_ends))
    return factors[*lower_ends.clip(0, np.subtract(factors.shape, 1)).T]


def _shares_of_sides(points: Integers, shape: tuple[int, ...], has_side: Mask) -> Floats:
    """For each point outside the domain, the share that each side's value has in it.

    A side without a value is a mirror, so a point beyond a corner belongs to the other side. Of
    several, it belongs to those that it lies farthest beyond.
    """
    beyond = np.stack([-points, points + 1 - shape], axis=-1).reshape(-1, len(has_side)).clip(0)
    beyond[~beyond.any(axis=1), 0] = 1  # in a hole
    beyond *= has_side
    farthest = (beyond > 0) & (beyond == beyond.max(axis=1, keepdims=True))
    return farthest / np.maximum(farthest.sum(axis=1, keepdims=True), 1)


def _mirror_images(inside: Mask) -> Integers:
    """For each point, its image in the nearest wall, or else the nearest point of the domain."""
    from scipy.ndimage import distance_transform_edt  # slow to import

    near = distance_transform_edt(~inside, return_distances=False, return_indices=True)
    away = near - np.indices(inside.shape)
    image = near + away - np.sign(away)
    image = image.clip(0, np.reshape(inside.shape, (-1,) + (1,) * inside.ndim) - 1)
    return np.where(inside[*image], image, near)
