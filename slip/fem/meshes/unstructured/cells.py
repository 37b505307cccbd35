"""The two kinds of control cells on a mesh: its elements, or a lattice laid over it.

Each comes with the shares of every element in the cells. `free` marks the design's elements.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from slip import arrays, limits
from slip.arrays import Floats, Integers, Mask
from slip.errors import InputError
from slip.fem.meshes import locating
from slip.fem.meshes.unstructured import overlay
from slip.fem.meshes.unstructured.overlay import Lattice
from slip.fem.meshes.unstructured.whole import WholeMesh
from slip.model.cells import Cells
from slip.model.elements import Elements
from slip.model.grid import Grid

#: Along the longer side of a picture, by dimension.
_PIXELS = {2: 400, 3: 64}


def on_elements(mesh: WholeMesh, free: Mask, background: Any) -> tuple[Cells, csr_array]:
    grid = Elements(
        mesh.centroids,
        mesh.measures,
        *mesh.faces(),
        mesh.bounds,
        functools.partial(_raster, mesh),
        design=None if free.all() else free,
        background=background,
        holders=mesh.holders,
    )
    return grid, eye_array(len(free), format="csr")


def on_lattice(
    mesh: WholeMesh, free: Mask, background: Any, n: int | Sequence[int]
) -> tuple[Cells, csr_array]:
    nodes = mesh.nodes(free)
    if mesh.reference.degree > 1:  # a curved side may reach beyond its nodes
        corners = np.unique(mesh.division.reshape(-1, mesh.dimension), axis=0)
        nodes = mesh.reference.mapped(corners, nodes)
    nodes = nodes.reshape(-1, mesh.dimension)
    origin, step, shape = _lattice_around(nodes.min(axis=0), nodes.max(axis=0), n)
    cells = math.prod(shape)
    limits.require_memory(limits.OVERLAY_CELL_BYTES * cells, f"A lattice of {cells:,} cells")
    # One more cell on each side tells a wall from the background.
    wider = tuple(count + 2 for count in shape)
    overlaps = overlay.overlaps(mesh, Lattice(origin - step, step, wider))
    inside = overlaps.sum(axis=0).reshape(wider) > 0
    core = np.flatnonzero(np.pad(np.ones(shape, dtype=bool), 1))
    overlaps = diags_array(free.astype(float)) @ overlaps[:, core]
    overlaps.eliminate_zeros()
    shares = overlaps.sum(axis=0).reshape(shape)
    is_plain = free.all() and shares.all() and inside.sum() == cells
    grid = Grid(
        shape,
        np.column_stack([origin, origin + step * shape]),
        design=None if is_plain else shares > 0,
        background=background,
        inside=inside,
        shares=shares,
    )
    weights = diags_array(1 / np.where(free, overlaps.sum(axis=1), 1)) @ overlaps
    return grid, weights.tocsr()


def pixel_counts(bounds: Floats) -> tuple[int, ...]:
    sides = np.ptp(bounds, axis=1)
    return tuple(np.rint(_PIXELS[len(sides)] * sides / sides.max()).clip(2).astype(int).tolist())


def _raster(mesh: WholeMesh) -> Integers:
    shape = pixel_counts(mesh.bounds)
    step = np.ptp(mesh.bounds, axis=1) / shape
    return overlay.locate(mesh, Lattice(mesh.bounds[:, 0] + step / 2, step, shape))[0]


def _lattice_around(low: Floats, high: Floats, n: int | Sequence[int]) -> Lattice:
    """Square cells may overhang. They do so equally at both ends, which leaves no thin row."""
    counts, sides = arrays.integers(n, "n", at_least=1), high - low
    if counts.shape not in ((), sides.shape):
        raise InputError(f"n must be one number, or {len(sides)} for this mesh, not {n}.")
    step = sides / counts if counts.ndim else np.full(len(sides), sides.max() / counts)
    slack = overlay.SNAP + counts * (locating.roundoff(np.array([low, high])) / sides).max()
    shape = arrays.grid_shape(np.ceil(sides / step - slack).clip(1), "n")
    return Lattice((low + high - step * shape) / 2, step, shape)
