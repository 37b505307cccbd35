"""Making DOLFINx meshes, to which each rank contributes a slice."""

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from slip.arrays import Floats, Integers
from slip.fem import versions
from slip.model.grid import Grid

#: In each cell of a grid, by dimension.
ELEMENTS_PER_CELL = {1: 1, 2: 4, 3: 1}
_KINDS = {1: "interval", 2: "triangle", 3: "hexahedron"}
# The triangles in a rectangle, whose centre is node 4.
_CROSSED = ((0, 1, 4), (1, 3, 4), (3, 2, 4), (2, 0, 4))


def under_grid(grid: Grid, comm: MPI.Comm) -> dolfinx.mesh.Mesh:
    """Elements are numbered cell by cell, in the grid's C order."""
    cells, points = own_share(grid.weights.size, comm), _lattice_points(grid.lines)
    sizes = [len(lines) for lines in grid.lines]
    lowest = np.ravel_multi_index(np.unravel_index(cells, grid.shape), sizes)
    # DOLFINx counts a cell's corners with x running fastest.
    offsets = np.indices((2,) * len(sizes)).reshape(len(sizes), -1)[::-1]
    corners = lowest[:, None] + np.ravel_multi_index(tuple(offsets), sizes)
    kind, elements = _KINDS[len(sizes)], corners
    if kind == "triangle":
        nodes = np.column_stack([corners, len(points) + cells])
        elements = nodes.take(_CROSSED, axis=1).reshape(-1, 3)
        points = np.concatenate([points, grid.centroids])
    if comm.size == 1 and versions.TAKES_TOPOLOGY:
        return _as_numbered(comm, kind, points, elements)
    return distributed(comm, kind, 1, points, elements)


def distributed(
    comm: MPI.Comm, kind: str, degree: int, points: Floats, own_elements: Integers
) -> dolfinx.mesh.Mesh:
    spacing = basix.LagrangeVariant.equispaced if degree > 2 else basix.LagrangeVariant.unset
    geometry = ufl.Mesh(
        basix.ufl.element("Lagrange", kind, degree, spacing, shape=points.shape[1:])
    )
    partitioner = versions.ghosting_partitioner() if comm.size > 1 else None
    own_points = points[own_share(len(points), comm)]
    return dolfinx.mesh.create_mesh(
        comm, np.ascontiguousarray(own_elements), e=geometry, x=own_points, partitioner=partitioner
    )


def own_share(count: int, comm: MPI.Comm) -> Integers:
    return np.arange(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def _as_numbered(
    comm: MPI.Comm, kind: str, points: Floats, elements: Integers
) -> dolfinx.mesh.Mesh:
    """`create_mesh` spends its time on renumbering, which a lattice on one rank does not need."""
    cpp, corners = dolfinx.cpp, elements.astype(np.int32)
    element = basix.ufl.element("Lagrange", kind, 1, shape=points.shape[1:])
    vertices = dolfinx.common.IndexMap(comm, len(points))
    topology = cpp.mesh.Topology(
        dolfinx.mesh.to_type(kind),
        vertices,
        dolfinx.common.IndexMap(comm, len(elements)),
        cpp.graph.AdjacencyList_int32(corners),
        np.arange(len(elements)),
    )
    mapping = dolfinx.fem.coordinate_element(element.basix_element)
    geometry = cpp.mesh.Geometry_float64(
        vertices, corners, mapping._cpp_object, points, np.arange(len(points))
    )
    return dolfinx.mesh.Mesh(cpp.mesh.Mesh_float64(comm, topology, geometry), ufl.Mesh(element))


def _lattice_points(axes: tuple[Floats, ...]) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
