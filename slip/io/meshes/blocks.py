"""A mesh as its file lists it, before any check of its geometry."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slip import limits
from slip.arrays import Floats, Integers
from slip.errors import InputError

type Label = str | int
"""The name or the number of a group."""

#: The dimension and the number of vertices of each shape, under meshio's names.
SHAPES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}


class Block(NamedTuple):
    """Elements of one shape, each a row of `nodes` in VTK's order. `groups` list their rows."""

    shape: str
    nodes: Integers
    groups: dict[Label, Integers]

    @property
    def dimension(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def vertices(self) -> Integers:
        return self.nodes[:, : SHAPES[self.shape][1]]


class RawMesh(NamedTuple):
    """An element may be listed several times, as for each of its groups."""

    points: Floats
    blocks: list[Block]


def named(dimension: int, *labels: Label) -> Block:
    """A block without elements, which declares these groups even if they stay empty."""
    for shape, (of_dimension, count) in SHAPES.items():
        if of_dimension == dimension:
            nothing = np.empty(0, np.int64)
            return Block(shape, nothing.reshape(0, count), dict.fromkeys(labels, nothing))
    raise InputError(f"The group {labels[0]!r} has the dimension {dimension}.")


def rows_by_tag(tags: Integers) -> dict[Label, Integers]:
    numbers = np.unique(tags).tolist()
    limits.require(len(numbers), limits.MESH_GROUPS, "The mesh has {} groups")
    return {number: np.flatnonzero(tags == number) for number in numbers}


def joined(meshes: Sequence[RawMesh]) -> RawMesh:
    points = meshes[0].points
    for other, _ in meshes[1:]:
        # One of the two may have left out a third coordinate.
        columns = min(points.shape[1], other.shape[1])
        if other is not points and not np.array_equal(points[:, :columns], other[:, :columns]):
            raise InputError("There are several meshes, with different nodes.")
    return RawMesh(points, [block for mesh in meshes for block in mesh.blocks])
