"""`from_mesh`: a mesh from a file or from DOLFINx."""

import math
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from slip.arrays import Floats, Integers, Mask
from slip.errors import InputError
from slip.fem.meshes import locating
from slip.fem.meshes.control_map import checked_background
from slip.fem.meshes.mesh import Mesh, distributed, own_share
from slip.fem.meshes.parts import Part, chosen_by, labels_of, members
from slip.fem.meshes.unstructured import cells, overlay
from slip.fem.meshes.unstructured.gathering import gathered
from slip.fem.meshes.unstructured.whole import WholeMesh
from slip.fem.symbolic import measures
from slip.io.meshes import read_mesh
from slip.model.cells import Cells


def from_mesh(
    source: Any,
    n: int | Sequence[int] | None = None,
    design: Part = None,
    background: ArrayLike = 0,
) -> Mesh:
    """A mesh of your own. Its groups serve in `mesh.dx`, `ds`, `dS`, `Dirichlet` and `design`.

    Args:
        source: The path of a Gmsh or XDMF file, a DOLFINx mesh, a tuple of one and its tags, or
            what dolfinx.io.gmsh returns.
        n: Without it, each element is a control cell. With it, the cells are squares or cubes over
            the design region, n along its longer side. Or it lists their number along each axis.
        design: Where the control is free: a group of elements, several, or a function of x that is
            true at the centroids of the chosen ones. By default everywhere.
        background: The control on all other elements.

    Returns:
        The mesh.

    Raises:
        InputError: The file cannot be read, the mesh is damaged or of a kind that slip does not
            take, or the design region is empty.
        UnsupportedError: The mesh would not fit into memory.
    """
    background = checked_background(background)
    whole, adopted = _load(source)
    free = _design_elements(whole, design)
    if n is None:
        grid, weights = cells.on_elements(whole, free, background)
    else:
        grid, weights = cells.on_lattice(whole, free, background, n)
    return UnstructuredMesh(whole, grid, weights, free, adopted)


type _Numbered = tuple[dolfinx.mesh.Mesh, Integers]
"""A DOLFINx mesh, and the numbers in the whole mesh of this rank's elements."""


class UnstructuredMesh(Mesh):
    """`weights` are the shares of each element in the cells; `free` marks the design's elements."""

    refines_grid = False

    def __init__(
        self,
        whole: WholeMesh,
        grid: Cells,
        weights: csr_array,
        free: Mask,
        adopted: _Numbered | None,
    ) -> None:
        self._whole, self._weights, self._free, self._adopted = whole, weights, free, adopted
        super().__init__(grid)
        self.bounds, self.groups = whole.bounds, whole.groups
        # A mesh that the user made may have other tags too, so a bare number would be ambiguous.
        if adopted:
            measures.OWNERS.pop(adopted[0].ufl_domain(), None)
        else:
            measures.OWNERS[self.domain.ufl_domain()] = self

    def samples(self, function: dolfinx.fem.Function) -> Floats:
        """Here the lattice is that of a picture's pixels, with NaN outside the mesh."""
        shape, pixels, preimages, elements = self._own_pixels
        found = locating.evaluated(function.function_space, function.x.array, elements, preimages)
        values = found.reshape(len(pixels), math.prod(function.ufl_shape))
        samples = np.full((np.prod(shape), values.shape[1]), np.nan)
        for where, part in self.comm.allgather((pixels, values)):
            samples[where] = part
        return samples.reshape(*shape, -1)

    def _create_domain(self) -> _Numbered:
        whole = self._whole
        if self._adopted and _fits(self._adopted[0], self.comm):
            return self._adopted
        elements = whole.elements[own_share(len(whole.elements), self.comm)]
        kind, degree = whole.reference.kind, whole.reference.degree
        domain = distributed(self.comm, kind, degree, whole.points, elements)
        return domain, np.asarray(domain.topology.original_cell_index)

    def _shares(self, elements: Integers) -> tuple[csr_array, Mask]:
        return self._weights[elements], self._free[elements]

    def _entity_numbers(self, dimension: int) -> Integers:
        topology = self.domain.topology
        topology.create_connectivity(topology.dim, dimension)
        local = topology.connectivity(topology.dim, dimension).array
        numbers = np.empty(local.max(initial=-1) + 1, np.int64)
        numbers[local] = self._whole.numbers[dimension][self._element_numbers].ravel()
        return numbers

    @cached_property
    def _own_pixels(self) -> tuple[tuple[int, ...], Integers, Floats, Integers]:
        """A picture's shape, and this rank's pixels: numbers, reference coordinates, elements."""
        shape = tuple(count + 1 for count in cells.pixel_counts(self.bounds))
        origin, step = self.bounds[:, 0], np.ptp(self.bounds, axis=1) / np.subtract(shape, 1)
        holders, preimages = overlay.locate(self._whole, overlay.Lattice(origin, step, shape))
        owned = self.domain.topology.index_map(len(shape)).size_local
        local = np.full(len(self._whole.elements) + 1, -1)
        local[self._element_numbers[:owned]] = np.arange(owned)
        elements = local[holders]
        is_own = elements >= 0
        return shape, np.flatnonzero(is_own), preimages[is_own], elements[is_own]


def _load(source: Any) -> tuple[WholeMesh, _Numbered | None]:
    parts = [p for p in source if p is not None] if isinstance(source, tuple | list) else [source]
    if parts and all(isinstance(part, str | PathLike) for part in parts):
        raw = read_mesh(parts)
        try:
            return WholeMesh(raw), None
        except InputError as error:
            raise InputError(f"{parts[0]}: {error}") from None
    names = parts.pop() if parts and isinstance(parts[-1], dict) else {}
    domain, *tags = parts or [None]
    if not isinstance(domain, dolfinx.mesh.Mesh) or not all(
        isinstance(marks, dolfinx.mesh.MeshTags) for marks in tags
    ):
        raise InputError(
            "from_mesh needs the path of a .msh or .xdmf file, a DOLFINx mesh, or a tuple of one "
            f"and its tags, not {type(source).__name__}."
        )
    raw, numbers = gathered(domain, tags, names)
    return WholeMesh(raw), (domain, numbers)


def _fits(domain: dolfinx.mesh.Mesh, comm: MPI.Comm) -> bool:
    """Whether the user's own mesh can serve, so that their functions on it can too."""
    return (
        MPI.Comm.Compare(domain.comm, comm) in (MPI.IDENT, MPI.CONGRUENT)
        and domain.geometry.dim == domain.topology.dim
        and domain.geometry.x.dtype == np.float64
    )


def _design_elements(whole: WholeMesh, design: Part) -> Mask:
    free = np.full(len(whole.elements), design is None)
    if callable(design):
        free = chosen_by(design, whole.centroids.T, "design")
    elif design is not None:
        for label in labels_of(design):
            free[members(whole.groups, whole.dimension, label)] = True
    if not free.any():
        raise InputError("The design region holds no element. Is the mesh too coarse for it?")
    return free
