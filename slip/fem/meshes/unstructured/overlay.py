"""A lattice laid over a mesh: how much of each element lies in each cell, and where points lie.

Both work in coordinates in which the lattice's planes are at the whole numbers.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from slip.arrays import Floats, Integers, Mask
from slip.fem.meshes import locating
from slip.fem.meshes.unstructured.whole import WholeMesh

# This near to a plane is on it. Otherwise round-off would put slivers into the next cell.
SNAP = 1e-7
# An overlap below this share of its element or its cell is round-off.
_SLIVER = 1e-12


class Lattice(NamedTuple):
    """`shape` cells or points, from `origin` on, a `step` apart."""

    origin: Floats
    step: Floats
    shape: tuple[int, ...]


class _Pieces(NamedTuple):
    """Simplices. A key is the flat index of [element, cell], over the axes that are done."""

    corners: Floats
    volumes: Floats
    keys: Integers

    def take(self, rows: Integers | Mask) -> "_Pieces":
        return _Pieces(self.corners[rows], self.volumes[rows], self.keys[rows])


def overlaps(mesh: WholeMesh, lattice: Lattice) -> csr_array:
    """[element, flat cell]: their common measure, as a share of the cell."""
    size, parts = math.prod(lattice.shape), []
    for elements, corners in _batches(mesh, lattice):
        volumes = np.abs(np.linalg.det(corners[:, :, 1:] - corners[:, :, :1])) + 1e-300  # never 0
        # The simplices only approximate a curved element, whose measure is known.
        shares = mesh.measures[elements] / lattice.step.prod()
        volumes *= (shares / volumes.sum(axis=1))[:, None]
        keys = np.repeat(np.arange(len(elements)), corners.shape[1])
        pieces = _Pieces(corners.reshape(-1, *corners.shape[2:]), volumes.ravel(), keys)
        for count in lattice.shape[:-1]:
            pieces = _positive_part(_in_slabs(pieces, count))
            pieces.corners[:, :, 0] = 1 - pieces.corners[:, :, 0]
            pieces = _positive_part(pieces)
            pieces = pieces._replace(corners=pieces.corners[:, :, 1:])
        pieces = _in_slabs(pieces._replace(corners=np.sort(pieces.corners, 1)), lattice.shape[-1])
        heights = pieces.corners[:, :, 0].T
        common = pieces.volumes * (_negative_share(heights - 1) - _negative_share(heights))
        rows, cells = np.divmod(pieces.keys, size)
        counts = common > _SLIVER * np.minimum(shares[rows], 1)
        entries = common[counts], (rows[counts], cells[counts])
        parts.append(coo_array(entries, (len(elements), size)).tocsr())
    return vstack(parts, format="csr")


def locate(mesh: WholeMesh, lattice: Lattice) -> tuple[Integers, Floats]:
    """The element that holds each point of the lattice, or −1, and its reference coordinates.

    A lattice tells which points lie in a box, so this is 2 to 6 times as fast as `locating.search`.
    """
    holders, preimages = np.full(lattice.shape, -1), np.zeros((*lattice.shape, mesh.dimension))
    element, snap = mesh.reference.element, _snap(mesh, lattice)
    nodes = (mesh.nodes() - lattice.origin) / lattice.step
    low, high = locating.boxes(element, nodes)
    first, last = np.ceil(low - snap), np.floor(high + snap)
    for rows in locating.batches((last - first + 1).prod(axis=1)):
        points = np.empty((len(rows), 0), np.int64)
        for axis, count in enumerate(lattice.shape):
            again, index = _ranges(first[rows, axis], last[rows, axis], count)
            rows, points = rows[again], np.column_stack([points[again], index])
        for part in locating.batches(np.ones(len(rows))):
            hits = locating.among(element, nodes, rows[part], points[part].astype(float), snap)
            held = tuple(points[part[hits.points]].T)
            holders[held], preimages[held] = hits.elements, hits.preimages
    return holders, preimages


def _snap(mesh: WholeMesh, lattice: Lattice) -> Floats:
    return SNAP + locating.roundoff(mesh.bounds.T) / lattice.step


def _batches(mesh: WholeMesh, lattice: Lattice) -> Iterator[tuple[Integers, Floats]]:
    """Elements, and the corners of their simplices in the lattice's coordinates."""
    spans = np.minimum(np.ptp(mesh.nodes(), axis=1) / lattice.step + 1, lattice.shape)
    for elements in locating.batches(spans.prod(axis=1) + len(mesh.division)):
        corners = (mesh.simplices(elements) - lattice.origin) / lattice.step
        planes = np.rint(corners)
        yield elements, np.where(np.abs(corners - planes) < _snap(mesh, lattice), planes, corners)


def _ranges(first: Floats, last: Floats, count: int) -> tuple[Integers, Integers]:
    """Each row with each whole number from its `first` to its `last`, within range(count)."""
    start = first.clip(0, count).astype(np.int64)
    lengths = ((last + 1).clip(0, count).astype(np.int64) - start).clip(0)
    rows = np.repeat(np.arange(len(start)), lengths)
    return rows, np.arange(len(rows)) + (start + lengths - np.cumsum(lengths))[rows]


def _in_slabs(pieces: _Pieces, count: int) -> _Pieces:
    """A copy of each piece for each slab that it meets along the first axis, moved to (0, 1)."""
    heights = pieces.corners[:, :, 0]
    first = np.floor(heights.min(axis=1))
    rows, slabs = _ranges(first, np.maximum(np.ceil(heights.max(axis=1)) - 1, first), count)
    corners, volumes, keys = pieces.take(rows)
    corners[:, :, 0] -= slabs[:, None]
    return _Pieces(corners, volumes, keys * count + slabs)


def _positive_part(pieces: _Pieces) -> _Pieces:
    """Where the first coordinate is positive. An edge that crosses 0 splits its simplex in two."""
    done = []
    while True:
        heights = pieces.corners[:, :, 0]
        is_above = heights.min(axis=1) >= 0
        done.append(pieces.take(is_above))
        upper, volumes, keys = pieces.take(~is_above & (heights.max(axis=1) > 0))
        if not len(keys):
            return _joined(done)
        rows, lower = np.arange(len(keys)), upper.copy()
        low, high = upper[:, :, 0].argmin(axis=1), upper[:, :, 0].argmax(axis=1)
        start, end = upper[rows, low], upper[rows, high]
        share = start[:, 0] / (start[:, 0] - end[:, 0])
        crossing = start + share[:, None] * (end - start)
        crossing[:, 0] = 0
        upper[rows, low] = lower[rows, high] = crossing
        halves = _Pieces(upper, volumes * (1 - share), keys), _Pieces(lower, volumes * share, keys)
        pieces = _joined(halves)


def _joined(parts: Sequence[_Pieces]) -> _Pieces:
    return _Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def _negative_share(heights: Floats) -> Floats:
    """The share of each simplex below 0, from its rising heights [corner, simplex].

    This is the same splitting. A corner at height 0 leaves a cone, with the share of its base.
    """
    shares = (heights < 0).astype(float)
    for gap in range(1, len(heights)):
        low, high = heights[:-gap], heights[gap:]
        weight = np.divide(low, low - high, out=np.zeros_like(low), where=low < high).clip(0, 1)
        shares = weight * shares[:-1] + (1 - weight) * shares[1:]
    return shares[0]
