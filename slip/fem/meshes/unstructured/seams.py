"""Parts of a mesh that touch or overlap, although they share no nodes there."""

import numpy as np

from slip.arrays import Floats, Integers
from slip.fem.meshes import locating
from slip.fem.meshes.unstructured.reference import Reference

# Probes lie this share of their element beyond its face. A narrower gap is no more than rounding.
_BEYOND = 1e-5
# They keep this share of the face from its corners, where a notch of the domain may begin.
_INSET = 0.05
# Thin parts may cross between the corners and the middle of a face. So each face gets up to this
# many more probes, as long as all of them take less than a second.
_MORE_FOR_EACH, _MORE_IN_ALL = 200, 100_000


def unjoined(reference: Reference, nodes: Floats, outer: Integers, is_whole: bool) -> Floats | None:
    """A point where the mesh goes on beyond an outer face, if there is one.

    `outer` lists element × faces of an element + face. A mesh `is_whole` if it is one piece.
    """
    owners, sides = np.divmod(outer, len(reference.faces))
    more = 0 if is_whole else min(_MORE_FOR_EACH, _MORE_IN_ALL // len(outer))
    count = reference.faces.shape[1]
    shares = np.random.default_rng(0).dirichlet(np.ones(count), more)
    shares = np.vstack([np.full(count, 1 / count), np.eye(count), shares])
    nodes, origin = nodes - nodes[0, 0], nodes[0, 0]
    probes, probed = [], []
    for side, face in enumerate(reference.faces):
        corners, own = reference.vertices[face], owners[sides == side]
        middle = corners.mean(axis=0)
        preimages = shares @ (corners + _INSET * (middle - corners))
        preimages += _BEYOND * (middle - reference.vertices.mean(axis=0)) * reference.vertex_count
        probes.append(reference.mapped(preimages, nodes[own]).reshape(-1, reference.dimension))
        probed.append(np.repeat(own, len(preimages)))
    points, owners = np.concatenate(probes), np.concatenate(probed)
    slack = locating.noise(points)
    for hits in locating.search(reference.element, nodes, points, slack):
        for found in hits.points[hits.elements != owners[hits.points]][:1]:
            return origin + points[found]
    return None
