"""States of any element as continuous fields, as arrays to draw, and as files for ParaView."""

import functools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
from dolfinx.fem import Function
from dolfinx.la import InsertMode

from slip.arrays import Floats
from slip.errors import SlipError
from slip.fem.meshes import spaces
from slip.fem.meshes.locating import coordinate_element
from slip.fem.meshes.mesh import Mesh
from slip.fem.meshes.spaces import interpolant
from slip.model.grid import Grid
from slip.model.picture import Image

type Picture = Floats | tuple[Floats, Floats] | Image


def named_fields(
    mesh: Mesh, name: str, field: spaces.NestedField, space: spaces.FunctionSpace
) -> dict[str, Function]:
    """The fields of a mixed space are numbered. Those that `field` leaves out are missing."""
    values, given = spaces.coefficients(field, space)
    fields = {}
    for k, part in enumerate(spaces.unmixed(space)):
        if mesh.comm.allreduce(given[part.dofs].any()):
            function = Function(part.space)
            function.x.array[:] = values[part.dofs]
            fields[f"{name}_{k}" if spaces.is_mixed(space) else name] = _continuous(mesh, function)
    return fields


def _continuous(mesh: Mesh, function: Function) -> Function:
    """At each vertex, the mean over the elements around it."""
    if spaces.is_continuous(function.function_space):
        return function
    broken, joined = (mesh.space(family, 1, function.ufl_shape) for family in ("DG", "Lagrange"))
    count = mesh.domain.topology.index_map(mesh.domain.topology.dim).size_local
    size, vertices = joined.dofmap.bs, joined.dofmap.list[:count]
    corners = interpolant(function, broken).x.array.reshape(-1, size)[broken.dofmap.list[:count]]
    total, number = Function(joined), Function(joined)
    for result, terms in ((total, corners), (number, 1.0)):
        np.add.at(result.x.array.reshape(-1, size), vertices, terms)
        result.x.scatter_reverse(InsertMode.add)
        result.x.scatter_forward()
    total.x.array[:] /= number.x.array
    return total


def picture(mesh: Mesh, function: Function) -> Picture:
    """On every rank, a function's values or a vector's length: [ix, iy, iz], or in 1D as (x, y)."""
    samples, grid = mesh.samples(function), mesh.grid
    samples = np.linalg.norm(samples, axis=-1) if function.ufl_shape else samples[..., 0]
    if isinstance(grid, Grid) and samples.ndim == 1:
        return grid.lines[0], samples
    mismatch = np.abs(grid.domain - mesh.bounds).max(axis=1) / np.ptp(mesh.bounds, axis=1)
    return samples if mismatch.max() < 1e-6 else Image(samples, mesh.bounds)


@contextmanager
def xdmf(
    mesh: Mesh, folder: Path
) -> Iterator[Callable[[Function, dict[str, Function], float], None]]:
    """Gives a function that adds the control and the named fields at one time to fields.xdmf.

    DOLFINx's XDMF has no hexahedra of third order. On those, each field gets a .pvd file.
    """
    geometry = coordinate_element(mesh.domain)  # XDMF takes fields in no other
    path, component = folder / "fields.xdmf", Function(mesh.space("DG", 0))
    is_vtk = geometry.degree > 2 and geometry.cell_type.name == "hexahedron"
    files: dict[Path, Any] = {}

    @functools.cache
    def space(shape: tuple[int, ...]) -> dolfinx.fem.FunctionSpace:
        element = basix.ufl.wrap_element(geometry)
        element = basix.ufl.blocked_element(element, shape) if shape else element
        return dolfinx.fem.functionspace(mesh.domain, element)

    def write(control: Function, fields: dict[str, Function], time: float) -> None:
        for k, values in enumerate(control.x.array.reshape(-1, control.x.block_size).T):
            component.x.array[:] = values
            component.name = f"control_{k}" if control.ufl_shape else "control"
            file_for(component.name).write_function(component, time)
        for name, field in fields.items():
            nodal = interpolant(field, space(field.ufl_shape))
            nodal.name = name
            file_for(name).write_function(nodal, time)

    def file_for(name: str) -> Any:
        target = folder / f"{name}.pvd" if is_vtk else path
        if target not in files:
            kind = dolfinx.io.VTKFile if is_vtk else dolfinx.io.XDMFFile
            files[target] = stack.enter_context(kind(mesh.comm, target, "w"))
        return files[target]

    folder.mkdir(parents=True, exist_ok=True)
    try:
        with ExitStack() as stack:
            if not is_vtk:
                file_for("mesh").write_mesh(mesh.domain)
            yield write
    except RuntimeError as error:
        raise SlipError(f"Cannot write {path}: {error}") from error
