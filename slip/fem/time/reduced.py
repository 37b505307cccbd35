"""F(u) = ∫ running cost dt + final cost, and its gradient by the discrete adjoint."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import ufl
from numpy.typing import ArrayLike

from slip.arrays import Floats
from slip.errors import EvaluationError
from slip.fem import forms
from slip.fem.controls import Placement
from slip.fem.time.cost import Cost
from slip.fem.time.evolution import Evolution
from slip.fem.time.hessian import has_constant_hessian, hessian
from slip.fem.watch import Watch


class _Expansion(NamedTuple):
    """A quadratic F, around the control zero."""

    value: float
    gradient: Floats
    hessian: Floats


class ReducedObjective:
    """The running cost is integrated by the trapezoidal rule: a state counts from the middle of
    one step to that of the next, together with the values that the control takes meanwhile.

    If `sampled`, it counts with those of the step that follows it, or at the end of the last step.
    """

    def __init__(
        self,
        evolution: Evolution,
        running: ufl.Form | None,
        final: ufl.Form | None,
        placement: Placement,
        sampled: bool,
    ) -> None:
        self.evolution, dynamics = evolution, evolution.dynamics
        self.running, self.final = (
            None if form is None else Cost(form, dynamics) for form in (running, final)
        )
        self._y, self._u, self._times = dynamics.y, dynamics.u, dynamics.times
        middles = (self._times[:-1] + self._times[1:]) / 2
        windows = np.concatenate([[0], middles, self._times[-1:]])
        self._lengths = np.diff(windows)
        self.sampled = sampled
        windows = self._times if sampled else windows
        self._schedule = evolution.schedule_for(running or ufl.Form([]), windows, placement)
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
            rows, total = self._schedule.rows(u), 0.0
            for n, state in enumerate(self.evolution.trajectory(u).forwards()):
                for cost, weight, row in self._terms(n):
                    total += float(weight) * cost(state, rows[row], self._times[n])
            if not math.isfinite(total):
                raise EvaluationError(f"The objective is {total} at this control.")
            self._latest = u, total
        return self._latest[1]

    def _stepped_gradient(self, u: Floats) -> Floats:
        rows = self._schedule.rows(u)
        by_row = np.zeros_like(rows)

        def slope_at(n: int, state: Floats) -> Floats:
            slope = np.zeros_like(state)
            for cost, weight, row in self._terms(n):
                slope += weight * cost.slope(self._y, state, rows[row], self._times[n])
                by_row[row] += weight * cost.slope(self._u, state, rows[row], self._times[n])
            return slope

        gradient = self.evolution.pull_back(u, slope_at) + self._schedule.gradient(by_row)
        if not np.isfinite(gradient).all():
            raise EvaluationError("The gradient is NaN or infinite at this control.")
        return gradient.reshape(u.shape)

    def _terms(self, n: int) -> Iterator[tuple[Cost, float, int]]:
        """The costs of state n, each with its weight and the row of the control."""
        if self.running:
            for share, row in self._schedule.shares(min(n, self.evolution.steps - self.sampled)):
                yield self.running, share * self._lengths[n], row
        if self.final and n == self.evolution.steps:
            yield self.final, 1.0, 0
