"""Reading mesh files: Gmsh's own, and XDMF."""

from collections.abc import Sequence
from os import PathLike

from slip import limits
from slip.errors import InputError
from slip.io.files import expand_home, reporting_read_errors
from slip.io.meshes import gmsh, xdmf
from slip.io.meshes.blocks import RawMesh, joined

_ADVICE = {
    ".geo": "it describes a geometry. Mesh it first, with gmsh -2 or gmsh -3",
    ".h5": "it holds only numbers. Give the .xdmf file that belongs to it",
}


def read_mesh(paths: Sequence[str | PathLike[str]]) -> RawMesh:
    """The mesh of the first file. Any further files have the same nodes, and add groups."""
    return joined([_read(path) for path in paths])


def _read(name: str | PathLike[str]) -> RawMesh:
    path = expand_home(name)
    with reporting_read_errors(f"the mesh {path}"):
        limits.require(path.stat().st_size, limits.BINARY_BYTES, "it has {} bytes")
        if advice := _ADVICE.get(path.suffix.lower()):
            raise InputError(advice)
        content = path.read_bytes()
        if not content.strip():
            raise InputError("it is empty")
        if path.suffix.lower() in (".xdmf", ".xmf"):
            return xdmf.read(content, path.parent)
        return gmsh.read(content)
