"""F and its gradient for one system, with a warning where they are less accurate than they seem."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from slip.arrays import Floats
from slip.errors import EvaluationError, log
from slip.model.horizon import shaped
from slip.model.protocols import HasChecks
from slip.ode.integration import (
    GRADIENT,
    OBJECTIVE,
    Integration,
    Pair,
    Pairs,
    Setting,
    Standard,
    settle,
)
from slip.ode.simulation import Path
from slip.ode.system import System

#: A path that judges the given steps should change this many times less than they may err, and
#: still serves if it changes that many times more, since a change overstates its error.
_FINER, _COARSER = 100, 10


@dataclass
class _Evaluation:
    """`pairs` go on from where F has settled, unless the steps are given."""

    control: Floats
    path: Path
    pairs: Pairs | None = None
    gradient: Floats | None = None


class ReducedObjective(HasChecks):
    """F of the control alone, for values of this `shape`. It keeps the latest evaluation."""

    def __init__(self, system: System, shape: tuple[int, ...], setting: Setting) -> None:
        self.system, self._setting = system, setting
        self._shape = (len(setting.borders) - 1, *shape)
        self._integration = Integration(system, setting)
        self._latest: _Evaluation | None = None
        self._doubts_seen: set[object] = set()

    def objective(self, control: ArrayLike) -> float:
        return self.path(control).objective

    def path(self, control: ArrayLike) -> Path:
        return self._evaluate(control).path

    def gradient(self, control: ArrayLike) -> Floats:
        latest = self._evaluate(control)
        if latest.gradient is None:
            self._latest = None  # a search that fails has used up its pairs
            latest.gradient, self._latest = self._gradient(latest), latest
        return latest.gradient.reshape(self._shape).copy()

    def check_accuracy(self, control: ArrayLike) -> str | None:
        """What is wrong with the given steps at this control."""
        if not self._setting.steps:
            return None
        latest = self._evaluate(control)
        return self._fault_of_steps(latest, OBJECTIVE) or self._fault_of_steps(latest, GRADIENT)

    def check_gradient(self, control: ArrayLike) -> str | None:
        """Why the gradient at this control is not the slope of F."""
        return _fault_of_jump(self.path(control))

    def _evaluate(self, control: ArrayLike) -> _Evaluation:
        rows = shaped(control, "control", self._shape).reshape(self._shape[0], -1)
        if self._latest is not None and np.array_equal(rows, self._latest.control):
            return self._latest
        if self._setting.steps:
            latest = _Evaluation(rows, self._on_given_steps(rows))
            self._warn_once(OBJECTIVE, lambda: self._fault_of_steps(latest, OBJECTIVE))
        else:
            pairs = self._integration.pairs(rows)
            pair = self._settle(pairs, OBJECTIVE)
            latest = _Evaluation(rows, pair.fine, itertools.chain([pair], pairs))
        self._latest = latest
        return latest

    def _gradient(self, latest: _Evaluation) -> Floats:
        if jump := _fault_of_jump(latest.path):  # shorter steps would not mend this
            self._warn_once("jump", lambda: jump)
        elif latest.pairs:
            return self._settle(latest.pairs, GRADIENT).fine.gradient
        else:
            self._warn_once(GRADIENT, lambda: self._fault_of_steps(latest, GRADIENT))
        return latest.path.gradient

    def _settle(self, pairs: Pairs, standard: Standard) -> Pair:
        try:
            pair, change = settle(pairs, standard)
        except EvaluationError as error:
            hint = ' If the ODE is stiff, take integrator="radau".'
            raise EvaluationError(f"{error}{hint * (self._setting.integrator == 'rk4')}") from None
        if change > standard.quiet:
            cause = "be chaotic, or as steep as a root at 0"
            if pair.fine.jump_time is not None:
                cause = "jump where the state passes a threshold"
            warning = (
                f"{standard.name} is accurate only to about {change:.0e}, even with very short "
                f"steps. The dynamics seem to {cause}."
            )
            self._warn_once(standard, lambda: warning)
        return pair

    def _on_given_steps(self, control: Floats) -> Path:
        try:
            return self._integration.on_given_steps(control)
        except EvaluationError as error:
            if "failure" not in self._doubts_seen:  # once, since a run may meet many
                self._doubts_seen.add("failure")
                with suppress(EvaluationError):
                    self._reference(control, OBJECTIVE)
                    error = EvaluationError(f"{error} Shorter steps do not fail. {self._cure}")
            raise error from None

    def _fault_of_steps(self, latest: _Evaluation, standard: Standard) -> str | None:
        if standard is GRADIENT and latest.path.jump_time is not None:
            return None
        subject, share = f"{standard.name} with steps={self._setting.steps}", math.inf
        try:
            reference = self._reference(latest.control, standard)
        except EvaluationError as error:
            return f"{subject} cannot be confirmed on shorter steps. {error}"
        with suppress(EvaluationError), np.errstate(all="ignore"):
            share = standard.change(latest.path, reference)
        size = f"about {100 * share:.2g} %" if share < 0.995 else "its whole size or more"
        return None if share <= standard.given else f"{subject} is off by {size}. {self._cure}"

    def _reference(self, control: Floats, standard: Standard) -> Path:
        """A path that is just good enough to judge the given steps by."""
        loose = standard._replace(
            sought=standard.given / _FINER, accepted=_COARSER * standard.given
        )
        return settle(self._integration.pairs(control), loose)[0].fine

    @property
    def _cure(self) -> str:
        stiff = "" if self._setting.integrator == "radau" else ', or "radau" if the ODE is stiff'
        return f"Take more steps{stiff}. Without `steps` and `integrator`, slip chooses them."

    def _warn_once(self, doubt: object, find: Callable[[], str | None]) -> None:
        if doubt not in self._doubts_seen:
            self._doubts_seen.add(doubt)
            if warning := find():
                log.warning("%s", warning)


def _fault_of_jump(path: Path) -> str | None:
    if path.jump_time is None:
        return None
    return (
        f"The dynamics or the cost jump near t = {path.jump_time:.4g}, where the state passes a "
        "threshold. The gradient misses that the control moves this moment, so it is wrong. Smooth "
        "the jump: write 0.5 + 0.5*casadi.tanh((y - a)/width) for y > a."
    )
