"""Partial controls on a chain that grow block by block, and what the rules let each do next."""

import math
from dataclasses import dataclass, replace

import numpy as np

from slip.arrays import Floats, Integers, Mask
from slip.methods.objective import Objective

#: So many partial controls go on from each block. The time of a search grows in proportion.
WIDTH = 1000
#: They are picked among the best so many times as many, which spares sorting all.
_SHORTLIST = 8


@dataclass(frozen=True)
class Beam:
    """Each array has an entry for each partial control. All cover the cells before `end`.

    A choice is a column of `places`. `last` is the latest choice, and `stretch` counts the cells
    since it was made. `trail` has the parents and the choices at each block.
    """

    objective: Objective
    places: Integers
    last: Integers
    stretch: Integers
    switches: Integers
    volume: Floats
    end: int = 0
    trail: tuple[tuple[Integers, Integers], ...] = ()

    @classmethod
    def empty(cls, objective: Objective, places: Integers) -> "Beam":
        zero = np.zeros(1, dtype=np.int64)
        return cls(objective, places, zero, zero, zero, np.zeros(1))

    def allowed(self, end: int) -> Mask:
        """Whether each control may take each choice up to the cell `end`."""
        rules, places, count = self.objective.rules, self.places, len(self.objective.codes)
        least = np.array(rules.min_dwell or [1] * count)[places]
        most = np.array(rules.max_dwell or [math.inf] * count)[places]
        holds_first, holds_last = rules.held_ends
        stays = (self.last[:, None] == np.arange(len(places))) | (self.end == 0)
        is_first = (self.switches == 0) & (not holds_first)
        may_leave = (self.stretch >= least[self.last]) | is_first
        if rules.max_switches is not None:
            may_leave &= self.switches < rules.max_switches
        stretch = stays * self.stretch[:, None] + end - self.end
        allowed = (stays | may_leave[:, None]) & (stretch <= most)
        if (costs := self.objective.values.jump_costs) is not None:
            allowed &= stays | np.isfinite(costs[np.ix_(places[self.last], places)])
        if holds_last or (holds_first and self.end == 0):
            allowed &= stretch + self.objective.graph.size - end >= least
        if rules.volume:
            (low, high), amounts = rules.volume.admitted, rules.volume.amounts[places]
            used = self.volume[:, None] + self._added_volume(end)
            rest = rules.volume.measures[end:].sum()
            allowed &= (used + rest * amounts.min() <= high) & (used + rest * amounts.max() >= low)
        return allowed

    def grown(self, end: int, parent: Integers, choice: Integers) -> "Beam":
        switched = (choice != self.last[parent]) & (self.end > 0)
        return replace(
            self,
            last=choice,
            stretch=np.where(switched, 0, self.stretch[parent]) + end - self.end,
            switches=self.switches[parent] + switched,
            volume=self.volume[parent] + self._added_volume(end)[choice],
            end=end,
            trail=(*self.trail, (parent, choice)),
        )

    def best(
        self, scores: Floats, kinds: Integers, parent: Integers, width: int = WIDTH
    ) -> Integers:
        """Of some ways to go on, the best of each kind, then the second best, and so on.

        By score alone, the beam would fill up with near copies that put off their jumps, or that
        have spent their switches.
        """
        if len(scores) <= width:
            return np.arange(len(scores))
        if (most := self.objective.rules.max_switches) is None:
            few = _least(scores, _SHORTLIST * width + 1)
        else:
            few, kinds = _least(scores, len(scores)), kinds * (most + 1) + self.switches[parent]
        order = _stable_order(kinds[few])
        grouped, ranks = kinds[few][order], np.empty_like(few)
        ranks[order] = np.arange(len(few)) - np.searchsorted(grouped, grouped)
        return few[_stable_order(ranks)[:width]]

    def controls(self, ends: Integers) -> Integers:
        """For these whole controls, a row with the code of each block."""
        columns = []
        for parent, choice in reversed(self.trail):
            columns.append(choice[ends])
            ends = parent[ends]
        return np.array(self.objective.codes)[self.places][np.array(columns[::-1]).T]

    def _added_volume(self, end: int) -> Floats:
        """What each choice adds up to the cell `end`."""
        if (volume := self.objective.rules.volume) is None:
            return np.zeros(len(self.places))
        return volume.measures[self.end : end].sum() * volume.amounts[self.places]


def _least(scores: Floats, count: int) -> Integers:
    """The indices of the `count` least scores, rising. Only ties need the slow, stable sort."""
    last = min(count, len(scores)) - 1
    few = np.flatnonzero(scores <= np.partition(scores, last)[last])
    order = few[np.argsort(scores[few])]
    if not np.diff(scores[order]).all():
        order = few[np.argsort(scores[few], kind="stable")]
    return order[:count]


def _stable_order(keys: Integers) -> Integers:
    """NumPy sorts short integers in linear time."""
    keys = keys - keys.min()
    return np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")
