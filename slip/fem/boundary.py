"""Dirichlet boundary conditions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import dolfinx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from slip.arrays import Floats, Integers
from slip.errors import InputError
from slip.fem.mesh import Field, Mesh, interpolant


@dataclass(frozen=True)
class Dirichlet:
    """The state equals `value` at the nodes of a part of the boundary, its ends included.

    `on` is a side ("left", "right", "bottom", "top"), several sides, or a function of x that is
    true at the midpoints of the chosen boundary facets. The default is the whole boundary.
    """

    value: Field = 0.0
    on: str | Sequence[str] | Callable[[Floats], ArrayLike] | None = None


def impose(
    conditions: Dirichlet | Sequence[Dirichlet], function: dolfinx.fem.Function, mesh: Mesh
) -> NDArray[np.int32]:
    """Give the function its boundary values, and return those nodes. Later conditions win."""
    space, nodes = function.function_space, np.empty(0, dtype=np.int32)
    values = function.x.array.reshape(-1, space.dofmap.bs)
    for condition in conditions if isinstance(conditions, Sequence) else [conditions]:
        if not isinstance(condition, Dirichlet):
            raise InputError(f"A boundary condition must be a fem.Dirichlet, not {condition!r}.")
        facets = _facets(condition, mesh)
        if not mesh.comm.allreduce(len(facets)):
            raise InputError("A Dirichlet condition holds on no part of the boundary.")
        fixed = dolfinx.fem.locate_dofs_topological(space, mesh.domain.topology.dim - 1, facets)
        values[fixed] = interpolant(condition.value, space).x.array.reshape(values.shape)[fixed]
        nodes = np.union1d(nodes, fixed)
    return nodes


def _facets(condition: Dirichlet, mesh: Mesh) -> Integers:
    facets, midpoints = mesh._boundary
    if condition.on is None:
        return facets
    if callable(condition.on):
        chosen = np.asarray(condition.on(midpoints))
        if chosen.dtype != bool or chosen.shape != facets.shape:
            raise InputError("A Dirichlet condition's `on` must give true or false for each point.")
        return facets[chosen]
    sides = [condition.on] if isinstance(condition.on, str) else condition.on
    return facets[np.isin(mesh._sides.values, [mesh._side_number(side) for side in sides])]
