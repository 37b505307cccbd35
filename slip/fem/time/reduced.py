"""F(u) = ∫ running cost dt + final cost, and its gradient by the discrete adjoint."""

import copy
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import ufl
from numpy.typing import ArrayLike

from slip.arrays import Floats
from slip.errors import EvaluationError
from slip.fem.fields.controls import Placement
from slip.fem.symbolic import forms
from slip.fem.symbolic.watch import Watch
from slip.fem.time.cost import Cost
from slip.fem.time.evolution import Evolution
from slip.fem.time.hessian import has_constant_hessian, hessian
from slip.fem.time.rewriting import may_jump
from slip.fem.time.stepper import Stages


class _Expansion(NamedTuple):
    """A quadratic F, around the control zero."""

    value: float
    gradient: Floats
    hessian: Floats


class _Term(NamedTuple):
    """A cost at one stage of a step, with the control's row, and whether after a jump there."""

    cost: Cost
    weight: float
    row: int
    time: float
    stage: int = -1
    is_after_jump: bool = False


class ReducedObjective:
    """The running cost is integrated by the trapezoidal rule: a state counts from the middle of
    one step to that of the next, together with the values that the control takes meanwhile. Where
    data may jump, each half of that span has its own. A scheme of two stages brings its own rule.

    If `sampled`, a state counts with the control and the data of the step that follows it, or at
    the end with those of the last step.
    """

    def __init__(
        self,
        evolution: Evolution,
        running: ufl.Form | None,
        final: ufl.Form | None,
        placement: Placement,
        sampled: bool,
    ) -> None:
        dynamics = evolution.dynamics
        self.running, self.final = (
            None if form is None else Cost(form, dynamics) for form in (running, final)
        )
        self._y, self._u, self._placement = dynamics.y, dynamics.u, placement
        self._may_jump = running is not None and may_jump(running, dynamics.t)
        has_control = running is not None and forms.degree(running, [self._u.function]) > 0
        self.sampled = sampled and has_control
        self._follow(evolution)
        symbols = [self._y.function, self._u.function, dynamics.t]
        self._watch = Watch(dynamics.mesh.domain, [running, final], symbols)
        self._revision: int | None = None
        self._latest: tuple[Floats, float] | None = None

    def objective(self, control: ArrayLike) -> float:
        u = self._prepared(control)
        found = self._from_expansion(u)
        return found[0] if found else self._stepped_objective(u)

    def gradient(self, control: ArrayLike) -> Floats:
        u = self._prepared(control)
        found = self._from_expansion(u)
        return found[1] if found else self._stepped_gradient(u)

    def data_revision(self) -> int:
        return self.evolution.watch.revision() + self._watch.revision()

    def on(self, evolution: Evolution) -> Self:
        """The same costs, as they are stored now, integrated on other steps."""
        other = copy.copy(self)
        other.sampled = False
        other._follow(evolution)
        return other

    def rows(self, control: Floats) -> Floats:
        return self._schedule.rows(control)

    def terms(self, rows: Floats, n: int, stages: Stages) -> list[float]:
        """What the stages that end in state n add to F."""
        return [
            float(term.weight) * term.cost(self._state(term, n, stages), rows[term.row], term.time)
            for term in self._terms(n)
        ]

    def _follow(self, evolution: Evolution) -> None:
        """Choose the windows of time, over each of which the control is integrated."""
        self.evolution, dynamics = evolution, evolution.dynamics
        self._margin, self._length, times = dynamics.margin, dynamics.length, dynamics.times
        self._by_stages = dynamics.scheme.stages > 1 and not self.sampled
        self._by_halves = not (self._by_stages or self.sampled) and (
            self._may_jump or bool(self.running and evolution.stepper.jumps)
        )
        middles = (times[:-1] + times[1:]) / 2
        windows = np.concatenate([times[:1], middles, times[-1:]])
        if self._by_stages or self.sampled:
            windows = times
        elif self._by_halves:
            windows = np.union1d(times, middles)
        form = self.running.form if self.running else ufl.Form([])
        self._schedule = evolution.schedule_for(form, windows, self._placement)

    def _prepared(self, control: ArrayLike) -> Floats:
        checked = self.evolution.checked(control)
        if self._revision != (revision := self.evolution.follow_changes() + self._watch.revision()):
            self._latest = None
            vars(self).pop("_expansion", None)
            for cost in filter(None, (self.running, self.final)):
                cost.store(self.evolution.initial)
            self._revision = revision
        return checked

    @cached_property
    def _expansion(self) -> _Expansion | None:
        if not has_constant_hessian(self.evolution, self.running, self.final):
            return None
        if (
            self.sampled
            and self.running
            and forms.degree(self.running.form, [self._u.function]) > 1
        ):
            return None  # the Hessian weighs the control by its cells
        zero = np.zeros(self.evolution.shape)
        value, gradient = self._stepped_objective(zero), self._stepped_gradient(zero)
        return _Expansion(value, gradient, hessian(self.evolution, self.running, self.final))

    def _from_expansion(self, u: Floats) -> tuple[float, Floats] | None:
        if (expansion := self._expansion) is None:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            change = (expansion.hessian @ u.ravel()).reshape(u.shape)
            terms = [expansion.value, (expansion.gradient * u).sum(), (change * u).sum() / 2]
            value, size = float(sum(terms)), np.abs(terms).sum()
        is_accurate = size <= 1e3 * abs(value) < math.inf  # or else too many digits have cancelled
        return (value, expansion.gradient + change) if is_accurate else None

    def _stepped_objective(self, u: Floats) -> float:
        if self._latest is None or not np.array_equal(u, self._latest[0]):
            rows, total = self.rows(u), 0.0
            for n, stages in enumerate(self.evolution.trajectory(u).forwards()):
                total += sum(self.terms(rows, n, stages))
            if not math.isfinite(total):
                raise EvaluationError(f"The objective is {total} at this control.")
            self._latest = u, total
        return self._latest[1]

    def _stepped_gradient(self, u: Floats) -> Floats:
        rows = self.rows(u)
        by_row = np.zeros_like(rows)

        def slopes_at(n: int, stages: Stages) -> Stages:
            slopes = np.zeros_like(stages)
            for term in self._terms(n):
                point = self._state(term, n, stages), rows[term.row], term.time
                slopes[term.stage] += term.weight * term.cost.slope(self._y, *point)
                by_row[term.row] += term.weight * term.cost.slope(self._u, *point)
            return slopes

        gradient = self.evolution.pull_back(u, slopes_at) + self._schedule.gradient(by_row)
        if not np.isfinite(gradient).all():
            raise EvaluationError("The gradient is NaN or infinite at this control.")
        return gradient.reshape(u.shape)

    def _state(self, term: _Term, n: int, stages: Stages) -> Floats:
        state = stages[term.stage]
        return self.evolution.stepper.after_jump(n, state) if term.is_after_jump else state

    def _terms(self, n: int) -> Iterator[_Term]:
        if self.running:
            for window, length, time, stage, has_jumped in self._nodes(n):
                for share, row in self._schedule.shares(window):
                    yield _Term(self.running, share * length, row, time, stage, has_jumped)
        if self.final and n == self.evolution.steps:
            yield _Term(self.final, 1.0, 0, self.evolution.dynamics.times[n] - self._margin)

    def _nodes(self, n: int) -> Iterator[tuple[int, float, float, int, bool]]:
        """Those of the rule in time, each as its window, its weight, and the rest of a `_Term`."""
        dynamics, steps = self.evolution.dynamics, self.evolution.steps
        length, time = self._length, dynamics.times[n]
        before, after = time - self._margin, time + self._margin
        if self._by_stages:
            if n:
                stride = dynamics.scheme.stride
                yield n - 1, (1 - stride) * length, dynamics.stage_time(n - 1), 0, False
                yield n - 1, stride * length, before, 1, False
        elif self._by_halves:
            if n:
                yield 2 * n - 1, length / 2, before, -1, False
            if n < steps:
                yield 2 * n, length / 2, after, -1, n in self.evolution.stepper.jumps
        else:
            weight = length if 0 < n < steps else length / 2
            if self._may_jump:
                time = after if n < steps else before
            has_jumped = self.sampled and n in self.evolution.stepper.jumps
            yield min(n, steps - self.sampled), weight, time, -1, has_jumped
