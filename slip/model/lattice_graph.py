"""The graph of a lattice that has a design region, holes, or a wide stencil."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from slip.arrays import Floats, Integers, Mask
from slip.model.graph import Graph

#: No direction of a stencil is longer along an axis.
_REACH = 2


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
    """The graph of the `free` cells.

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
