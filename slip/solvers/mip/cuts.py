"""The fully connected cut and the bounding box cut of Severitt (2025), section 8.3.3.

The LP moves its fractional component a little, as a whole, and pays for no jump inside it. An
integer step can only move a part of it, and that part has an outline. Both cuts bound the outline
of K cells from below, and `ratio_cut` turns such a bound into an inequality.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from slip.arrays import Floats, Integers, Mask
from slip.model.adjacency import pieces
from slip.model.graph import Graph
from slip.solvers.mip.formulation import INTEGRALITY
from slip.solvers.mip.plugins import Cut, Node, Separator

#: The k-th cut of a kind must ask for this to the power of k times the jumps that the LP pays.
_DEEPER = 1.1


def ratio_cut(
    node: Node, cells: Mask, edges: Integers, edge_weights: Floats, outline: Floats
) -> Cut | None:
    """κ·Σ ±d ≤ Σ weight·jump + M·(capacity that the saturated cells give up), divided by κ.

    `cells` share one value of the control. `outline[K − 1]` bounds the weight of `edges` around
    any set that holds exactly K of them. If r unit moves fit into `cells` while the saturated
    cells stay where the LP has them, then κ is the least outline[K − 1]/K for K ≤ r, and M is the
    least factor that makes up for larger K. Summing over level sets covers any set of values.

    The cut holds d, with the sign it has in the LP, where Theorems 8.18 and 8.19 hold δ. So it is
    valid even where δ exceeds |d|, as it may after a back end's presolve.
    """
    model, sub = node.model, node.model.sub
    weights, rising = sub.weights.ravel(), node.step > 0
    reach = np.where(rising, model.upper[model.steps], -model.lower[model.steps])
    saturated = ~cells & (reach > 0) & (np.abs(node.step) > reach - INTEGRALITY)
    lightest = int(weights[cells].min())
    room = (sub.radius - int(weights[saturated] @ reach[saturated])) // lightest
    if not 0 < room < cells.sum():
        return None
    outline = outline[: sub.radius // lightest]
    sizes = np.arange(1, len(outline) + 1)
    ratio = (outline / sizes)[:room].min()
    if ratio <= 0:
        return None
    big_m = ((sizes - outline / ratio)[room:] / (sizes[room:] - room)).max(initial=0)

    released = big_m * np.ceil(weights / lightest) * saturated
    coefficients = np.zeros(len(node.values))
    coefficients[model.steps] = np.where(rising, released, -released)
    coefficients[model.steps[cells]] = 1 if node.step[cells].sum() > 0 else -1
    coefficients[model.jumps[edges]] = -edge_weights / ratio
    columns = np.flatnonzero(coefficients)
    return Cut(columns, coefficients[columns], float(released @ reach))


def fully_connected_cut(node: Node) -> Cut | None:
    """Theorem 8.18: K of |G| cells part K·(|G| − K) pairs, and each pair's path has a jump."""
    from slip.kernels import _cuts  # the plain program needs no kernel

    cells = largest_component(node)
    size, graph = int(cells.sum()), node.model.sub.graph
    edges = np.flatnonzero(cells[graph.edges].all(axis=1) & (graph.jump_weights > 0))
    paths = _cuts.path_counts(size, (np.cumsum(cells) - 1)[graph.edges[edges]])
    moved = np.arange(1.0, size + 1)
    return ratio_cut(node, cells, edges, paths, moved * (size - moved))


def bounding_box_cut(node: Node) -> Cut | None:
    """Theorem 8.19, on the box of all fractional cells, or else of their largest component."""
    if node.model.sub.graph.positions is None:
        return None
    cut = _box_cut(node, node.fractional)
    if cut is None or cut.violation(node.values) <= 0:
        return _box_cut(node, largest_component(node))
    return cut


def largest_component(node: Node, *, one_value: bool = True) -> Mask:
    """The largest connected set of fractional cells. G is that with `one_value` of the control."""
    graph, control = node.model.sub.graph, node.model.sub.control.ravel()
    tail, head = graph.edges.T
    joined = node.fractional[tail] & node.fractional[head] & (graph.jump_weights > 0)
    if one_value:
        joined &= control[tail] == control[head]
    labels = pieces(graph.size, graph.edges[joined])
    return labels == np.bincount(labels[node.fractional]).argmax()


def edges_within(graph: Graph, cells: Mask) -> Integers:
    return np.flatnonzero(cells[graph.edges].all(axis=1))


def pair_count(graph: Graph, edges: Integers) -> int:
    """The number of these edges, with parallel ones counted once."""
    return len(np.unique(np.sort(graph.edges[edges]), axis=0))


def _box_cut(node: Node, around: Mask) -> Cut | None:
    graph, control = node.model.sub.graph, node.model.sub.control.ravel()
    assert graph.positions is not None
    low, high = graph.positions[around].min(axis=0), graph.positions[around].max(axis=0)
    box = ((low <= graph.positions) & (graph.positions <= high)).all(axis=1)
    width, height = (high - low + 1).tolist()
    edges = edges_within(graph, box)
    if pair_count(graph, edges) < 2 * width * height - width - height:
        return None  # Lemma 6.2 fails on a box with holes
    values, counts = np.unique(control[around], return_counts=True)
    cells = box & (control == values[counts.argmax()])
    moved = np.arange(1, cells.sum() + 1)
    in_a_corner = np.ceil(2 * np.sqrt(np.minimum(moved, cells.sum() - moved)))
    outline = np.minimum(in_a_corner, min(width, height))
    return ratio_cut(node, cells, edges, np.ones(len(edges)), outline)


@dataclass
class Sparingly:
    """A separator that tries `find` every `spacing` nodes, and adds no more than `most` cuts.

    The cuts are dense, so each one added makes the next wait longer and cut deeper.
    """

    find: Callable[[Node], Cut | None]
    spacing: int
    most: float = math.inf
    added: int = 0
    next_node: int = 0

    def __call__(self, node: Node) -> Iterator[Cut]:
        if self.added >= self.most or (node.number and node.number < self.next_node):
            return
        self.next_node = node.number + self.spacing * (self.added + 1)
        if (cut := self.find(node)) is None:
            return
        is_jump = cut.columns >= len(node.step)
        paid = -cut.coefficients[is_jump] @ node.values[cut.columns[is_jump]]
        if cut.violation(node.values) > (_DEEPER ** (self.added + 1) - 1) * paid + 1e-4:
            self.added += 1
            yield cut


def separators() -> list[Separator]:
    """Both families, with fresh counters for one solve."""
    return [
        Sparingly(bounding_box_cut, spacing=5),
        Sparingly(fully_connected_cut, spacing=10, most=3),
    ]
