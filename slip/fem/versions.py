"""All that differs between the versions of DOLFINx, and of the UFL and PETSc that come with them.

scripts/check_debian runs the tests on the oldest and the newest.
"""

import ctypes
import re
from collections.abc import Sequence
from typing import Any

import dolfinx
import numpy as np
import ufl
from numpy.typing import NDArray
from petsc4py import PETSc
from ufl.algorithms.check_arities import ArityMismatch, check_form_arity

from slip.arrays import Floats
from slip.errors import UnsupportedError

OLDEST, NEWEST = (0, 9), (0, 11)
VERSION = tuple(map(int, re.findall(r"\d+", dolfinx.__version__)[:2]))

#: Whether a matrix can be filled from a list of entries, as from petsc4py 3.24 on.
HAS_COO = hasattr(PETSc.Mat, "setPreallocationCOO")
#: Whether we know the C++ constructors of a mesh, which DOLFINx does not promise to keep.
TAKES_TOPOLOGY = VERSION == (0, 11)


def require_supported() -> None:
    if not OLDEST <= VERSION <= NEWEST:
        oldest, newest = (".".join(map(str, version)) for version in (OLDEST, NEWEST))
        raise UnsupportedError(
            f"slip works with DOLFINx {oldest} to {newest}, but found {dolfinx.__version__} in "
            f"{dolfinx.__path__[0]}."
        )


def require_vertex_integrals(name: str) -> None:
    if VERSION < (0, 10):
        raise UnsupportedError(f"The {name} has a vertex integral, which needs DOLFINx 0.10.")


def interpolation_points(space: dolfinx.fem.FunctionSpace) -> Floats:
    points = space.element.interpolation_points
    return points() if VERSION < (0, 10) else points


def ghosting_partitioner() -> Any:
    """Each rank also gets the elements that share a facet with its own."""
    elements_at_a_facet = (2,) if VERSION >= (0, 11) else ()
    ghosts = dolfinx.mesh.GhostMode.shared_facet
    return dolfinx.mesh.create_cell_partitioner(ghosts, *elements_at_a_facet)


def nodes_of(domain: dolfinx.mesh.Mesh, dimension: int, entities: NDArray) -> NDArray:
    """A row of local node numbers for each entity."""
    if VERSION < (0, 10) and not len(entities):  # it would divide by their number
        layout = domain.geometry.cmap.create_dof_layout()
        return np.empty((0, len(layout.entity_closure_dofs(dimension, 0))), np.int32)
    return dolfinx.mesh.entities_to_geometry(domain, dimension, entities)


def option_was_used(name: str) -> bool:
    if hasattr(PETSc.Options, "used"):
        return bool(PETSc.Options().used(name))
    used = ctypes.c_int(0)  # PETSc has long had the function, but petsc4py has not
    ctypes.CDLL(PETSc.__file__).PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
    return bool(used.value)


def check_arity(form: ufl.Form, arguments: Sequence[ufl.Argument]) -> None:
    try:
        check_form_arity(form, arguments)
    except ValueError as error:  # the UFL of 0.9 stumbles over its own message
        raise ArityMismatch(str(error)) from error


def domains_of(form: ufl.Form) -> set[ufl.Mesh]:
    """Of its measures and its functions. The UFL of 0.9 finds them only in expressions."""
    used = (ufl.domain.extract_domains(integral.integrand()) for integral in form.integrals())
    return set(form.ufl_domains()).union(*used)
