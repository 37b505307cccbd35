"""The finite element mesh under the control cells, and functions on it."""

import math
from functools import cached_property
from typing import Any, cast

import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from scipy.sparse import csr_array

from slip import arrays, limits
from slip.arrays import Floats, Integers
from slip.fem import context
from slip.fem.meshes import creation
from slip.fem.meshes.control_map import ControlMap
from slip.fem.meshes.interpolation import Field, interpolant, shape_of
from slip.fem.meshes.parts import Groups, Part, Parts
from slip.model.cells import Cells
from slip.model.grid import Grid

__all__ = ["Field", "Mesh", "Part", "interpolant"]


class Mesh:
    """The control cells, `grid`, and the DOLFINx mesh of elements, `domain`.

    `x` is UFL's spatial coordinate. Here the elements refine the cells of a `Grid`; a subclass
    has those of the user.
    """

    refines_grid = True

    def __init__(self, grid: Cells) -> None:
        self.grid = grid
        self.environment = context.current()
        self.comm = MPI.COMM_SELF if self.environment.comm is None else self.environment.comm
        self.domain, self._element_numbers = self._create_domain()
        self.x = ufl.SpatialCoordinate(self.domain)
        self._spaces: dict[tuple, dolfinx.fem.FunctionSpace] = {}

    @property
    def bounds(self) -> Floats:
        """The box around the elements, a (low, high) for each axis."""
        return self.grid.domain

    @property
    def has_background(self) -> bool:
        """Whether any element lies outside the design region."""
        return self._control_map.has_background

    @property
    def has_groups(self) -> bool:
        return False

    def interpolate(self, field: Field, degree: int = 1) -> dolfinx.fem.Function:
        """The continuous, piecewise polynomial interpolant of a scalar or vector field."""
        shape = shape_of(field, self.bounds.mean(axis=1))
        return interpolant(field, self.space("Lagrange", degree, shape))

    def cellwise(self, field: Field) -> dolfinx.fem.Function:
        """A piecewise constant function, from an array shaped like the grid or from a field.

        A field is sampled at the centroid of each element. This is for data, so the background
        plays no part. A lattice over a mesh tells nothing outside the design, which gets 0.
        """
        space = self.space("DG", 0)
        if callable(field) or np.isscalar(field):
            return interpolant(field, space)
        function = dolfinx.fem.Function(space)
        function.x.array[:] = self._control_map.data_to_elements(field)
        return function

    def dx(self, part: Part) -> ufl.Measure:
        """The measure on a group of elements, on several, or where a function of x is true."""
        return self._parts.dx(part)

    def ds(self, side: Part, *, partial: bool = False) -> ufl.Measure:
        """The boundary measure on a side such as "left", on a group of faces, or on several.

        Faces within the domain are left out, with a warning unless `partial` is true.
        """
        return self._parts.on_faces("exterior_facet", side, partial)

    def dS(self, part: Part, *, partial: bool = False) -> ufl.Measure:
        """The measure on a group of inner faces, on several, or where a function of x is true.

        The side "+" is the element that comes first in the mesh's file. Faces on the boundary are
        left out, with a warning unless `partial` is true.
        """
        return self._parts.on_faces("interior_facet", part, partial)

    def facets(self, on: Part | ufl.Measure) -> Integers:
        """The local facets of a part of the boundary."""
        return self._parts.facets(on)

    def entities(self, on: Part | ufl.Measure) -> list[tuple[int, Integers]]:
        """Like `facets`, but a group may hold edges or points: a dimension and local numbers."""
        return self._parts.entities(on)

    def space(self, family: str, degree: int, shape: tuple = ()) -> dolfinx.fem.FunctionSpace:
        degree = arrays.whole_number(degree, "degree", at_least=family != "DG")
        element = (family, degree, shape) if shape else (family, degree)
        if element not in self._spaces:
            self._spaces[element] = dolfinx.fem.functionspace(self.domain, element)
        return self._spaces[element]

    def to_elements(
        self,
        control: Field,
        *,
        blend: bool = True,
        value_shape: tuple[int, ...] | None = None,
        background: Any = None,
    ) -> Floats:
        """A control as the coefficients of a piecewise constant function, ghosts included.

        It is an array of the grid's shape with any further axes, or with those of `value_shape`;
        or it is a field. An element in several cells gets their mean by overlap, or without `blend`
        the value of the cell that holds most of it. Outside the design it gets the `background`,
        by default that of the grid.
        """
        background = self.grid.background if background is None else background
        if callable(control) or np.isscalar(control):
            shape = value_shape or ()
            values = interpolant(control, self.space("DG", 0, shape)).x.array.reshape(-1, *shape)
            return self._control_map.with_background(values, background)
        values = self._control_map.to_elements(control, blend, value_shape)
        return self._control_map.with_background(values, background)

    def to_cells(self, gradient: Floats, *, blend: bool = True) -> Floats:
        """The transpose of `to_elements`: from a row for each own element, the sum of all ranks."""
        return self._control_map.to_cells(gradient, blend)

    def samples(self, function: dolfinx.fem.Function) -> Floats:
        """On every rank, values on a lattice from end to end of `bounds`: [ix, iy, component].

        Here the lattice is that of the cells' corners.
        """
        linear = self.interpolate(function)
        count = linear.x.index_map.size_local
        values = linear.x.array.reshape(-1, linear.x.block_size)[:count]
        points = linear.function_space.tabulate_dof_coordinates()[:count]
        points, values = (np.concatenate(self.comm.allgather(part)) for part in (points, values))
        lines = cast(Grid, self.grid).lines
        place = np.array([np.interp(points[:, i], x, range(len(x))) for i, x in enumerate(lines)])
        index = np.rint(place).astype(int)
        is_corner = np.abs(place - index).max(axis=0) < 0.25
        samples = np.empty([*map(len, lines), values.shape[1]])
        samples[tuple(index[:, is_corner])] = values[is_corner]
        return samples

    def _create_domain(self) -> tuple[dolfinx.mesh.Mesh, Integers]:
        """The DOLFINx mesh, and numbers for this rank's elements that do not depend on ranks."""
        cells = math.prod(self.grid.shape)
        needed = limits.PDE_CELL_BYTES[len(self.grid.shape)] * cells // self.comm.size
        limits.require_memory(needed, f"A PDE on {cells:,} cells")
        domain = creation.under_grid(cast(Grid, self.grid), self.comm)
        return domain, np.asarray(domain.topology.original_cell_index)

    def _create_control_map(self, elements: Integers, owned: int) -> ControlMap:
        grid, count = self.grid, len(elements)
        cells = elements // creation.ELEMENTS_PER_CELL[len(grid.shape)]
        entries = np.ones(count), cells, np.arange(count + 1)
        free = np.ones(count, dtype=bool) if grid.design is None else grid.design.ravel()[cells]
        weights = csr_array(entries, (count, grid.weights.size))
        return ControlMap(grid, weights, free, owned, self.comm)

    def _groups(self) -> Groups:
        return {}

    def _entity_numbers(self, dimension: int) -> Integers:
        """The numbers by which the groups know this rank's entities."""
        return self._element_numbers

    @cached_property
    def _control_map(self) -> ControlMap:
        dofmap = self.space("DG", 0).dofmap
        elements = np.empty_like(self._element_numbers)
        elements[dofmap.list[:, 0]] = self._element_numbers
        return self._create_control_map(elements, dofmap.index_map.size_local)

    @cached_property
    def _parts(self) -> Parts:
        return Parts(self.domain, self.bounds, self._groups(), self._entity_numbers)
