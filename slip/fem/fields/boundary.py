"""Dirichlet conditions."""

from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import FunctionSpace
from numpy.typing import ArrayLike

from slip.arrays import Integers, Mask
from slip.errors import InputError
from slip.fem.fields import points
from slip.fem.meshes import spaces
from slip.fem.meshes.mesh import Mesh
from slip.fem.meshes.parts import Part


@dataclass(frozen=True)
class Dirichlet:
    """The state equals `value` at the nodes of a part of the boundary, its ends included.

    The equation that gets the condition checks it.

    Args:
        value: A field. It may list one for each component, or for each field of a mixed state, with
            None to leave that free. In a `TimeEquation` it may be a NumPy function of (x, t).
        on: A side ("left", "right", "bottom", "top", "back", "front") or a group of the mesh's
            faces, edges or points, several, a function of x that is true at the midpoints of the
            chosen boundary facets, a tagged measure such as ds(3), or the facets `tags.find(3)`.
            By default the whole boundary.
        sub: The one component or field that is held; (0, 1) is component 1 of field 0.
        at: The coordinates of a single node, in place of `on`.

    Example:
        >>> sliding = Dirichlet((0, None), on=["left", "right"])
    """

    value: spaces.NestedField = 0.0
    on: Part | ufl.Measure | Integers = None
    _: KW_ONLY
    sub: int | tuple[int, ...] | None = None
    at: ArrayLike | None = None


def as_list(conditions: Dirichlet | Sequence[Dirichlet]) -> list[Dirichlet]:
    listed = list(conditions) if isinstance(conditions, Sequence) else [conditions]
    for condition in listed:
        if not isinstance(condition, Dirichlet):
            raise InputError(f"A boundary condition must be a fem.Dirichlet, not {condition!r}.")
        if condition.value is None:
            raise InputError("A Dirichlet condition with the value None holds nothing.")
        if condition.on is not None and condition.at is not None:
            raise InputError("A Dirichlet condition takes `on` or `at`, but not both.")
    return listed


def impose(conditions: Sequence[Dirichlet], function: dolfinx.fem.Function, mesh: Mesh) -> Mask:
    """Give the function its boundary values, and mark those coefficients. Later conditions win."""
    values = function.x.array
    fixed = np.zeros(values.shape, dtype=bool)
    for condition in conditions:
        space, dofs = _chosen(function.function_space, condition.sub)
        wanted, given = spaces.coefficients(condition.value, space)
        for field in spaces.unmixed(space):
            if mesh.comm.allreduce(given[field.dofs].any()):
                nodes = _nodes(condition, field.space, mesh)
                held = field.dofs.reshape(-1, field.space.dofmap.bs)[nodes].ravel()
                held = held[given[held]]
                values[dofs[held]], fixed[dofs[held]] = wanted[held], True
    if mesh.comm.allreduce(not np.isfinite(values[fixed]).all()):
        raise InputError("A Dirichlet value is NaN or infinite.")
    return fixed


def _chosen(space: FunctionSpace, sub: int | Sequence | None) -> tuple[FunctionSpace, Integers]:
    dofs = np.arange(spaces.size_of(space))
    for k in () if sub is None else sub if isinstance(sub, tuple | list) else [sub]:
        parts = spaces.subspaces(space)
        if not isinstance(k, int | np.integer) or k not in range(len(parts)):
            choice = f"they count from 0 to {len(parts) - 1}" if parts else "it has none"
            raise InputError(f"sub={sub!r} is no field or component of the state: {choice}.")
        space, dofs = parts[k].space, dofs[parts[k].dofs]
    return space, dofs


def _nodes(condition: Dirichlet, space: FunctionSpace, mesh: Mesh) -> Integers:
    if condition.at is not None:
        return _node_at(condition.at, space)
    parts = _entities(condition.on, mesh)
    if not mesh.comm.allreduce(sum(len(entities) for _, entities in parts)):
        raise InputError("A Dirichlet condition holds on no part of the boundary.")
    found = []
    for dimension, entities in parts:
        mesh.domain.topology.create_connectivity(dimension, mesh.domain.topology.dim)
        found.append(dolfinx.fem.locate_dofs_topological(space, dimension, entities))
    nodes = np.unique(np.concatenate(found))
    if not mesh.comm.allreduce(len(nodes)):
        raise InputError(
            "A Dirichlet condition is on a field without nodes there, such as a discontinuous one. "
            "Put its values into the weak form, or choose another field with sub=."
        )
    return nodes


def _entities(on: Part | ufl.Measure | Integers, mesh: Mesh) -> list[tuple[int, Integers]]:
    """Dimensions, each with this rank's numbers for its entities."""
    topology = mesh.domain.topology
    if isinstance(on, ufl.Measure):
        tags = on.subdomain_data()
        if on.subdomain_id() == "everywhere":
            raise InputError("A measure for a Dirichlet condition needs tags and a number: ds(3).")
        if not isinstance(tags, dolfinx.mesh.MeshTags):
            return mesh.parts.entities(on)
        if on.ufl_domain() not in (None, mesh.domain.ufl_domain()):
            raise InputError("A Dirichlet condition has the measure of another mesh.")
        return [(tags.dim, tags.indices[np.isin(tags.values, on.subdomain_id())])]
    if isinstance(on, np.ndarray) and on.dtype == np.int32:
        topology.create_entities(topology.dim - 1)
        facets = topology.index_map(topology.dim - 1)
        if mesh.comm.allreduce(((on < 0) | (on >= facets.size_local + facets.num_ghosts)).any()):
            raise InputError("A Dirichlet condition lists facets that the mesh does not have.")
        return [(topology.dim - 1, on)]
    labels = on if isinstance(on, Collection) else [on]
    kinds = (str, int, np.integer) if mesh.groups else str
    if on is None or callable(on) or all(isinstance(label, kinds) for label in labels):
        return mesh.parts.entities(on)
    raise InputError(
        f"A Dirichlet condition cannot be on {on!r}. For your own tags write on=ds(3) or "
        "on=tags.find(3), and for a point at=(0, 0)."
    )


def _node_at(at: ArrayLike, space: FunctionSpace) -> Integers:
    if not spaces.is_continuous(space) or not space.element.interpolation_ident:
        raise InputError(
            "Only a field in continuous Lagrange elements can be held at a point. Choose one with "
            "sub=, or fix its constant by null_space."
        )
    point = points.coordinates(at, space.mesh)
    if point.ndim != 1:
        raise InputError("A Dirichlet condition's `at` is one point. Give a condition for each.")
    nodes = space.tabulate_dof_coordinates()[:, : point.size]
    distances = np.linalg.norm((nodes - point) / points.tolerances(space.mesh), axis=1)
    closest = [(distances[k], nodes[k].tolist()) for k in np.argsort(distances)[:1]]
    distance, node = min(space.mesh.comm.allreduce(closest))
    if distance > 1:
        raise InputError(
            f"A Dirichlet condition is at {points.shown(point)}, where there is no node. The "
            f"nearest is at {points.shown(node)}."
        )
    return np.flatnonzero(distances <= distance + points.SAME)
