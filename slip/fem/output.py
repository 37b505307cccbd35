"""Finite element functions as arrays to draw, and as files for ParaView."""

from pathlib import Path

import dolfinx
import numpy as np
from dolfinx.fem import Function

from slip.arrays import Floats
from slip.errors import SlipError
from slip.fem.assembly import owned
from slip.fem.mesh import Mesh


def at_corners(mesh: Mesh, function: Function) -> Floats | tuple[Floats, Floats]:
    """On every rank, all values at the cell corners: indexed [ix, iy], or in 1D as (x, y)."""
    linear = mesh.interpolate(function)
    values = owned(linear).reshape(-1, linear.x.block_size)
    values = np.linalg.norm(values, axis=1) if linear.ufl_shape else values[:, 0]
    points = linear.function_space.tabulate_dof_coordinates()[: len(values)]
    points, values = (np.concatenate(mesh.comm.allgather(part)) for part in (points, values))
    lines = mesh.grid.lines
    position = np.array([np.interp(points[:, i], x, range(len(x))) for i, x in enumerate(lines)])
    index = np.rint(position).astype(int)
    is_corner = np.abs(position - index).max(axis=0) < 0.25
    samples = np.empty([len(x) for x in lines])
    samples[tuple(index[:, is_corner])] = values[is_corner]
    return (lines[0], samples) if len(lines) == 1 else samples


def write_xdmf(mesh: Mesh, control: Function, fields: dict[str, Function], folder: Path) -> None:
    functions = {"control": control.copy()} | {n: mesh.interpolate(f) for n, f in fields.items()}
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "fields.xdmf"
    try:
        with dolfinx.io.XDMFFile(mesh.comm, path, "w") as file:
            file.write_mesh(mesh.domain)
            for name, function in functions.items():
                function.name = name
                file.write_function(function)
    except RuntimeError as error:
        raise SlipError(f"Cannot write {path}: {error}") from error
