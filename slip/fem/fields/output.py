"""Finite element functions as arrays to draw, and as files for ParaView."""

import functools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
from dolfinx.fem import Function

from slip.arrays import Floats
from slip.errors import SlipError
from slip.fem.meshes.locating import coordinate_element
from slip.fem.meshes.mesh import Mesh, interpolant
from slip.model.grid import Grid
from slip.model.picture import Image

type Picture = Floats | tuple[Floats, Floats] | Image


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
