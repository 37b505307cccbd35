"""Which element holds a point, and where, however the element is curved.

DOLFINx's own search takes elements as convex, and has absolute tolerances. Here each element's map
is inverted by Newton's method. `nodes` are coordinates: [element, node, axis].
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import basix
import dolfinx
import numpy as np
from basix.finite_element import FiniteElement
from dolfinx.fem import FunctionSpace
from numpy.typing import ArrayLike

from slip.arrays import Floats, Integers
from slip.fem import versions

# Newton's method needs about 5 steps. More serve only points that it has to approach along a face.
_STEPS = 30
# So many pairs, as of a point and an element, are worked on at once. That bounds the memory.
_BATCH = 50_000
# A map is affine if its derivative varies by less than this share, as rounded coordinates make it.
_AFFINE = 1e-9
# Newton's method ends at a move this short, or if the element's faces allow only this share of it.
_ARRIVED, _BLOCKED = 1e-10, 1e-3


class Hits(NamedTuple):
    """Numbers of points and of elements that hold them, and the reference coordinates there.

    `misses` lead from the images of those to the points.
    """

    points: Integers
    elements: Integers
    preimages: Floats
    misses: Floats


def coordinate_element(domain: dolfinx.mesh.Mesh) -> FiniteElement:
    """In double precision, whatever the mesh has."""
    own = domain.ufl_domain().ufl_coordinate_element().basix_element
    return basix.create_element(own.family, own.cell_type, own.degree, own.lagrange_variant)


def nodes_in(domain: dolfinx.mesh.Mesh, elements: Integers) -> Floats:
    numbers = versions.nodes_of(domain, domain.topology.dim, elements)
    return domain.geometry.x[:, : domain.geometry.dim].astype(float)[numbers]


def evaluated(space: FunctionSpace, dofs: Floats, elements: Integers, preimages: Floats) -> Floats:
    """At reference coordinates. DOLFINx's `eval` would search for them anew, and may fail to."""
    domain, shape = space.mesh, tuple(space.value_shape)
    element, size = space.element.basix_element, space.dofmap.bs
    basis = np.ascontiguousarray(element.tabulate(0, preimages.astype(element.dtype))[0])
    if space.element.needs_dof_transformations:
        domain.topology.create_entity_permutations()
        turns = domain.topology.get_cell_permutation_info()[elements]
        if len(elements):
            space.element.T_apply(basis.reshape(-1), turns, element.value_size)
    coefficients = dofs.reshape(-1, size)[space.dofmap.list[elements]]
    values = np.einsum("pnv,pnb->pbv", basis, coefficients)
    if element.map_type != basix.MapType.identity and len(elements):
        nodes = nodes_in(domain, elements)
        slopes = coordinate_element(domain).tabulate(1, preimages)[1:, :, :, 0]
        maps = np.einsum("rpn,pna->par", slopes, nodes - nodes[:, :1])
        is_square = maps.shape[1] == maps.shape[2]
        sizes = np.linalg.det(maps) if is_square else np.linalg.svd(maps)[1].prod(axis=1)
        parts = values, maps, sizes, np.linalg.pinv(maps)
        values = element.push_forward(*(np.ascontiguousarray(x, element.dtype) for x in parts))
    if size > 1 and size < math.prod(shape):  # a symmetric tensor has its lower half
        high, low = np.sort(np.indices(shape), axis=0)[::-1]
        return values[:, high * (high + 1) // 2 + low]
    return values


def roundoff(coordinates: Floats) -> Floats:
    """For each axis, how far apart two calculations of one point may end."""
    return 16 * np.finfo(float).eps * np.abs(coordinates).max(axis=0, initial=0)


def noise(coordinates: Floats) -> Floats:
    """For each axis, by how much a search may miss a point that lies in an element."""
    return roundoff(coordinates) + 1e-12 * np.ptp(coordinates, axis=0)


def search(element: FiniteElement, nodes: Floats, points: Floats, slack: Floats) -> Iterator[Hits]:
    """In batches, all elements that hold each point, or miss it by `slack` along each axis."""
    low, high = boxes(element, nodes)
    for which, elements in _in_boxes(points, low - slack, high + slack):
        hits = among(element, nodes, elements, points[which], slack)
        yield hits._replace(points=which[hits.points])


def among(
    element: FiniteElement, nodes: Floats, elements: Integers, points: Floats, slack: Floats
) -> Hits:
    """Like `search`, but each point is tried only in the element of its row."""
    some, index = np.unique(elements, return_inverse=True)
    points, nodes = points - nodes[elements, 0], nodes[some] - nodes[some, :1]
    # A box along the element's own axes, and across its diagonal, rules out most at little cost.
    centre = element.points.mean(axis=0, keepdims=True)
    axes = _inverse(element.tabulate(1, centre)[1:, 0, :, 0] @ nodes)
    axes = np.concatenate([axes, axes.sum(axis=2, keepdims=True)], axis=2)
    hull, room = _hull(element, nodes) @ axes, slack @ np.abs(axes)
    seen = np.einsum("pa,par->pr", points, axes[index])
    low, high = (hull.min(axis=1) - room)[index], (hull.max(axis=1) + room)[index]
    rows = np.flatnonzero(((low <= seen) & (seen <= high)).all(axis=1))
    preimages, misses = _pull_back(element, nodes[index[rows]], points[rows])
    held = (np.abs(misses) <= slack).all(axis=1)
    return Hits(rows[held], elements[rows[held]], preimages[held], misses[held])


def boxes(element: FiniteElement, nodes: Floats) -> tuple[Floats, Floats]:
    """The low and the high corner of a box around each element."""
    hull = _hull(element, nodes)
    return hull.min(axis=1), hull.max(axis=1)


def straightened(element: FiniteElement, nodes: Floats) -> Floats:
    """Where the nodes would lie if the elements were of first order."""
    linear = basix.create_element(basix.ElementFamily.P, element.cell_type, 1)
    return linear.tabulate(0, element.points)[0, :, :, 0] @ nodes[:, : linear.dim]


def tangents_at(element: FiniteElement, preimages: Floats, nodes: Floats) -> Floats:
    """The derivatives of the elements' maps: [element, point, reference axis, axis]."""
    slopes = element.tabulate(1, preimages)[1:, :, :, 0].swapaxes(0, 1)
    return slopes @ (nodes - nodes[:, :1])[:, None]


def are_affine(element: FiniteElement, nodes: Floats) -> bool:
    tangents = tangents_at(element, element.points, nodes)
    sizes = np.abs(tangents).max(axis=(1, 2, 3), keepdims=True)
    slack = element.degree**2 * roundoff(nodes.reshape(-1, nodes.shape[2]))
    return bool((np.abs(tangents - tangents[:, :1]) <= _AFFINE * sizes + slack).all())


def batches(work: Floats | Integers) -> list[Integers]:
    """The numbers of the items, in runs of about `_BATCH` units of work."""
    ends = np.flatnonzero(np.diff(np.cumsum(work) // _BATCH)) + 1
    return np.split(np.arange(len(work)), ends) if len(work) else []


def _is_simplex(element: FiniteElement) -> bool:
    return element.cell_type.name in ("triangle", "tetrahedron")


def _hull(element: FiniteElement, nodes: Floats) -> Floats:
    """Bézier's control points. An element may bulge beyond its nodes, but not beyond these."""
    if element.degree == 1:
        return nodes
    even = basix.LagrangeVariant.equispaced
    lattice = basix.create_element(basix.ElementFamily.P, element.cell_type, element.degree, even)
    x = lattice.points
    rest = 1 - (x.sum(axis=1, keepdims=True) if _is_simplex(element) else x)
    factors = np.column_stack([x, rest]).clip(0)
    powers = np.rint(element.degree * factors)
    bernstein = (factors[:, None] ** powers).prod(axis=2)
    bernstein *= np.linalg.solve(bernstein, np.ones(len(x)))  # they add up to 1
    weights = np.linalg.solve(bernstein, element.tabulate(0, x)[0, :, :, 0])
    return nodes[:, :1] + weights @ (nodes - nodes[:, :1])


def _in_boxes(points: Floats, low: Floats, high: Floats) -> Iterator[tuple[Integers, Integers]]:
    """In batches, the numbers of a point and of a box around it, for all such pairs."""
    from scipy.spatial import KDTree  # slow to import

    if not len(low):
        return
    # The tree is asked for cubes, so the axes are scaled to make most boxes nearly that.
    origin, unit = low[0], np.median(high - low, axis=0) + 1e-3 * (high - low).max(axis=1).min()
    tree = KDTree((points - origin) / unit)
    centres = ((low - origin) + (high - origin)) / (2 * unit)
    radii = 0.501 * ((high - low) / unit).max(axis=1)  # a little over half, against round-off
    counts = tree.query_ball_point(centres, radii, p=np.inf, return_length=True)
    filled = np.flatnonzero(counts)
    for batch in batches(counts[filled]):
        some = filled[batch]
        near = tree.query_ball_point(centres[some], radii[some], p=np.inf, return_sorted=False)
        which, box = np.fromiter(itertools.chain(*near), np.int64), np.repeat(some, counts[some])
        inside = ((low[box] <= points[which]) & (points[which] <= high[box])).all(axis=1)
        yield which[inside], box[inside]


def _pull_back(element: FiniteElement, nodes: Floats, points: Floats) -> tuple[Floats, Floats]:
    """For each element and its point, reference coordinates within it, and by what they miss."""
    preimages = np.tile(element.points.mean(axis=0), (len(points), 1))
    if element.degree > 1:  # a bent element may not be crossed in a straight line
        samples = (3 * element.points + element.points.mean(axis=0)) / 4
        images = element.tabulate(0, samples)[0, :, :, 0] @ nodes
        preimages = samples[np.square(images - points[:, None]).sum(axis=2).argmin(axis=1)]
    is_simplex, active = _is_simplex(element), np.arange(len(points))
    for _ in range(1 if is_simplex and element.degree == 1 else _STEPS):
        maps = element.tabulate(1, preimages[active])[..., 0].swapaxes(0, 1) @ nodes[active]
        steps = np.einsum("pa,par->pr", points[active] - maps[:, 0], _inverse(maps[:, 1:]))
        # Outside of the element, its map may fold over.
        new = (preimages[active] + steps).clip(0, 1)
        if is_simplex:
            new /= new.sum(axis=1, keepdims=True).clip(1)
        moves, preimages[active] = np.abs(new - preimages[active]).max(axis=1), new
        active = active[moves > _ARRIVED + _BLOCKED * np.abs(steps).max(axis=1)]
        if not len(active):
            break
    basis = element.tabulate(0, preimages)[0, :, :, 0]
    return preimages, points - np.einsum("pn,pna->pa", basis, nodes)


def _inverse(matrices: Floats) -> Floats:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:  # a flat corner, or a surface in space
        return np.linalg.pinv(matrices)


def shown(point: ArrayLike) -> str:
    """For a message, with the digits to tell points apart far from the origin."""
    return f"({', '.join(f'{x:.10g}' for x in np.ravel(point))})"
