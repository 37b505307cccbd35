"""Which sweep comes next, and when to stop. All of it follows from the trials so far."""

import numpy as np

from slip.methods.objective import Objective
from slip.methods.result import Iterate, Trial
from slip.methods.tiles.moves import Moves
from slip.methods.tiles.probe import WIDEST_REACH, sweeps_can_suffice
from slip.methods.tiles.tiling import FULL_DAMPING, Tiler, Tiling

#: A run *opens* with sweeps over the whole domain. They keep their damping while each moves this
#: share of the cells, and halve it otherwise.
_MANY_CELLS = 0.1
#: The opening ends below these dampings. Unless F is local, even a wide step meets little of the
#: curvature, so it goes on longer.
_LAST_LOCAL_DAMPING, _LAST_DAMPING = 0.2, 0.02
#: Then come rounds of so many sweeps. The last of each is over the whole domain, for steps that
#: are wider than a tile, with a damping of at least that share of the full one.
_ROUND, _LEAST_WHOLE = 8, 0.25
#: A round must gain a share of α·TV that grows with the number of cells, as its work does.
_GAIN_PER_CELL, _MOST_GAIN = 1e-8, 1e-2
#: The gains of the latest sweeps are judged together. Small grids can afford to wait for more of
#: them: this many, divided by the root of the number of cells.
_PATIENCE = 1600


class Schedule:
    def __init__(self, objective: Objective, moves: Moves, reach: float, *, opening: bool) -> None:
        self._tiler, self._alpha = Tiler(objective, moves, reach), objective.alpha
        self._can_suffice = sweeps_can_suffice(objective)
        self._damping = FULL_DAMPING if opening else 0.0
        self._is_local = reach <= WIDEST_REACH
        self._last_damping = _LAST_LOCAL_DAMPING if self._is_local else _LAST_DAMPING
        affordable = int(np.clip(_PATIENCE / np.sqrt(objective.graph.size), _ROUND, 3 * _ROUND))
        # Where F is not local, steps on the whole domain follow and make up for a short wait.
        self._window = affordable if self._is_local else _ROUND // 2
        self._trials: list[Trial] = []
        self._gains: list[float] = []  # since the opening
        self.is_over = False

    def next_tiling(self) -> Tiling:
        if self._damping >= self._last_damping:
            return self._tiler.whole(self._damping)
        random = np.random.default_rng(len(self._trials))
        if len(self._gains) % _ROUND == _ROUND - 1:
            return self._tiler.whole(FULL_DAMPING * random.uniform(_LEAST_WHOLE, 1))
        if self._is_local and len(self._gains) % 2 == 0:
            return self._tiler.thin(random)
        return self._tiler.compact(random)

    def note(self, trial: Trial, now: Iterate) -> None:
        """A sweep, and where the run stood after it."""
        self._trials.append(trial)
        accepted = trial.outcome == "accepted"
        if self._damping >= self._last_damping:
            if not accepted or now.changed_cells < _MANY_CELLS * now.cells:
                self._damping /= 2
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
