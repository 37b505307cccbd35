"""The parts of a mesh that have names: the groups of its file, and the sides of its box."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx.fem.forms import get_integration_domains
from numpy.typing import ArrayLike, NDArray

from slip.arrays import Floats, Integers, Mask
from slip.errors import InputError, did_you_mean
from slip.fem.meshes.locating import roundoff
from slip.io.meshes.blocks import Label
from slip.signatures import require_signature

type Part = Label | Sequence[Label] | Callable[[Floats], ArrayLike] | None
"""Sides or groups, or a function that is true at the chosen midpoints. None is everything."""
type Groups = dict[tuple[int, Label], Integers]
"""The members of the group with each dimension and label."""

SIDES = ("left", "right", "bottom", "top", "back", "front")
_ENTITIES = ("points", "lines", "surfaces", "volumes")
_MEASURES = {"exterior_facet": "mesh.ds", "interior_facet": "mesh.dS"}
# Our measures count from here, so that a group's number, as in mesh.ds("inlet")(2), names none.
_FIRST_NUMBER = 1_000_000
# A face lies in a side of the box if it is within this share of the box's extent, as files round.
_IN_SIDE = 1e-8
_SAVE_ALL = (
    "Gmsh loses the groups' members if it saves version 2.2 with Mesh.SaveAll = 1. Then set that "
    "to 0, or save version 4.1."
)


class Parts:
    """`numbers(dimension)` are those by which `groups` know this rank's entities."""

    def __init__(
        self,
        domain: dolfinx.mesh.Mesh,
        bounds: Floats,
        groups: Groups,
        numbers: Callable[[int], Integers],
    ) -> None:
        self._domain, self._bounds, self._groups, self._numbers = domain, bounds, groups, numbers
        self._dimension = domain.topology.dim
        # DOLFINx wants one list for all of a form's measures of a kind. Its parts may overlap.
        self._regions: dict[str, list[tuple[int, NDArray]]] = defaultdict(list)
        self._measures: dict[tuple, ufl.Measure] = {}
        self._measured: dict[tuple[str, int], NDArray] = {}
        self._warned: set[tuple] = set()

    def dx(self, part: Part) -> ufl.Measure:
        return self._measure("cell", part, self._dimension, self._cells)

    def on_faces(self, kind: str, part: Part, partial: bool) -> ufl.Measure:
        """`kind` is UFL's name for the integrals over outer or over inner faces."""
        if part is None or callable(part):
            return self._measure(kind, part, self._dimension - 1, lambda p: self._chosen(kind, p))
        facets, (other,) = self.facets(part), set(_MEASURES) - {kind}
        taken, left_out = (np.intersect1d(facets, self._faces[k]) for k in (kind, other))
        count, rest = (self._domain.comm.allreduce(len(found)) for found in (taken, left_out))
        where = "on the boundary" if other == "exterior_facet" else "within the domain"
        if rest and not count:
            whole = "inside" if other == "exterior_facet" else "boundary"
            raise InputError(
                f"There is nothing of the {whole} in {part!r} to integrate over. Its faces lie "
                f"{where}, so use {_MEASURES[other]}({part!r})."
            )
        if rest and not partial and (key := (kind, labels_of(part))) not in self._warned:
            self._warned.add(key)
            if self._domain.comm.rank == 0:
                logging.getLogger(__name__).warning(
                    f"{_MEASURES[kind]}({part!r}) leaves out {rest} of the group's {count + rest} "
                    f"faces, which lie {where}. {_MEASURES[other]}({part!r}) has those. Give "
                    "partial=True where only a part is meant."
                )
        return self._measure(kind, part, self._dimension - 1, lambda _: taken)

    def facets(self, part: Part | ufl.Measure) -> Integers:
        """This rank's facets. Those of a group may also lie within the domain."""
        if isinstance(part, ufl.Measure):
            kind, number = key = part.integral_type(), part.subdomain_id()
            is_ours = part.subdomain_data() is self._regions[kind] and key in self._measured
            if kind not in _MEASURES or not is_ours:
                raise InputError(
                    "A measure for a Dirichlet condition needs tags and a number, as ds(3), "
                    "or must come from this mesh's ds or dS."
                )
            return self._measured[kind, number]
        if part is None or callable(part):
            return self._chosen("exterior_facet", part)
        chosen = [self._labelled_facets(label) for label in labels_of(part)]
        return np.unique(np.concatenate([[], *chosen])).astype(np.int32)

    def entities(self, part: Part | ufl.Measure) -> list[tuple[int, Integers]]:
        """A name stands for all its faces, edges and points; a number for the first of these."""
        face = self._dimension - 1
        if part is None or callable(part) or isinstance(part, ufl.Measure):
            return [(face, self.facets(part))]
        found = []
        for label in labels_of(part):
            dimensions = [d for d in range(face, -1, -1) if (d, label) in self._groups] or [face]
            for d in dimensions if isinstance(label, str) else dimensions[:1]:
                found.append((d, self.facets(label) if d == face else self._members(d, label)))
        return found

    def _members(self, dimension: int, label: Label, sides: Sequence[str] = ()) -> Integers:
        group = members(self._groups, dimension, label, sides)
        return np.flatnonzero(np.isin(self._numbers(dimension), group)).astype(np.int32)

    def _labelled_facets(self, label: Label) -> Integers:
        sides = SIDES[: 2 * self._dimension]
        if label not in sides or (self._dimension - 1, label) in self._groups:
            return self._members(self._dimension - 1, label, sides)
        axis, end = divmod(sides.index(label), 2)
        ends = self._bounds[axis]
        tolerance = _IN_SIDE * np.ptp(ends) + roundoff(ends)
        facets = self._chosen("exterior_facet", lambda x: np.abs(x[axis] - ends[end]) <= tolerance)
        if not self._domain.comm.allreduce(len(facets)):
            raise InputError(f"No face of the mesh lies in the {label} side of the box around it.")
        return facets

    def _chosen(self, kind: str, function: Callable[[Floats], ArrayLike] | None) -> Integers:
        facets = self._faces[kind]
        if function is None:
            return facets
        midpoints = dolfinx.mesh.compute_midpoints(self._domain, self._dimension - 1, facets)
        name = "A function that chooses faces, as for `on`,"
        return facets[chosen_by(function, midpoints.T[: self._dimension], name)]

    def _cells(self, part: Part) -> Integers:
        if callable(part):
            cells = np.arange(len(self._numbers(self._dimension)), dtype=np.int32)
            midpoints = dolfinx.mesh.compute_midpoints(self._domain, self._dimension, cells)
            return np.flatnonzero(chosen_by(part, midpoints.T[: self._dimension], "dx's function"))
        groups = [self._members(self._dimension, label) for label in labels_of(part)]
        return np.unique(np.concatenate([[], *groups]))

    def _measure(
        self, kind: str, part: Part, dimension: int, find: Callable[[Any], Integers]
    ) -> ufl.Measure:
        if part is None:
            return ufl.Measure(kind, domain=self._domain)
        # A function is asked each time, as it may read a variable that has changed.
        key = kind, object() if callable(part) else labels_of(part)
        if key not in self._measures:
            entities, regions = find(part).astype(np.int32), self._regions[kind]
            if not self._domain.comm.allreduce(len(entities)):
                where = {"cell": "domain", "exterior_facet": "boundary"}.get(kind, "inside")
                raise InputError(f"There is nothing of the {where} in {part!r} to integrate over.")
            number = _FIRST_NUMBER + len(regions)
            self._measured[kind, number] = entities
            tags = dolfinx.mesh.meshtags(self._domain, dimension, entities, number)
            ((_, region),) = get_integration_domains(dolfinx.fem.IntegralType[kind], tags, [number])
            if kind == "interior_facet":  # DOLFINx's choice of "+" depends on the ranks
                sides = region.reshape(-1, 2, 2)
                first, second = self._numbers(self._dimension)[sides[:, :, 0]].T
                region = np.where((first < second)[:, None, None], sides, sides[:, ::-1]).ravel()
            regions.append((number, region))
            self._measures[key] = ufl.Measure(kind, self._domain, number, subdomain_data=regions)
        return self._measures[key]

    @cached_property
    def _faces(self) -> dict[str, Integers]:
        """The outer and the inner facets that this rank owns."""
        topology, dimension = self._domain.topology, self._dimension
        topology.create_connectivity(dimension - 1, dimension)
        outer = dolfinx.mesh.exterior_facet_indices(topology)
        owned = np.arange(topology.index_map(dimension - 1).size_local, dtype=np.int32)
        return {"exterior_facet": outer, "interior_facet": np.delete(owned, outer)}


def labels_of(part: object) -> tuple[Label, ...]:
    labels = tuple(part) if isinstance(part, tuple | list | set | range | np.ndarray) else (part,)
    if not all(isinstance(x, str | int | np.integer) and not isinstance(x, bool) for x in labels):
        raise InputError(
            f"A part of a mesh is a name or a number, several, or a function of x, not {part!r}."
        )
    return tuple(label if isinstance(label, str) else int(label) for label in labels)


def members(groups: Groups, dimension: int, label: Label, sides: Sequence[str] = ()) -> Integers:
    """The members of a group. `sides` are further names to suggest."""
    if (dimension, label) in groups:
        if not len(groups[dimension, label]):
            raise InputError(f"The mesh names the group {label!r}, but it is empty. {_SAVE_ALL}")
        if (groups[dimension, label] < 0).any():
            raise InputError(
                f"The group {label!r} has {_ENTITIES[dimension]} that belong to no element. In "
                "Gmsh, embed them, as with Curve{1} In Surface{1}, or use BooleanFragments."
            )
        return groups[dimension, label]
    known = sorted((x for d, x in groups if d == dimension), key=lambda x: (isinstance(x, int), x))
    message = f"The sides are {', '.join(sides)}; there" if sides else "There"
    message += f" is no {label!r}."
    if groups or not sides:
        listing = ", ".join(map(repr, known)) or "none"
        message += f" The mesh's groups of {_ENTITIES[dimension]}: {listing}."
    if not any(map(len, groups.values())) and not isinstance(label, str):
        message += f" {_SAVE_ALL}"
    if others := [d for d, other in groups if other == label]:
        raise InputError(f"{message} {label!r} is a group of {_ENTITIES[others[0]]}.")
    raise InputError(message + did_you_mean(str(label), [*sides, *map(str, known)]))


def chosen_by(function: Callable[[Floats], ArrayLike], points: Floats, name: str) -> Mask:
    require_signature(function, name, ["x"])
    requirement = f"{name} must give true or false for each point"
    try:
        chosen = np.asarray(function(points))
    except (ValueError, IndexError) as error:
        raise InputError(
            f"{requirement}, but failed: {str(error).rstrip('.')}. It gets all points at once, "
            f"with {len(points)} coordinates. Write & and | for `and` and `or`."
        ) from error
    if chosen.dtype != bool or chosen.shape != points.shape[1:]:
        raise InputError(f"{requirement}.")
    return chosen
