"""The reference element: its map to the elements of a mesh, and its division into simplices."""

import itertools

import basix
import dolfinx
import numpy as np

from slip.arrays import Floats, Integers
from slip.errors import InputError
from slip.fem.meshes import locating

#: For each shape, DOLFINx's name of it, and its numbers of nodes in first to third order.
KINDS = {
    "triangle": ("triangle", (3, 6, 10)),
    "quad": ("quadrilateral", (4, 9, 16)),
    "tetra": ("tetrahedron", (4, 10, 20)),
    "hexahedron": ("hexahedron", (8, 27, 64)),
}
#: By their count, where DOLFINx's nodes stand in Gmsh's order. meshio turns only lower orders.
_FROM_GMSH = {
    16: "0 1 3 2 4 5 11 10 6 7 9 8 12 13 15 14",
    20: "0 1 2 3 13 12 15 14 6 7 11 10 9 8 4 5 19 18 17 16",
    64: "0 1 3 2 4 5 7 6 8 9 10 11 12 13 14 15 16 17 19 18 22 23 20 21 24 25 26 27 28 29 31 30 "
    "32 35 33 34 36 37 39 38 40 43 41 42 44 45 47 46 49 48 50 51 52 53 55 54 56 57 59 58 60 61 "
    "63 62",
}
WITHOUT_PRISMS = (
    "In Gmsh, extrude without Recombine for tetrahedra, or set Mesh.SubdivisionAlgorithm = 2 for "
    "hexahedra."
)


class Reference:
    """Its methods take `nodes`, the coordinates of elements' nodes: [element, node, axis]."""

    def __init__(self, shape: str, node_count: int) -> None:
        if shape not in KINDS:
            raise InputError(
                f"The mesh has {shape}s, but slip takes triangles, quadrilaterals, tetrahedra or "
                f"hexahedra. {WITHOUT_PRISMS}"
            )
        self.kind, counts = KINDS[shape]
        if node_count not in counts:
            raise InputError(
                f"The mesh has {self.kind} elements with {node_count} nodes, but slip takes "
                f"{counts[0]}, {counts[1]} or {counts[2]}. In Gmsh, set Mesh.ElementOrder to 1, 2 "
                "or 3, and Mesh.SecondOrderIncomplete = 0."
            )
        self._shape, self.degree = shape, counts.index(node_count) + 1
        self._cell = basix.CellType[self.kind]
        self.element = basix.create_element(
            basix.ElementFamily.P, self._cell, self.degree, basix.LagrangeVariant.equispaced
        )
        self.vertices, self.topology = basix.geometry(self._cell), basix.topology(self._cell)
        self.vertex_count, self.dimension = self.vertices.shape
        self._is_simplex = self.vertex_count == self.dimension + 1
        #: The vertices of each face.
        self.faces: Integers = np.array(self.topology[-2])
        #: Where each of DOLFINx's nodes stands in VTK's order.
        self.from_vtk: Integers = np.array(
            dolfinx.cpp.io.perm_vtk(dolfinx.mesh.to_type(self.kind), node_count)
        )

    def __reduce__(self) -> tuple:
        """Cells travel between processes, and Basix's elements cannot."""
        return Reference, (self._shape, len(self.from_vtk))

    def in_order(self, rows: Integers, points: Floats) -> Integers:
        """A file's elements, with their nodes in DOLFINx's order.

        In third order, an XDMF file may have VTK's order, or Gmsh's if meshio has converted it. The
        wrong one moves nodes by a third of their element, so the straighter one is right.
        """
        orders = [self.from_vtk]
        if gmsh := _FROM_GMSH.get(len(self.from_vtk)):
            orders.append(np.array(gmsh.split(), dtype=np.int64))

        def bend(order: Integers) -> float:
            nodes = points[rows[:: 1 + len(rows) // 1000, order]]
            return np.abs(nodes - locating.straightened(self.element, nodes)).sum()

        return rows[:, min(orders, key=bend)]

    def mapped(self, points: Floats, nodes: Floats) -> Floats:
        """Where these reference points lie in each element."""
        return self.element.tabulate(0, points)[0, :, :, 0] @ nodes

    def quadrature(self, nodes: Floats) -> tuple[Floats, Floats]:
        """Points and weights in each element. The weights have the sign of its orientation."""
        points, weights = basix.make_quadrature(self._cell, self._exact_degree)
        return self.mapped(points, nodes), weights * np.linalg.det(
            locating.tangents_at(self.element, points, nodes)
        )

    def face_measures(self, face: int, nodes: Floats) -> Floats:
        origin, *others = self.vertices[self.faces[face, : self.dimension]]
        edges, kind = others - origin, basix.cell.subentity_types(self._cell)[-2][face]
        points, weights = basix.make_quadrature(kind, self._exact_degree + 2 * (self.degree - 1))
        tangents = edges @ locating.tangents_at(self.element, origin + points @ edges, nodes)
        return np.sqrt(np.abs(np.linalg.det(tangents @ tangents.swapaxes(-1, -2)))) @ weights

    def simplices(self, affine: bool) -> Floats:
        """Simplices that fill the element: [simplex, corner, axis].

        Unless the elements are affine, the simplices join the centres of a vertex, an edge, a face
        and the element. Then they follow a curved face, and alike from both of its sides.
        """
        if affine and self._is_simplex:
            return self.vertices[None]
        if affine:
            orders = itertools.permutations(2 ** np.arange(self.dimension))
            return self.vertices[[np.cumsum([0, *order]) for order in orders]]
        chains = [
            [self.vertices[entity].mean(axis=0) for entity in chain]
            for chain in itertools.product(*self.topology)
            if all(set(inner) <= set(outer) for inner, outer in itertools.pairwise(chain))
        ]
        return np.array(chains)

    def refined(self, simplices: Floats, times: int) -> Floats:
        """Each of the simplices cut into equal ones, `times` along each edge."""
        d = self.dimension
        # Of the simplices in a lattice of cubes, those where the coordinates descend fill one.
        paths = [
            np.eye(d)[list(order)].cumsum(axis=0) for order in itertools.permutations(range(d))
        ]
        cubes = np.indices((times,) * d).reshape(d, -1).T
        small = (cubes[:, None, None] + np.pad(paths, [(0, 0), (1, 0), (0, 0)])).reshape(
            -1, d + 1, d
        )
        weights = -np.diff(small, prepend=times, append=0) / times
        return (weights[(weights >= 0).all(axis=(1, 2))] @ simplices[:, None]).reshape(-1, d + 1, d)

    @property
    def _exact_degree(self) -> int:
        """That of a coordinate times the map's determinant."""
        lowered_by = self.dimension if self._is_simplex else 1
        return (self.dimension + 1) * self.degree - lowered_by
