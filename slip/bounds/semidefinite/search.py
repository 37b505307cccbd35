"""Branch and bound: always work on the branches with the lowest bounds."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from slip import kernels, limits
from slip.arrays import Floats, Integers
from slip.bounds.semidefinite.certificate import Leaf
from slip.bounds.semidefinite.lagrangian import Lagrangian
from slip.bounds.semidefinite.node import Goal, Node
from slip.bounds.semidefinite.program import Path, Program
from slip.bounds.semidefinite.proof import Branch, Multipliers
from slip.bounds.semidefinite.spheres import dots, normalised
from slip.parallel.ranks import Ranks

#: From so many signs on, it pays that threads share the terms of a branch, or take a branch each.
_SHARED_TERMS, _SHARED_BRANCHES = 600, 200
#: Rounding runs after every round of the search, so it tries few cuts, and few flips on each.
_HYPERPLANES, _MOST_FLIPS = 32, 100


class Search:
    """`watch` is called every few milliseconds, and may raise. The leaves stay valid if it does."""

    def __init__(
        self, program: Program, scattered: Integers, ranks: Ranks, watch: Callable[[], None]
    ) -> None:
        self.program, self._scattered, self._ranks, self._watch = program, scattered, ranks, watch
        self._leaves: dict[Path, Leaf] = {}
        self._nodes: dict[Path, Node] = {}
        self._lagrangian: Lagrangian | None = None
        self._random = np.random.default_rng(0)

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return tuple(self._leaves.values())

    def begin(self, signs: Integers, earlier: Sequence[Leaf] = ()) -> None:
        """Start from these signs, or from an earlier search's leaves, whose proofs are checked.

        No time limit cuts that short, or what the earlier search has proved would be lost.
        """
        watch = kernels.check_in if earlier else self._watch
        starts = earlier or [Leaf((), None, signs[:, None].astype(np.float32))]
        self._leaves = {leaf.path: self._proved_anew(leaf, watch) for leaf in starts}

    def step(self, goal: Goal) -> list[Integers] | None:
        """Raise the lowest bounds, and return promising signs. None if nothing is left to do."""
        is_open = {
            path: leaf.bound
            for path, leaf in self._leaves.items()
            if leaf.bound < goal.cutoff and not self._is_single(path)
        }
        self._nodes = {path: node for path, node in self._nodes.items() if path in is_open}
        if not is_open or self.is_full():
            return None
        lowest = sorted(is_open, key=is_open.__getitem__)[: self._branches_at_once]
        nodes = [self._node(path, goal) for path in lowest]
        is_alone = len(nodes) == 1 and self.program.size >= _SHARED_TERMS
        share = self._in_threads if is_alone else _in_turn
        try:
            self._in_threads([partial(node.advance, goal, share) for node in nodes])
        finally:
            self._leaves |= {node.leaf.path: node.leaf for node in nodes}

        program, leaves = self.program, [node.leaf for node in nodes]
        found = [rounded(program, leaf.vectors, self._random, self._watch) for leaf in leaves]
        for parent in (node.leaf for node in nodes if node.is_stalled):
            children = {child.path: child for child in self._children(parent)}
            others = {path: leaf for path, leaf in self._leaves.items() if leaf is not parent}
            self._leaves = others | children
            found += [program.fixed_by(path) for path in children if self._is_single(path)]
        return found

    def _node(self, path: Path, goal: Goal) -> Node:
        if self._lagrangian is None:
            self._lagrangian = Lagrangian(self.program, 0.2 * goal.tolerance, self._watch)
        if path not in self._nodes:
            self._nodes[path] = Node(self._lagrangian, self._leaves[path], self._scattered)
        return self._nodes[path]

    @property
    def _branches_at_once(self) -> int:
        """As many as there are threads and memory for: a proof holds dense matrices."""
        room = limits.machine_memory() // (64 * self.program.size**2)
        threads = self._ranks.threads if self.program.size >= _SHARED_BRANCHES else 1
        return max(1, min(threads, room))

    def _in_threads[T](self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        return self._ranks.share(lambda task: task(), tasks, [0] * len(tasks), threaded=True)

    def _is_single(self, path: Path) -> bool:
        return len(path) == self.program.size - 1

    def is_full(self) -> bool:
        """Whether the certificate may soon grow too large to read, or for the memory."""
        proofs = [leaf.proof for leaf in self.leaves if leaf.proof]
        flows = sum(proof.multipliers.flows.nbytes for proof in proofs)
        stored = flows + sum(leaf.vectors.nbytes for leaf in self.leaves) + 4 * self.program.size**2
        return stored > min(0.75 * limits.BINARY_BYTES, limits.machine_memory() / 5)

    def _proved_anew(self, leaf: Leaf, watch: Callable[[], None]) -> Leaf:
        """The leaf with a new proof: by its own multipliers if they serve, or else by none."""
        program = self.program
        if program.rules_out(program.fixed_by(leaf.path)):
            return leaf._replace(proof=None)
        if leaf.proof and not self._is_single(leaf.path):
            branch = Branch(program, leaf.path, leaf.proof.multipliers)
            for loss in (0, 1e-9, 1e-6, 1e-3):  # more than the first only if the program changed
                diagonal = leaf.proof.diagonal - loss * program.magnitude / program.size
                if proof := branch.prove(diagonal, watch):
                    return leaf._replace(proof=proof)
        branch = Branch(program, leaf.path, Multipliers.none(program))
        proof = branch.prove(branch.dominant_diagonal(), watch)
        assert proof
        return leaf._replace(proof=proof)

    def _children(self, leaf: Leaf) -> Iterator[Leaf]:
        """Split on the sign whose covariances with the others are the largest."""
        vectors = leaf.vectors
        spread = vectors - np.outer(vectors @ vectors[0], vectors[0])
        influence = dots(spread @ (spread.T @ spread), spread)
        variable = int(np.where(self.program.fixed_by(leaf.path), -1, influence).argmax())
        for sign in (1, -1):
            # Most of what tells the two vectors apart goes, which is like conditioning on the sign.
            apart = vectors[0] - sign * vectors[variable]
            apart /= max(np.linalg.norm(apart), 1e-6)
            conditioned = normalised(vectors - 0.9 * np.outer(vectors @ apart, apart))
            child = leaf._replace(path=(*leaf.path, sign * variable), vectors=conditioned)
            yield self._proved_anew(child, self._watch)


def _in_turn[T](tasks: Sequence[Callable[[], T]]) -> list[T]:
    return [task() for task in tasks]


def rounded(
    program: Program, vectors: NDArray, random: np.random.Generator, watch: Callable[[], None]
) -> Integers:
    """The best of the cuts by hyperplanes, from that normal to v₀ to ever more random ones."""
    tilts = random.standard_normal((_HYPERPLANES, vectors.shape[1]))
    normals = vectors[0] + np.linspace(0, 1.5, _HYPERPLANES)[:, None] * tilts
    sides = np.where(normals @ vectors.T > 0, 1.0, -1.0)
    signs = sides * sides[:, :1]
    _flip_while_it_pays(program, signs, watch)
    penalties = _penalty(program, program.limits @ signs.T)
    return signs[np.argmin(program.values(signs) + penalties)].astype(np.int64)


def _flip_while_it_pays(program: Program, signs: Floats, watch: Callable[[], None]) -> None:
    """Flip single signs in each row, the best first. Unlike SLIP, this knows F's curvature."""
    on_edges = (program.incidence * (program.weights / 4)) @ program.incidence.T
    own = program.matrix.diagonal() + on_edges.diagonal()
    field, rows = signs @ program.matrix, np.arange(len(signs))
    lower, upper = program.order.T
    for _ in range(_MOST_FLIPS):
        watch()
        now = signs[rows]
        change = 4 * (own - now * (field[rows] + (on_edges @ now.T).T))
        room = (program.limits @ now.T)[:, :, None]
        after = room - 2 * program.limits[:, None] * now
        change += _penalty(program, after) - _penalty(program, room)
        change[:, 0] = np.inf
        change[:, lower] += np.where(now[:, lower] + now[:, upper] > 0, np.inf, 0)
        change[:, upper] += np.where(now[:, lower] + now[:, upper] < 0, np.inf, 0)
        pays = change.min(axis=1) < -program.error
        rows, flips = rows[pays], change.argmin(axis=1)[pays]
        if not rows.size:
            return
        signs[rows, flips] *= -1
        field[rows] += 2 * signs[rows, flips][:, None] * program.matrix[flips]


def _penalty(program: Program, room: Floats) -> Floats:
    """A cost far above any gain, for breaking the limits, which run along the first axis."""
    return 1e3 * program.magnitude * (-room).clip(0).sum(axis=0)
