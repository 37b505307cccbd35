"""Which sweep comes next, and when to stop. All of it follows from the trials so far."""

import numpy as np

from slip.methods.objective import Objective
from slip.methods.result import Iterate, Trial
from slip.methods.tiles.moves import Moves
from slip.methods.tiles.probe import WIDEST_REACH, sweeps_can_suffice
from slip.methods.tiles.tiling import FULL_PRICE, Tiler, Tiling

#: The opening keeps its price while a sweep moves this share of the cells.
_MANY_CELLS = 0.1
#: It ends below these prices. Unless F is local, even a wide step pays little of the curvature.
_LAST_LOCAL_PRICE, _LAST_PRICE = 0.2, 0.02
#: After it, one sweep in each round is over the whole domain, for steps wider than a tile.
_ROUND = 8
#: A round must gain a share of α·TV that grows with the number of cells, as its work does.
_GAIN_PER_CELL = 1e-8
_MOST_GAIN = 1e-2


class Schedule:
    def __init__(self, objective: Objective, moves: Moves, reach: float, *, opening: bool) -> None:
        self._tiler, self._alpha = Tiler(objective, moves, reach), objective.alpha
        self._can_suffice = sweeps_can_suffice(objective)
        self._price = FULL_PRICE if opening else 0.0
        self._is_local = reach <= WIDEST_REACH
        self._last_price = _LAST_LOCAL_PRICE if self._is_local else _LAST_PRICE
        # How many sweeps are judged together: more where they are cheap, few if whole steps follow.
        affordable = int(np.clip(1600 / np.sqrt(objective.graph.size), _ROUND, 3 * _ROUND))
        self._window = affordable if self._is_local else _ROUND // 2
        self._trials: list[Trial] = []
        self._gains: list[float] = []  # since the opening
        self.is_over = False

    def next_tiling(self) -> Tiling:
        if self._price >= self._last_price:
            return self._tiler.whole(self._price)
        random = np.random.default_rng(len(self._trials))
        if len(self._gains) % _ROUND == _ROUND - 1:
            return self._tiler.whole(FULL_PRICE * random.uniform(0.25, 1))
        if self._is_local and len(self._gains) % 2 == 0:
            return self._tiler.thin(random)
        return self._tiler.compact(random)

    def note(self, trial: Trial, now: Iterate) -> None:
        """A sweep, and where the run stood after it."""
        self._trials.append(trial)
        accepted = trial.outcome == "accepted"
        if self._price >= self._last_price:
            if not accepted or now.changed_cells < _MANY_CELLS * now.cells:
                self._price /= 2
            return
        self._gains.append(trial.actual if accepted else 0.0)
        enough = min(_GAIN_PER_CELL * now.cells, _MOST_GAIN) * self._alpha * now.tv
        last = self._gains[-self._window :]
        self.is_over = len(last) == self._window and sum(last) <= enough * len(last) / _ROUND

    @property
    def sufficed(self) -> bool:
        """Otherwise the sweeps may have ended because they do not suit the problem."""
        outcomes = [trial.outcome for trial in self._trials]
        went_well = self._can_suffice and 3 * outcomes.count("accepted") > len(outcomes)
        return self._is_local and went_well and "failed" not in outcomes[-self._window :]
