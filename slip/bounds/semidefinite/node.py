"""One branch of the search: the method of multipliers, with a proof now and then."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slip.arrays import Floats, Integers
from slip.bounds.semidefinite.certificate import Leaf
from slip.bounds.semidefinite.lagrangian import SMALL, Lagrangian, Share, log_barrier
from slip.bounds.semidefinite.proof import Branch
from slip.bounds.semidefinite.spheres import Metric, descend, dots, normalised, whole_lanes

#: A branch is stuck unless so many attempts at a proof gain this share of what its bound lacks.
_PATIENCE, _LEAST_SHARE = 3, 0.2
#: The factors by which the penalty rises and falls.
_RISE, _FALL = 2.5, 0.5
#: The most steps of L-BFGS between two moves of the multipliers, and for the y of a proof.
_STEPS, _PROOF_STEPS = 30, 100
#: Moves between two attempts at a proof.
_FEWEST_MOVES, _MOST_MOVES = 3, 12
#: A branch starts with few sources and doubles them when stuck. The limits on the entries of the
#: flows and on the columns of V keep the memory and the time of a move in bounds.
_FIRST_SOURCES, _MOST_FLOWS, _HIGHEST_RANK = 256, 2**25, 128
#: Above this mean variance of the signs, X mixes quite different controls.
_MIXED = 0.15
#: The barrier costs the bound its weight. So that is only a share of the tolerance, or while the
#: cutoff is far, a smaller share of what the bound lacks.
_BARRIER_OF_TOLERANCE, _BARRIER_OF_LACK = 0.3, 0.05
#: A proof takes a dense factorisation, so it must promise this share of what the bound lacks.
_WORTH_A_PROOF = 0.1


class Goal(NamedTuple):
    """A branch is closed at the bound `cutoff`, which lies `tolerance` below the best J."""

    cutoff: float
    tolerance: float


@dataclass
class Trend:
    """Where the work on a branch is heading.

    At each attempt: the relaxation's value, what the multipliers promise, and what is proved.
    """

    values: list[float] = field(default_factory=list)
    estimates: list[float] = field(default_factory=list)
    bounds: list[float] = field(default_factory=list)

    def is_slow(self, goal: Goal) -> bool:
        return self.falls_short(goal) or self._is_stuck(goal)

    def falls_short(self, goal: Goal) -> bool:
        """Whether the relaxation, fairly well solved, is on its way to a value below the cutoff."""
        if len(self.values) < 2:
            return False
        before, value = self.values[-2:]
        lag = value - self.estimates[-1] - goal.tolerance / 2
        return max(0, 3 * (value - before), lag) < goal.cutoff - value

    def next_penalty(self, penalty: float, goal: Goal, barrier: float) -> float:
        """A higher penalty moves the multipliers faster, but leaves them less exact."""
        if len(self.values) < 2:
            return penalty
        (before, value), (promised, estimate) = self.values[-2:], self.estimates[-2:]
        # What the relaxation lacks, what it has gained, and how far the multipliers lag behind it.
        lack, gain, lag = goal.cutoff - value, value - before, value - estimate - barrier
        if lag < min(0.7 * gain, 0.5 * lack):
            return min(_RISE * penalty, 100)
        if lag > max(2 * gain, 0.5 * lack, goal.tolerance):
            is_catching_up = estimate - promised > 0.2 * lag
            return max(_FALL * penalty, min(penalty, 1 if is_catching_up else 0.1))
        return penalty

    def _is_stuck(self, goal: Goal) -> bool:
        if len(self.bounds) <= _PATIENCE:
            return False
        before = self.bounds[-_PATIENCE - 1]
        return self.bounds[-1] - before < _LEAST_SHARE * (goal.cutoff - before)


class Node:
    """`leaf` always holds the best that is proved. Once it `is_stalled`, the branch should split.

    Sources are taken from the beginning of `scattered`.
    """

    def __init__(self, lagrangian: Lagrangian, leaf: Leaf, scattered: Integers) -> None:
        assert leaf.proof
        self.leaf, self.is_stalled = leaf, False
        self._lagrangian, self._program, self._scattered = lagrangian, lagrangian.program, scattered
        size, multipliers = self._program.size, leaf.proof.multipliers
        self._fixed = self._program.fixed_by(leaf.path)
        self._random = np.random.default_rng(len(leaf.path))
        self._stiffness, self._holds = np.zeros_like(lagrangian.capacities), np.zeros(size)
        more = self._new_sources(multipliers.sources, _FIRST_SOURCES if size > SMALL else size)
        self._prices, self._vectors = lagrangian.prices(multipliers, more), leaf.vectors
        self._widen(max(leaf.vectors.shape[1], 16 if size <= 32 else 32 if size <= 1500 else 48))
        self._restart()

    def advance(self, goal: Goal, share: Share) -> None:
        """Some moves of the multipliers, and then a proof if they are worth one."""
        scale = self._lagrangian.unit * self._program.size
        lack = min(goal.cutoff - max([self.leaf.bound, *self._trend.estimates]), 0.01 * scale)
        barrier = max(_BARRIER_OF_TOLERANCE * goal.tolerance, _BARRIER_OF_LACK * lack, 1e-7 * scale)

        moves = min(max(_FEWEST_MOVES, self._moves // 2), _MOST_MOVES)
        values = [self._move(barrier, share) for _ in range(moves)]
        estimate, diagonal = self._estimate(barrier, share)
        self._trend.values.append(values[-1])
        self._trend.estimates.append(estimate)

        is_worth_it = estimate - self.leaf.bound > _WORTH_A_PROOF * (goal.cutoff - self.leaf.bound)
        if is_worth_it or self._trend.is_slow(goal):
            self._prove(diagonal, estimate, barrier)
            if estimate - self.leaf.bound > max(4 * barrier, 0.3 * (goal.cutoff - estimate)):
                self._raise_rank()  # M − diag y has more eigenvalues near zero than V has columns
        self._trend.bounds.append(self.leaf.bound)

        penalty = self._trend.next_penalty(self.leaf.penalty, goal, barrier)
        self.leaf = self.leaf._replace(vectors=self._vectors, penalty=penalty)
        if self.leaf.bound < goal.cutoff and self._trend.is_slow(goal):
            has_widened = not self._trend.falls_short(goal) and self._raise_rank()
            self.is_stalled = not (has_widened or self._add_sources())
            self._restart()

    def _restart(self) -> None:
        self._mean, self._moves, self._trend = self._prices.copy(), 0, Trend()

    def _move(self, barrier: float, share: Share) -> float:
        """Descend in V, then update the multipliers. The result tends to the relaxed J."""
        lagrangian, penalty = self._lagrangian, self.leaf.penalty
        weight = barrier / lagrangian.unit
        function = lagrangian.augmented(self._prices, penalty, weight, share)
        metric = self._metric(0.4 * lagrangian.capacities + 0.1 * self._stiffness)
        steps = min(_STEPS, self._program.size)
        self._vectors, value, radial = descend(function, self._vectors, metric, steps, weight / 1e4)
        self._holds = np.abs(lagrangian.own_curvature - radial)
        self._stiffness = lagrangian.move(self._vectors, self._prices, penalty)
        # The mean, with more weight on the later, proves more than the last.
        self._mean.approach(self._prices, 4 / (self._moves + 4))
        self._moves += 1
        return self._as_j(value - log_barrier(self._vectors, weight)[0])

    def _estimate(self, barrier: float, share: Share) -> tuple[float, Floats]:
        """The bound that the mean multipliers should prove, and the y for it."""
        lagrangian = self._lagrangian
        weight, unused = barrier / lagrangian.unit, lagrangian.unused(self._mean)
        function = lagrangian.plain(self._mean, weight, share)
        metric = self._metric(unused.clip(0) + 0.1 * lagrangian.capacities)
        steps = min(_PROOF_STEPS, 3 * self._program.size)
        lowest, value, radial = descend(function, self._vectors, metric, steps, weight / 1e6)
        # The function takes an edge as ½|v_j ∓ v_k|², whose diagonal M does not have.
        diagonal = (radial - abs(self._program.incidence) @ unused).astype(float) / 2
        estimate = self._as_j(value - log_barrier(lowest, weight)[0]) - barrier
        return estimate, lagrangian.unit * diagonal

    def _prove(self, diagonal: Floats, estimate: float, barrier: float) -> None:
        """Lower y until the proof succeeds, or can no longer beat the last."""
        lagrangian, loss = self._lagrangian, barrier / 4
        branch = Branch(self._program, self.leaf.path, lagrangian.multipliers(self._mean))
        while loss < 4 * (estimate - self.leaf.bound):
            proof = branch.prove(diagonal - loss / len(diagonal), lagrangian.watch)
            if proof and proof.bound > self.leaf.bound:
                self.leaf = self.leaf._replace(proof=proof)
            if proof and proof.bound > estimate - 2 * loss:
                return
            loss *= 4

    def _add_sources(self) -> bool:
        """Double the sources, if that can be done and promises more than a split."""
        count = len(self._prices.sources)
        more = self._new_sources(self._prices.sources, 2 * count)
        is_mixed = np.mean(1 - (self._vectors @ self._vectors[0]) ** 2) > _MIXED
        # A few splits separate the controls of a mixture, if any do.
        if is_mixed and len(self.leaf.path) <= 2 * count / _FIRST_SOURCES:
            return False
        if has_room := bool(more.size) and 2 * self._prices.flows.size <= _MOST_FLOWS:
            self._prices = self._lagrangian.prices(self._lagrangian.multipliers(self._mean), more)
        return has_room

    def _new_sources(self, sources: Integers, count: int) -> Integers:
        wanted = self._scattered[:count]
        return wanted[~np.isin(wanted, sources)]

    def _raise_rank(self) -> bool:
        size, rank = self._vectors.shape
        if may_rise := rank < min(_HIGHEST_RANK, size // 2):
            self._widen(rank + 1)
        return may_rise

    def _widen(self, rank: int) -> None:
        """Add columns of smooth noise, and stir the old ones a little."""
        size, old = self._vectors.shape
        noise = self._random.standard_normal((size, whole_lanes(rank)), np.float32)
        noise = self._metric(self._lagrangian.capacities).solve(noise)
        noise *= (0.3 if old == 1 else 0.05) / np.sqrt(dots(noise, noise).mean())
        noise[:, :old] += self._vectors
        fixed = self._fixed != 0
        noise[fixed] = np.outer(self._fixed[fixed], noise[0])
        self._vectors = normalised(noise)

    def _metric(self, springs: NDArray) -> Metric:
        lagrangian, program = self._lagrangian, self._program
        holds = self._holds + 10 / program.size + self.leaf.penalty * lagrangian.sides.stiffness
        free = self._fixed == 0
        return Metric(
            program.edges, springs.astype(float), holds, lagrangian.modes, self._vectors, free
        )

    def _as_j(self, value: float) -> float:
        return self._program.constant + self._lagrangian.unit * value
