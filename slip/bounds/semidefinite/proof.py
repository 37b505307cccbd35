"""From any multipliers to a bound that holds in spite of round-off."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from slip.arrays import Floats, Integers
from slip.bounds.semidefinite.program import Path, Program

#: The columns that the factorisation takes between two looks at the clock.
_PANEL = 256
_EPSILON = np.finfo(np.float64).eps


class Multipliers(NamedTuple):
    """The multipliers of the relaxation's rows, in the units of J. A source i is any sign.

    `flows[e, i]` prices |X_ij − sign·X_ik| ≤ 1 − sign·X_jk on edge e. `order` prices the equation
    (1 − s_j)(1 + s_k) = 0. `limits[b, 0 or 1, i]` ≥ 0 prices (1 + s_i or 1 − s_i)·(b·s) ≥ 0.
    """

    sources: Integers
    flows: NDArray
    order: Floats
    limits: Floats

    @classmethod
    def none(cls, program: Program) -> "Multipliers":
        flows, limits = np.zeros((len(program.edges), 1)), np.zeros((len(program.limits), 2, 1))
        return cls(np.zeros(1, dtype=np.int64), flows, np.zeros(len(program.order)), limits)


class Proof(NamedTuple):
    """No signs on its branch have a J below `bound`. `diagonal` is y, the price of X_ii = 1."""

    multipliers: Multipliers
    diagonal: Floats
    bound: float


class Branch:
    """The Lagrangian constant + sᵀ·M·s, which is at most J, in s₀ and the free signs of a path."""

    def __init__(self, program: Program, path: Path, multipliers: Multipliers) -> None:
        self._program, self._multipliers = program, multipliers
        fixed = program.fixed_by(path)
        self._free = np.flatnonzero(fixed == 0)
        self._constant, matrix, self._magnitude = _lagrangian(program, multipliers)
        column = matrix @ fixed
        #: M is [[corner, columnᵀ], [column, block]].
        self._corner, self._column = float(column @ fixed), column[self._free]
        self._block = matrix[np.ix_(self._free, self._free)] if path else matrix[1:, 1:]

    def dominant_diagonal(self) -> Floats:
        """A y with which `prove` succeeds."""
        sums = np.abs(self._block).sum(axis=1) + np.abs(self._column)
        own = self._block.diagonal()
        diagonal = np.zeros(self._program.size)
        margin = 1e-7 * self._magnitude / len(diagonal)
        diagonal[self._free] = own + np.abs(own) - sums - margin
        return diagonal

    def prove(self, diagonal: Floats, watch: Callable[[], None]) -> Proof | None:
        """The bound with these y of the free signs, if M − diag y can be positive semidefinite.

        y₀ is set as high as the Cholesky factorisation allows, whose last pivot it is.
        """
        program, free = self._program, diagonal[self._free]
        reduced = self._block.diagonal() - free
        factor = self._block.copy()
        trace, size = np.abs(reduced).sum(), len(free) + 1
        # With this to spare, a check that rounds in another order succeeds too.
        spare = _EPSILON * (size * trace + self._terms * self._magnitude / size)
        np.fill_diagonal(factor, reduced - spare)
        if not _factorise(factor, watch):
            return None
        solved = solve_triangular(factor, self._column, lower=True, check_finite=False)
        last = float(solved @ solved) * (1 + 4 * size * _EPSILON) + 4 * size * spare

        proved = np.zeros(program.size)
        proved[self._free], proved[0] = free, self._corner - last
        magnitude = self._magnitude + np.abs(proved).sum()
        round_off = 2 * _EPSILON * (size**2 * (trace + last) + self._terms * magnitude)
        bound = float(self._constant + proved.sum() - round_off - program.error)
        return Proof(self._multipliers, proved, bound) if math.isfinite(bound) else None

    @property
    def _terms(self) -> int:
        """An upper bound on the roundings that any number here has gone through."""
        program = self._program
        return 4 * (program.size + len(self._multipliers.sources)) + len(program.edges) + 16


def _lagrangian(program: Program, multipliers: Multipliers) -> tuple[float, Floats, float]:
    """The Lagrangian's constant, its matrix, and a bound on the summed sizes of their terms."""
    sources, flows, order, limits = multipliers
    flows, matrix = flows.astype(np.float64), program.matrix.copy()

    def add(rows: Any, columns: Any, entries: Floats) -> None:
        np.add.at(matrix, (rows, columns), entries / 2)
        np.add.at(matrix, (columns, rows), entries / 2)

    everything, (j, k, sign) = np.arange(program.size)[:, None], program.edges.T
    load = np.abs(flows).sum(axis=1)
    unused = program.weights / 2 - load
    add(j, k, -sign * unused)
    add(everything, sources, program.incidence @ flows)

    j, k = program.order.T
    add(j, k, -order)
    add(j, 0, -order)
    add(k, 0, order)

    add(everything, sources, -program.limits.T @ (limits[:, 0] - limits[:, 1]))
    on_limits = limits.sum(axis=(1, 2))
    add(everything[:, 0], 0, -program.limits.T @ on_limits)

    constant = program.constant + unused.sum() + order.sum()
    sizes = load.sum() + np.abs(order).sum() + np.abs(program.limits).sum(axis=1) @ on_limits
    return float(constant), matrix, float(program.magnitude + 4 * sizes)


def _factorise(matrix: Floats, watch: Callable[[], None]) -> bool:
    """Cholesky, into the lower triangle. It goes by panels, so that it can be interrupted."""
    for first in range(0, len(matrix), _PANEL):
        watch()
        done, panel = matrix[first:, :first], matrix[first:, first : first + _PANEL]
        panel -= done @ done[:_PANEL].T
        try:
            panel[:_PANEL] = top = cholesky(panel[:_PANEL], lower=True, check_finite=False)
        except LinAlgError:
            return False
        below = panel[_PANEL:]
        below[:] = solve_triangular(top, below.T, lower=True, check_finite=False).T
    return True
