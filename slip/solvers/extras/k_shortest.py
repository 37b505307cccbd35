"""The dual decomposition with k shortest paths: Severitt (2025), A.1 and Algorithm 5."""

import math
from dataclasses import dataclass

import numpy as np

from slip import arrays
from slip.arrays import Floats
from slip.clock import Clock
from slip.model.subproblem import Solution, Subproblem
from slip.solvers.extras.ranked_paths import ranked_steps
from slip.solvers.interface import CLASSIC, Feature
from slip.solvers.mip.dual_decomposition import Half, dual_decomposition
from slip.solvers.mip.search import ABSOLUTE_GAP


@dataclass(frozen=True, kw_only=True)
class KShortest:
    """List the steps of the rows' and the columns' problem in order, until one is proved best.

    A step on neither list costs at least the sum of the lists' latest entries. The multipliers
    come from `iterations` steps of ascent. After `max_paths` entries, that sum is the bound.
    """

    iterations: int = 100
    max_paths: int = 10_000

    name = "k_shortest"
    supports = CLASSIC - {Feature.NO_LATTICE, Feature.DWELL_TIMES}

    def __post_init__(self) -> None:
        vars(self).update(
            iterations=arrays.whole_number(self.iterations, "iterations", at_least=1),
            max_paths=arrays.whole_number(self.max_paths, "max_paths", at_least=2),
        )

    def solve(self, sub: Subproblem, time_limit: float | None = None) -> Solution:
        clock = Clock(time_limit)
        dual = dual_decomposition(sub, self.iterations, time_limit)
        if clock.is_up:
            return sub.solution(dual.step, dual.bound, timed_out=True, paths=0)
        rows, columns = (_Ranking(Half(sub, axis), dual.multipliers.ravel()) for axis in (1, 0))
        paths, timed_out = 2, False
        while not timed_out and paths < self.max_paths:
            objective = min(dual.objective, rows.objective, columns.objective)
            if objective - (rows.latest + columns.latest) <= ABSOLUTE_GAP * sub.scale:
                break
            (columns if rows.objective <= columns.objective else rows).advance()
            paths, timed_out = paths + 1, clock.is_up
        step = min(dual.step, rows.step, columns.step, key=sub.objective)
        return sub.solution(step, rows.latest + columns.latest, timed_out=timed_out, paths=paths)


class _Ranking:
    """One list: the half's cost of its `latest` entry, and its best `step` for the whole."""

    def __init__(self, half: Half, multipliers: Floats) -> None:
        self._sub, self._place = half.sub, np.argsort(half.order)
        self._entries = ranked_steps(half.subproblem(multipliers))
        self.latest, self.objective = -math.inf, math.inf
        self.advance()

    def advance(self) -> None:
        if (entry := next(self._entries, None)) is None:
            self.latest = math.inf  # every feasible step has been seen
            return
        self.latest, step = entry[0], entry[1][self._place]
        if (objective := self._sub.objective(step)) < self.objective:
            self.step, self.objective = step, objective
