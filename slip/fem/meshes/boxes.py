"""Meshes on intervals, rectangles and boxes."""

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
    """A mesh on an interval, with one element in each control cell.

    Args:
        n: The number of cells.
        domain: The two ends, (x0, x1).
        weights: Whole numbers to which the lengths of the cells are proportional.
        design: Where the control is free: a function of x that is true at the centres of those
            cells, or a boolean array of the cells' shape. By default everywhere.
        background: The control on all other cells.

    Returns:
        The mesh.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The mesh would not fit into memory.

    Example:
        >>> interval(2, (0, 4), weights=[1, 3]).grid.cell_measures.tolist()
        [1.0, 3.0]
    """
    return _mesh(Grid(arrays.whole_number(n, "n", at_least=1), domain, weights), design, background)


def rectangle(
    n: int | Sequence[int],
    domain: ArrayLike = (0, 1),
    design: Region = None,
    background: ArrayLike = 0,
) -> Mesh:
    """A mesh on a rectangle, with each control cell crossed into four triangles.

    Args:
        n: The number of cells along each side, or (N, M).
        domain: ((x0, x1), (y0, y1)), or one pair for both axes.
        design: Where the control is free: a function of x that is true at the centres of those
            cells, or a boolean array of the cells' shape. By default everywhere.
        background: The control on all other cells.

    Returns:
        The mesh.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The mesh would not fit into memory.

    Example:
        >>> rectangle((4, 2), [(0, 2), (0, 1)]).grid.shape
        (4, 2)
    """
    return _mesh(Grid(_shape(n, 2), domain), design, background)


def box(
    n: int | Sequence[int],
    domain: ArrayLike = (0, 1),
    design: Region = None,
    background: ArrayLike = 0,
) -> Mesh:
    """A mesh on a box, with one hexahedron in each control cell.

    Args:
        n: The number of cells along each side, or (N, M, K).
        domain: ((x0, x1), (y0, y1), (z0, z1)), or one pair for all axes.
        design: Where the control is free: a function of x that is true at the centres of those
            cells, or a boolean array of the cells' shape. By default everywhere.
        background: The control on all other cells.

    Returns:
        The mesh.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The mesh would not fit into memory.
    """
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
