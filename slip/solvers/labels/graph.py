"""A heuristic with a bound, for tables and a volume on any graph (docs/methods/fast.md)."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from slip.clock import Clock
from slip.kernels import _labels
from slip.model.subproblem import ROUND_OFF
from slip.solvers.labels.dual import Dual, Point, Relax
from slip.solvers.labels.expansion import expansions
from slip.solvers.labels.labelling import Labelling

#: A step this close to the bound, as a share of it, is not worth more search.
_CLOSE = 2e-3
#: The multipliers are searched until the bound is this close to its best, on large graphs.
_ROUGH, _LARGE = 3e-4, 5000
#: For one pair of multipliers, message passing visits about so many entries of the table of jumps,
#: in at most so many rounds.
_MESSAGE_WORK, _MOST_ROUNDS = 2e6, 30
#: Of the exchanges on each start, at effort 1. In a pass, each cell changes at most once.
_PASSES = 6


class GraphSearch:
    """Relaxed labellings and expansion moves are the starts, and exchanges make them feasible."""

    def __init__(self, labelling: Labelling, effort: float = 1.0) -> None:
        self._labelling, self._effort = labelling, effort
        self.dual = Dual(labelling, _relaxation(labelling, effort))

    def solve(self, radius: int, clock: Clock) -> tuple[Point | None, float]:
        """The best labelling found that keeps the limits, and a bound."""
        labelling, dual = self._labelling, self.dual
        limits, has_control = labelling.limits(radius), labelling.control is not None
        # Without a control the costs have no natural zero, so a share of them means nothing.
        is_rough = has_control and labelling.graph.size > _LARGE
        ascent = dual.ascend(limits, clock, _ROUGH / self._effort if is_rough else 0.0)

        def is_close() -> bool:
            best, share = dual.best(limits), _CLOSE / self._effort if is_rough else 0.0
            enough = ROUND_OFF + share * abs(ascent.bound)
            return best is not None and (clock.is_up or best.cost - ascent.bound <= enough)

        def improve(start: NDArray[np.integer]) -> None:
            seconds = clock.seconds_left if dual.best(limits) else math.inf
            search = (ascent.per_use, ascent.per_volume, math.ceil(_PASSES * self._effort), seconds)
            dual.add(labelling.kernel.exchange(start.astype(np.int64), limits, *search))

        starts = [point for _, point in sorted(ascent.mixture, key=lambda pair: -pair[0])]
        if (best := dual.best(limits)) and all(best is not start for start in starts):
            starts.append(best)
        for start in starts:
            if not is_close():
                improve(start.places)
        moves = expansions(labelling, ascent, limits.radius, self._effort, clock)
        while has_control and not is_close() and (moved := next(moves, None)) is not None:
            improve(moved)
        return dual.best(limits), ascent.bound


def _relaxation(labelling: Labelling, effort: float) -> Relax:
    if labelling.line is not None:
        return _labels.LevelCut(labelling.kernel, labelling.line).relax
    visits = 2 * max(1, len(labelling.jump_weights)) * labelling.jumps.size
    rounds = min(max(1, round(effort * _MESSAGE_WORK / visits)), _MOST_ROUNDS)
    return partial(_labels.Messages(labelling.kernel).relax, rounds)
