"""Integrals over tagged parts of a mesh. DOLFINx takes only one set of tags for each measure."""

import logging
from collections import defaultdict
from typing import Any
from weakref import WeakValueDictionary

import dolfinx
import ufl
from dolfinx.fem.forms import get_integration_domains
from numpy.typing import NDArray

from slip.errors import InputError

#: The mesh from a file for each UFL domain, whose groups are meant by a bare ds(5).
OWNERS: WeakValueDictionary[ufl.Mesh, Any] = WeakValueDictionary()
_MEASURES = {"cell": "dx", "exterior_facet": "ds", "interior_facet": "dS"}


def with_common_tags(form: ufl.Form, name: str, domain: dolfinx.mesh.Mesh) -> list[ufl.Integral]:
    """The integrals, numbered anew in one list of parts for each measure. Parts may overlap."""
    parts: dict[str, list[tuple[int, NDArray]]] = defaultdict(list)
    numbers: dict[tuple, int] = {}
    integrals = []
    # Beside the user's own tags, a bare number might mean one of those.
    tagged = {
        integral.integral_type()
        for integral in form.integrals()
        if isinstance(integral.subdomain_data(), dolfinx.mesh.MeshTags)
    }
    for integral in form.integrals():
        kind, tags, tag = (
            integral.integral_type(),
            integral.subdomain_data(),
            integral.subdomain_id(),
        )
        if tag != "everywhere":
            if tags is None:
                owner = None if kind in tagged else OWNERS.get(domain.ufl_domain())
                tags, tag = _group(owner, kind, tag, name)
            key = (kind, id(tags), tag)
            if key not in numbers:
                numbers[key] = len(parts[kind])
                parts[kind].append((numbers[key], _entities(kind, tags, tag, name, domain)))
            tag = numbers[key]
        integrals.append(integral.reconstruct(subdomain_id=tag, subdomain_data=parts[kind]))
    return integrals


def _group(owner: Any, kind: str, tag: int, name: str) -> tuple[Any, int]:
    method = _MEASURES.get(kind, "ds")
    if owner is None or kind not in _MEASURES:
        raise InputError(
            f"The {name} numbers a part of the mesh, but its measure has no tags. Use "
            f'mesh.{method}({tag}) for a group, or mesh.ds("top") for a side.'
        )
    measure = getattr(owner, method)(tag)
    return measure.subdomain_data(), measure.subdomain_id()


def _entities(kind: str, tags: Any, tag: int, name: str, domain: dolfinx.mesh.Mesh) -> NDArray:
    top = domain.topology.dim
    wanted = {"cell": top, "ridge": top - 2, "vertex": 0}.get(kind, top - 1)
    if getattr(tags, "dim", wanted) != wanted:
        raise InputError(
            f"The {name} integrates over entities of dimension {wanted}, but its tags mark those "
            f"of dimension {tags.dim}."
        )
    found = dict(get_integration_domains(dolfinx.fem.IntegralType[kind], tags, [tag]))
    if tag not in found:
        raise InputError(f"The {name} integrates over the part {tag}, which its tags lack.")
    if not domain.comm.allreduce(len(found[tag])) and domain.comm.rank == 0:
        logging.getLogger(__name__).warning(
            "The %s has an integral over the tag %s, which marks nothing there.", name, tag
        )
    return found[tag]
