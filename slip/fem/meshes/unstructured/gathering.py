"""A DOLFINx mesh and its tags, collected from all of its ranks."""

from collections.abc import Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np
from numpy.typing import NDArray

from slip.arrays import Integers
from slip.errors import InputError
from slip.fem.meshes.locating import coordinate_element
from slip.fem.meshes.unstructured.reference import KINDS, Reference
from slip.fem.versions import nodes_of
from slip.io.meshes.blocks import Block, RawMesh, named, rows_by_tag

_SHAPES = {"point": "vertex", "interval": "line", "prism": "wedge"} | {
    kind: shape for shape, (kind, _) in KINDS.items()
}


def gathered(
    domain: dolfinx.mesh.Mesh, tags: Sequence[dolfinx.mesh.MeshTags], names: Mapping[str, Any]
) -> tuple[RawMesh, Integers]:
    """The mesh, and the numbers in it of this rank's elements.

    `names` has a (dimension, number) for each name of a group.
    """
    topology, geometry = domain.topology, domain.geometry
    if topology.dim < 2:
        raise InputError("The mesh has only lines. In 1D, use fem.interval.")

    def everyones(part: NDArray) -> NDArray:
        return np.concatenate(domain.comm.allgather(part))

    node_numbers = _global_numbers(geometry.index_map())
    points = everyones(geometry.x[: geometry.index_map().size_local, : geometry.dim])
    cells = topology.index_map(topology.dim)
    local = _global_numbers(cells)
    # The order in which the elements were made does not depend on the ranks. A submesh has none.
    original = everyones(np.asarray(topology.original_cell_index)[: cells.size_local])
    order = np.argsort(original if len(original) else np.arange(cells.size_global), kind="stable")
    own = nodes_of(domain, topology.dim, np.arange(cells.size_local, dtype=np.int32))
    elements = everyones(node_numbers[own])[order]
    shape = _SHAPES.get(topology.cell_name(), topology.cell_name())
    reference = Reference(shape, elements.shape[1])
    if reference.degree > 2:  # its nodes need not be evenly spaced
        basis = coordinate_element(domain).tabulate(0, reference.element.points)[0, :, :, 0]
        inner = slice(reference.vertex_count, None)
        points[elements[:, inner]] = basis[inner] @ points[elements]
    elements = elements[:, np.argsort(reference.from_vtk)]
    position = np.argsort(order)

    blocks = [Block(shape, elements, {})]
    blocks += [named(dimension, name, number) for name, (dimension, number) in names.items()]
    for marks in tags:
        if marks.topology.index_map(0) is not topology.index_map(0):
            raise InputError(f"The tags '{marks.name}' belong to another mesh.")
        if sum(other.dim == marks.dim for other in tags) > 1:
            raise InputError(f"There are several sets of tags of dimension {marks.dim}. Give one.")
        groups = rows_by_tag(everyones(marks.values))
        for name, (dimension, number) in names.items():
            if dimension == marks.dim and number in groups:
                groups[name] = groups[number]
        if marks.dim == topology.dim:
            members = position[everyones(local[marks.indices])]
            blocks[0].groups.update({label: members[rows] for label, rows in groups.items()})
        else:
            topology.create_connectivity(marks.dim, topology.dim)
            nodes = nodes_of(domain, marks.dim, marks.indices)
            part = _SHAPES[topology.entity_types[marks.dim][0].name]
            blocks.append(Block(part, everyones(node_numbers[nodes]), groups))
    return RawMesh(points.astype(float), blocks), position[local]


def _global_numbers(index_map: Any) -> Integers:
    return np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])
