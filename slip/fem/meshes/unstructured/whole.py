"""A checked mesh in plain arrays. Every rank holds all of it, as it holds all of the control."""

import logging
from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from slip import limits
from slip.arrays import Floats, Integers, Mask
from slip.errors import InputError
from slip.fem.meshes import locating
from slip.fem.meshes.locating import shown
from slip.fem.meshes.parts import Groups
from slip.fem.meshes.unstructured.reference import WITHOUT_PRISMS, Reference
from slip.io.meshes.blocks import Block, RawMesh
from slip.model.elements import Faces

# So that the squares of areas and volumes stay finite.
_FARTHEST = 1e50
# Curved elements are cut into at most this many simplices in all, which takes about a second, and
# each of their first simplices at most 8 times along an edge.
_SIMPLICES, _CUTS = 200_000, 8
# Shares that are round-off: of an element's measure beside its box, of the mesh's thickness beside
# its extent, and of the distance between two nodes beside that extent.
_DEGENERATE, _FLAT, _SAME_NODE = 1e-12, 1e-9, 1e-10
# Probes for seams lie this share of their element beyond its face. A narrower gap is rounding.
_BEYOND = 1e-5
# They keep this share of the face from its corners, where a notch of the domain may begin.
_INSET = 0.05
# Thin parts may cross between the corners and the middle of a face. So each face gets up to this
# many more probes, as long as all of them take less than a second.
_MORE_FOR_EACH, _MORE_IN_ALL = 200, 100_000
_ONLY_GROUPS_ARE_SAVED = (
    "Once there are physical groups, Gmsh saves only their elements, so the domain needs one too."
)


class WholeMesh:
    """`elements` are rows of numbers of `points`, in the order of the file.

    `numbers[d]` numbers each element's entities of dimension d, as `groups` list them: the element
    itself, its faces, and its edges and vertices if they have groups.
    """

    def __init__(self, raw: RawMesh) -> None:
        blocks = [block for block in raw.blocks if len(block.nodes)]
        solid = _domain_blocks(blocks, len(raw.points))
        self.reference = Reference(solid[0].shape, solid[0].nodes.shape[1])
        self.dimension = self.reference.dimension
        with np.errstate(all="ignore"):  # the coordinates are checked below
            listed = np.concatenate([self.reference.in_order(b.nodes, raw.points) for b in solid])
        element_of_row, first_rows = _distinct(listed[:, : self.reference.vertex_count])
        limits.require(len(first_rows), limits.CELLS, "The mesh has {} elements")
        limits.require_memory(
            limits.MESH_NODE_BYTES * len(first_rows) * listed.shape[1],
            f"A mesh of {len(first_rows):,} elements",
        )
        used, numbers = np.unique(listed[first_rows], return_inverse=True)
        self.elements: Integers = numbers.reshape(len(first_rows), -1)
        self.points = _flattened(raw.points[used], self.dimension)
        self.bounds = np.column_stack([self.points.min(axis=0), self.points.max(axis=0)])
        self.centroids, self.measures = self._measure()

        self.groups: Groups = {
            (block.dimension, label): np.empty(0, np.int64)
            for block in raw.blocks
            for label in block.groups
        } | _members(solid, element_of_row)
        self.numbers = {self.dimension: np.arange(len(first_rows))[:, None]}
        for dimension in range(self.dimension):
            marked = [block for block in blocks if block.dimension == dimension and block.groups]
            if marked or dimension == self.dimension - 1:
                own = listed[first_rows][:, self.reference.topology[dimension]]
                self.numbers[dimension], entity_of_row = _number_entities(own, marked)
                self.groups |= _members(marked, entity_of_row)
        self._pairs, self._singles = self._match_faces()
        self._refuse_folds()
        self._warn_of_seams()

    def nodes(self, elements: Integers | Mask | slice = slice(None)) -> Floats:
        return self.points[self.elements[elements]]

    def faces(self) -> tuple[Faces, Faces]:
        """The inner faces and the outer ones."""
        count = len(self.reference.faces)

        def measures(slots: Integers) -> Floats:
            elements, sides = np.divmod(slots, count)
            result = np.empty(len(slots))
            for side in range(count):
                nodes = self.nodes(elements[sides == side])
                result[sides == side] = self.reference.face_measures(side, nodes)
            return result

        return (
            Faces(self._pairs // count, measures(self._pairs[:, 0])),
            Faces(self._singles // count, measures(self._singles)),
        )

    def simplices(self, elements: Integers) -> Floats:
        """Simplices that fill these elements: [element, simplex, corner, axis]."""
        corners = self.reference.mapped(
            self.division.reshape(-1, self.dimension), self.nodes(elements)
        )
        return corners.reshape(len(elements), *self.division.shape)

    @cached_property
    def division(self) -> Floats:
        reference = self.reference
        is_affine = locating.are_affine(reference.element, self.nodes())
        simplices = reference.simplices(is_affine)
        if is_affine or reference.degree == 1:
            return simplices
        times = (_SIMPLICES / len(simplices) / len(self.elements)) ** (1 / self.dimension)
        return reference.refined(simplices, int(np.clip(times, 1, _CUTS)))

    def holders(self, points: Floats) -> Integers:
        """The first element that holds each point, or −1."""
        count, slack = len(self.elements), locating.noise(self.points)
        holders = np.full(len(points), count)
        for hits in locating.search(self.reference.element, self.nodes(), points, slack):
            np.minimum.at(holders, hits.points, hits.elements)
        return np.where(holders < count, holders, -1)

    def _measure(self) -> tuple[Floats, Floats]:
        """An element may be numbered clockwise, as DOLFINx takes either orientation."""
        nodes = self.nodes()
        points, weights = self.reference.quadrature(nodes)
        measures = weights.sum(axis=1)
        sizes = np.ptp(nodes, axis=1).max(axis=1) ** self.dimension
        self._refuse(
            np.flatnonzero(np.abs(measures) <= _DEGENERATE * sizes), "degenerate, without size"
        )
        weights /= measures[:, None]
        self._refuse(np.flatnonzero((weights <= 0).any(axis=1)), "tangled, partly inside out")
        return np.einsum("eq,eqa->ea", weights, points), np.abs(measures)

    def _match_faces(self) -> tuple[Integers, Integers]:
        """Positions in the faces' flat numbers: a pair for an inner face, one for an outer."""
        numbers = self.numbers[self.dimension - 1].ravel()
        order = np.argsort(numbers, kind="stable")
        sharing = np.bincount(numbers)[numbers[order]]
        crowded = order[sharing > 2] // len(self.reference.faces)
        self._refuse(crowded, "at a face that more than two elements share")
        return order[sharing == 2].reshape(-1, 2), order[sharing == 1]

    def _refuse_folds(self) -> None:
        """The two elements at a face must lie on its two sides."""
        elements, sides = np.divmod(self._pairs, len(self.reference.faces))
        face = self.points[self.elements[elements[:, :1], self.reference.faces[sides[:, 0]]]]
        if self.dimension == 2:
            normals = (face[:, 1] - face[:, 0])[:, ::-1] * [1, -1]
        else:  # on a quadrilateral, these are the diagonals
            normals = np.cross(face[:, -1] - face[:, 0], face[:, 2] - face[:, 1])
        middles = self.nodes()[:, : self.reference.vertex_count].mean(axis=1)
        heights = np.einsum("fea,fa->fe", middles[elements] - face.mean(axis=1)[:, None], normals)
        folded = elements[np.sign(heights).prod(axis=1) > 0]
        self._refuse(folded.ravel(), "inverted or overlapped by an inverted neighbour")

    def _warn_of_seams(self) -> None:
        from scipy.sparse.csgraph import connected_components  # slow to import
        from scipy.spatial import KDTree

        sides, count = len(self.reference.faces), len(self.elements)
        owners, faces = np.divmod(self._singles, sides)
        on_rim = np.zeros(len(self.points), dtype=bool)
        on_rim[self.elements[owners[:, None], self.reference.faces[faces]]] = True
        links = coo_array((np.ones(len(self._pairs)), (self._pairs // sides).T), (count, count))
        is_whole = connected_components(links, directed=False)[0] == 1
        # One piece can only meet itself by way of its boundary.
        near = np.flatnonzero(on_rim[self.elements].any(axis=1) | (not is_whole))
        outer = np.searchsorted(near, owners) * sides + faces
        rim = self.points[on_rim]
        twins = KDTree((rim - rim[0]) / np.ptp(self.bounds, axis=1)).query_pairs(_SAME_NODE)
        if twins:
            fault, point = "two nodes in one place", rim[min(twins)[0]]
        elif (seam := _unjoined(self.reference, self.nodes(near), outer, is_whole)) is not None:
            fault, point = "parts that touch or overlap without sharing their nodes", seam
        else:
            return
        logging.getLogger(__name__).warning(
            "The mesh has %s, as at %s, so nothing flows across there. If that is no slit, join "
            "the parts: in Gmsh, with Coherence or BooleanFragments.",
            fault,
            shown(point),
        )

    def _refuse(self, elements: Integers, fault: str) -> None:
        if count := len(np.unique(elements)):
            point = shown(self.nodes(elements[:1])[0].mean(axis=0))
            others = f" So are {count - 1:,} more." if count > 1 else ""
            raise InputError(f"The mesh's element at {point} is {fault}.{others}")


def _unjoined(
    reference: Reference, nodes: Floats, outer: Integers, is_whole: bool
) -> Floats | None:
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


def _domain_blocks(blocks: list[Block], point_count: int) -> list[Block]:
    """The blocks of the highest dimension."""
    if not blocks:
        raise InputError("The mesh has no elements.")
    if any(block.nodes.min() < 0 or block.nodes.max() >= point_count for block in blocks):
        raise InputError("The mesh is damaged: an element names a node that does not exist.")
    dimension = max(block.dimension for block in blocks)
    if dimension < 2:
        raise InputError(
            f"The mesh has only lines or points. {_ONLY_GROUPS_ARE_SAVED} In 1D, use fem.interval."
        )
    solid = [block for block in blocks if block.dimension == dimension]
    kinds = sorted({f"{block.shape} with {block.nodes.shape[1]} nodes" for block in solid})
    if len(kinds) > 1:
        advice = WITHOUT_PRISMS
        if len({block.shape for block in solid}) == 1:
            advice = "In Gmsh, set Mesh.ElementOrder for the whole mesh."
        elif dimension == 2:
            advice = (
                "In Gmsh, leave out Recombine and set Mesh.RecombineAll = 0 for triangles, or set "
                "Mesh.SubdivisionAlgorithm = 1 for quadrilaterals."
            )
        raise InputError(
            f"The mesh mixes elements: {', '.join(kinds)}. slip needs one kind. {advice}"
        )
    return solid


def _flattened(points: Floats, dimension: int) -> Floats:
    """A flat mesh loses the coordinate that is the same everywhere."""
    if not (np.abs(points) < _FARTHEST).all():
        raise InputError(
            f"The mesh is damaged: a coordinate is NaN or infinite, or beyond {_FARTHEST:g}."
        )
    if points.shape[1] < dimension:
        raise InputError("The mesh has 3D elements, but only two coordinates.")
    if points.shape[1] == dimension:
        return points
    extents = np.ptp(points, axis=0)
    if len(constant := np.flatnonzero(extents <= _FLAT * extents.max())):
        return np.delete(points, constant[-1], axis=1)
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if spreads[-1] <= _FLAT * spreads[0]:
        raise InputError("The mesh lies in a slanted plane. Turn it into the plane z = 0.")
    raise InputError(
        "The mesh is a curved surface, but slip needs a flat one or a volume. Is it meant to be a "
        f"volume? {_ONLY_GROUPS_ARE_SAVED}"
    )


def _distinct(rows: Integers) -> tuple[Integers, Integers]:
    """Number the sets of vertices as they first appear. Also gives the first row of each."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    is_new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    first_twin = np.empty_like(order)
    first_twin[order] = order[is_new][np.cumsum(is_new) - 1]
    first_rows, numbers = np.unique(first_twin, return_inverse=True)
    return numbers, first_rows


def _number_entities(own: Integers, marked: list[Block]) -> tuple[Integers, Integers]:
    """The numbers of the elements' own entities, and of the marked ones: −1 if no element's."""
    count, width = own.shape[0] * own.shape[1], own.shape[2]
    rows = [
        block.vertices
        if block.vertices.shape[1] == width
        else np.full((len(block.nodes), width), -1)
        for block in marked
    ]
    numbers, first_rows = _distinct(np.concatenate([own.reshape(count, width), *rows]))
    numbers[first_rows[numbers] >= count] = -1
    return numbers[:count].reshape(own.shape[:2]), numbers[count:]


def _members(blocks: list[Block], number_of_row: Integers) -> Groups:
    parts, start = defaultdict(list), 0
    for block in blocks:
        for label, rows in block.groups.items():
            parts[block.dimension, label].append(number_of_row[start + rows])
        start += len(block.nodes)
    return {key: np.unique(np.concatenate(members)) for key, members in parts.items()}
