"""A state of any element as named, continuous fields, which can be drawn and stored."""

import numpy as np
from dolfinx.fem import Function
from dolfinx.la import InsertMode

from slip.fem.fields import spaces
from slip.fem.meshes.mesh import Mesh, interpolant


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
