"""Meshes on intervals, rectangles and boxes.

`design` is a function of x that is true at the centres of the cells where the control is free, or
a boolean array of the cells' shape. On the other cells the control is `background`.
"""

from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from slip import arrays
from slip.arrays import Floats
from slip.errors import InputError
from slip.fem.meshes.control_map import checked_background
from slip.fem.meshes.mesh import Mesh
from slip.fem.meshes.parts import chosen_by
from slip.model.grid import Grid

type Region = Callable[[Floats], ArrayLike] | ArrayLike | None


def interval(
    n: int,
    domain: ArrayLike = (0, 1),
    weights: ArrayLike = 1,
    design: Region = None,
    background: ArrayLike = 0,
) -> Mesh:
    """n control cells on (x0, x1), with lengths in proportion to the integer `weights`."""
    return _mesh(Grid(arrays.whole_number(n, "n", at_least=1), domain, weights), design, background)


def rectangle(
    n: int | Sequence[int],
    domain: ArrayLike = (0, 1),
    design: Region = None,
    background: ArrayLike = 0,
) -> Mesh:
    """n×n or N×M control cells on ((x0, x1), (y0, y1)), each crossed into four triangles."""
    return _mesh(Grid(_shape(n, 2), domain), design, background)


def box(
    n: int | Sequence[int],
    domain: ArrayLike = (0, 1),
    design: Region = None,
    background: ArrayLike = 0,
) -> Mesh:
    """n×n×n or N×M×K control cells on ((x0, x1), (y0, y1), (z0, z1)), each one hexahedron."""
    return _mesh(Grid(_shape(n, 3), domain), design, background)


def _shape(n: int | Sequence[int], dimension: int) -> list[int]:
    return arrays.spread(arrays.integers(n, "n", at_least=1), (dimension,), "n").tolist()


def _mesh(grid: Grid, design: Region, background: ArrayLike) -> Mesh:
    if isinstance(design, str):
        raise InputError(f"design is {design!r}, but only a mesh from a file has named groups.")
    if callable(design):
        design = chosen_by(design, grid.centroids.T, "design").reshape(grid.shape)
    background = checked_background(background)
    return Mesh(Grid(grid.shape, grid.domain, grid.weights, design=design, background=background))
