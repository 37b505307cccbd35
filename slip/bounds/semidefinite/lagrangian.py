"""The relaxation's Lagrangian at X = VVᵀ, in single precision. It only steers the search."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from slip.arrays import Integers
from slip.bounds.semidefinite.program import Program
from slip.bounds.semidefinite.proof import Multipliers
from slip.bounds.semidefinite.spheres import Function, dots, total, whole_lanes
from slip.kernels import _triangles

#: A part of the value, and its gradient.
type Part = tuple[float, NDArray]
type Term = Callable[[], Part]
type Share = Callable[[Sequence[Term]], list[Part]]

#: A source is a sign that forms a triangle with every edge. They are worked on in blocks of this
#: many, which fit the cache.
_BLOCK = 64
#: Up to this many signs, all are sources, in one block.
SMALL = 320
#: The penalty on the triangles of one edge, over all sources, as a multiple of the node's penalty.
_PENALTY = 10.0
#: As multiples of a node's penalty: that on each pair in the order, and that on a limit per sign.
_ORDER_PENALTY, _LIMIT_PENALTY = 5.0, 1.0
#: For a PDE, the few directions in which F curves most are nearly all there is to it. The
#: preconditioner takes in so many: a width that suits the kernel.
_MODES = 2 * _triangles.LANES
#: The first rank to try for thin factors. They pay only up to a quarter of the full rank.
_FIRST_RANK = 96


class Prices(NamedTuple):
    """`Multipliers` in the Lagrangian's unit, with the flows by block of sources."""

    sources: Integers
    flows: NDArray
    order: NDArray
    limits: NDArray

    @property
    def blocks(self) -> list[tuple[Integers, NDArray]]:
        return list(zip(self.sources.reshape(len(self.flows), -1), self.flows, strict=True))

    @property
    def sides(self) -> tuple[Integers, NDArray, NDArray]:
        return self.sources, self.order, self.limits

    def copy(self) -> "Prices":
        return Prices(*(part.copy() for part in self))

    def approach(self, other: "Prices", share: float) -> None:
        for own, new in zip(self[1:], other[1:], strict=True):
            own += share * (new - own)


class Lagrangian:
    """Values are in multiples of `unit`, about the cost of a jump, and without the constant.

    F may be off by `tolerance`. `watch` is called in each evaluation.
    """

    def __init__(self, program: Program, tolerance: float, watch: Callable[[], None]) -> None:
        self.program, self.watch, self.unit = program, watch, _unit(program)
        self.capacities = self._scaled(program.weights / 2)
        self.own_curvature = 2 * program.matrix.diagonal() / self.unit
        self.sides = SideRows(program, self.unit)
        matrix = self._scaled(program.matrix)
        self.modes = stiff_modes(matrix)
        self._factors = thin_factors(matrix, tolerance / self.unit, watch)
        self._edges = _triangles.Edges(program.size, program.edges)
        self._width = _BLOCK if program.size > SMALL else whole_lanes(program.size)
        self._scratch = threading.local()

    def prices(self, multipliers: Multipliers, more: Integers) -> Prices:
        """The same multipliers by blocks, with `more` sources, and s₀ to fill the last block."""
        sources = np.append(multipliers.sources, more)
        sources = np.pad(sources, (0, -len(sources) % self._width))
        flows, order, limits = map(self._scaled, multipliers[1:])
        new = (0, len(sources) - len(multipliers.sources))
        blocks = np.hsplit(np.pad(flows, [(0, 0), new]), len(sources) // self._width)
        return Prices(sources, np.array(blocks), order, np.pad(limits, [(0, 0), (0, 0), new]))

    def multipliers(self, prices: Prices) -> Multipliers:
        flows, order, limits = (self.unit * part.astype(float) for part in prices[1:])
        # Single precision halves a certificate, unless J is beyond its range.
        kind = np.float32 if 1e-20 < self.unit < 1e20 else np.float64
        return Multipliers(prices.sources, np.hstack(list(flows)).astype(kind), order, limits)

    def augmented(self, prices: Prices, penalty: float, barrier: float, share: Share) -> Function:
        """The augmented Lagrangian. Each row has the multiplier that `move` would give it."""
        blocks, on_edge = prices.blocks, penalty * _PENALTY / len(prices.sources)

        def triangles(vectors: NDArray, slack: NDArray, load: NDArray, block: int) -> Part:
            sources, flows = blocks[block]
            products, outflow = self._products(vectors, sources)
            outflow.fill(0)
            value = self._edges.penalise(slack, products, flows, on_edge, outflow, load[block])
            return value, _pull(vectors, sources, outflow)

        def function(vectors: NDArray) -> Part:
            slack, load = self._slack(vectors), np.zeros(prices.flows.shape[:2], np.float32)
            terms = [partial(triangles, vectors, slack, load, block) for block in range(len(load))]
            sides = partial(self.sides.augmented, vectors, *prices.sides, penalty)
            value, gradient = self._sum(vectors, barrier, share, terms, sides)
            self._edges.add_gradient(self.capacities - load.sum(axis=0), vectors, gradient)
            return value + total(self.capacities * slack), gradient

        return function

    def plain(self, prices: Prices, barrier: float, share: Share) -> Function:
        """The Lagrangian with fixed multipliers. Its minimum is the bound that they can prove."""
        blocks = [(sources, self.program.incidence @ flows) for sources, flows in prices.blocks]
        unused = self.unused(prices)

        def triangles(vectors: NDArray, sources: Integers, outflow: NDArray) -> Part:
            gradient = _pull(vectors, sources, outflow)
            return total(dots(gradient, vectors)) / 2, gradient

        def function(vectors: NDArray) -> Part:
            terms = [partial(triangles, vectors, *block) for block in blocks]
            sides = partial(self.sides.priced, vectors, *prices.sides)
            value, gradient = self._sum(vectors, barrier, share, terms, sides)
            self._edges.add_gradient(unused, vectors, gradient)
            return value + total(unused * self._slack(vectors)), gradient

        return function

    def move(self, vectors: NDArray, prices: Prices, penalty: float) -> NDArray:
        """Update the multipliers. It returns how sharply the penalty now curves on each edge."""
        slack, on_edge = self._slack(vectors), penalty * _PENALTY / len(prices.sources)
        stiffness = np.zeros_like(slack)
        for sources, flows in prices.blocks:
            self._edges.move(slack, self._products(vectors, sources)[0], flows, on_edge, stiffness)
        prices.order[:], prices.limits[:] = self.sides.moved(vectors, *prices.sides, penalty)
        return stiffness.clip(0)

    def unused(self, prices: Prices) -> NDArray:
        """What the flows leave of each edge's capacity. It may be negative."""
        return self.capacities - sum(np.abs(flows).sum(axis=1) for flows in prices.flows)

    def _sum(
        self, vectors: NDArray, barrier: float, share: Share, terms: Sequence[Term], sides: Term
    ) -> Part:
        self.watch()
        terms = [partial(self._quadratic, vectors), *terms, partial(log_barrier, vectors, barrier)]
        parts = share([*terms, sides] if self.sides.exist else terms)
        values, (gradient, *others) = zip(*parts, strict=True)
        for other in others:
            gradient += other
        return sum(values), gradient

    def _quadratic(self, vectors: NDArray) -> Part:
        product = vectors
        for factor in self._factors:
            product = factor @ product
        return total(dots(product, vectors)), 2 * product

    def _slack(self, vectors: NDArray) -> NDArray:
        self._edges.measure(vectors, slack := np.empty_like(self.capacities))
        return slack

    def _products(self, vectors: NDArray, sources: Integers) -> tuple[NDArray, NDArray]:
        """The sources' columns of X, and space of the same size. Each thread reuses its own."""
        if not hasattr(self._scratch, "arrays"):
            self._scratch.arrays = np.empty((2, len(vectors), self._width), np.float32)
        products, spare = self._scratch.arrays
        return np.matmul(vectors, vectors[sources].T, out=products), spare

    def _scaled(self, array: NDArray) -> NDArray:
        return np.divide(array, self.unit, dtype=np.float64).astype(np.float32)


def log_barrier(vectors: NDArray, weight: float) -> Part:
    """−weight·log det VᵀV, per column. It costs the bound `weight` at most.

    It keeps every column alive, so that V spans the lowest eigenvectors of M − diag y, and holds
    their eigenvalues above zero. The multipliers then need not be exact.
    """
    size, rank = vectors.shape
    precise = vectors.astype(np.float64)
    gram = precise.T @ precise / size + 1e-8 * np.eye(rank)
    slopes = (-2 * weight / rank / size * np.linalg.inv(gram)).astype(np.float32)
    return -weight / rank * float(np.linalg.slogdet(gram)[1]), vectors @ slopes


def _pull(vectors: NDArray, sources: Integers, outflow: NDArray) -> NDArray:
    """The gradient of Σ outflow[j, i]·X[j, source i]. Only s₀ may be a source twice."""
    gradient, on_sources = outflow @ vectors[sources], outflow.T @ vectors
    gradient[sources] += on_sources * (sources != 0)[:, None]
    gradient[0] += on_sources[sources == 0].sum(axis=0)
    return gradient


def _unit(program: Program) -> float:
    """The typical cost of a jump, or else a share of how F couples a sign to the others."""
    weights, matrix = program.weights[program.weights > 0], program.matrix
    coupling = (program.row_sums - np.abs(matrix[0]) - np.abs(matrix.diagonal()))[1:].sum()
    of_f = (0.1 * coupling + 0.01 * program.row_sums[0]) / program.size
    return float(max(np.median(weights) if weights.size else 0, of_f)) or 1.0


class SideRows:
    """The rows of the relaxation other than the triangles: the order of the levels, and the limits.

    In the methods, `order` and `limits` are the multipliers of the rows, as in `Multipliers`.
    """

    def __init__(self, program: Program, unit: float) -> None:
        self.exist = bool(program.order.size or program.limits.size)
        self._size, self._limits = program.size, program.limits.astype(np.float32)
        # A limit may have to hold against all of F's slope.
        self._limit_penalty = _LIMIT_PENALTY * max(self._size, program.row_sums[1:].sum() / unit)
        #: About how sharply the penalty curves at each sign.
        self.stiffness = 0.2 * _ORDER_PENALTY * np.bincount(program.order.ravel(), None, self._size)
        # These make 1 − s_j and 1 + s_k of s.
        identity = sparse.eye_array(program.size, dtype=np.float32, format="csr")
        j, k = program.order.T
        self._lower, self._upper = identity[0 * j] - identity[j], identity[0 * k] + identity[k]
        self._transposes = self._lower.T, self._upper.T

    def priced(
        self, vectors: NDArray, sources: Integers, order: NDArray, limits: NDArray
    ) -> tuple[float, NDArray]:
        gradient = np.zeros_like(vectors)
        if order.size:
            lower, upper = self._transposes
            gradient += lower @ (order[:, None] * (self._upper @ vectors))
            gradient += upper @ (order[:, None] * (self._lower @ vectors))
        for limit, (plus, minus) in zip(self._limits, limits, strict=True):
            factor = np.bincount(sources, plus - minus, self._size)
            factor[0] += plus.sum() + minus.sum()
            pair = np.array([limit, factor], np.float32)
            gradient -= pair.T @ (pair[::-1] @ vectors)
        return total(dots(gradient, vectors)) / 2, gradient

    def augmented(
        self, vectors: NDArray, sources: Integers, order: NDArray, limits: NDArray, penalty: float
    ) -> tuple[float, NDArray]:
        new_order, new_limits = self.moved(vectors, sources, order, limits, penalty)
        value = total((new_order - order) * (new_order + order)) / _ORDER_PENALTY
        value += total((new_limits - limits) * (new_limits + limits)) / self._per_source(sources)
        return value / penalty / 2, self.priced(vectors, sources, new_order, new_limits)[1]

    def moved(
        self, vectors: NDArray, sources: Integers, order: NDArray, limits: NDArray, penalty: float
    ) -> tuple[NDArray, NDArray]:
        if order.size:
            rows = dots(self._lower @ vectors, self._upper @ vectors)
            order = order + penalty * _ORDER_PENALTY * rows
        if limits.size:
            room = self._limits @ vectors
            with_one, with_sources = room @ vectors[:1].T, room @ vectors[sources].T
            rows = np.stack([with_one + with_sources, with_one - with_sources], axis=1)
            limits = np.maximum(limits - penalty * self._per_source(sources) * rows, 0)
        return order, limits

    def _per_source(self, sources: Integers) -> float:
        return self._limit_penalty / len(sources)


def thin_factors(matrix: NDArray, tolerance: float, watch: Callable[[], None]) -> list[NDArray]:
    """Thin matrices which, applied in turn, err by about `tolerance` at any X; or the matrix."""
    size, rank = len(matrix), _FIRST_RANK
    while 4 * rank <= size:
        watch()
        eigenvalues, axes = _largest_eigenpairs(matrix, rank)
        if size * np.sort(np.abs(eigenvalues))[4] <= tolerance:
            return [eigenvalues[:, None] * axes.T, axes]
        rank = rank * 3 // 2
    return [matrix]


def stiff_modes(matrix: NDArray) -> NDArray:
    """Columns U such that UUᵀ is the stiffest part of F's Hessian, without s₀."""
    modes = np.zeros((len(matrix), _MODES), np.float32)
    eigenvalues, axes = _largest_eigenpairs(matrix[1:, 1:], _MODES)
    modes[1:, : len(eigenvalues)] = axes * np.sqrt(2 * eigenvalues.clip(0))
    return modes


def _largest_eigenpairs(matrix: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """The eigenpairs of the largest size, roughly: from two steps of subspace iteration."""
    basis = np.random.default_rng(0).standard_normal((len(matrix), count), np.float32)
    for _ in range(2):
        basis = np.linalg.qr(matrix @ basis)[0]
    eigenvalues, axes = np.linalg.eigh(basis.T @ (matrix @ basis))
    return eigenvalues, basis @ axes
