"""The ways to integrate one system: on the steps that are given, or on ever better ones."""

import math
from collections.abc import Callable, Generator
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple

from slip.arrays import Floats
from slip.errors import EvaluationError
from slip.model.horizon import round_off
from slip.ode.accuracy import OBJECTIVE, Pair, Pairs
from slip.ode.expressions import degree
from slip.ode.fitting import Fitting
from slip.ode.integrators import Step
from slip.ode.simulation import Path, Simulation
from slip.ode.system import System
from slip.ode.times import Steps, break_times, peak_times

#: Fewer steps would save little, and could pass over a feature of the solution.
_FEWEST_STEPS = 256
#: How often all steps are split: as a rule, and where fitted steps are no help.
_SPLITS, _MOST_SPLITS = 3, 8
#: Fitting gives up beyond so many steps: RK4 early, since Radau is then faster.
_MOST_FITTED = {"rk4": 20_000, "radau": 100_000}


class Setting(NamedTuple):
    """All but the system. `borders` are those of the cells, and None leaves the choice to us."""

    initial: Floats
    borders: Floats
    integrator: str | None
    steps: int | None
    quadrature: str


class Integration:
    """Controls have a row for each cell here. What is done depends on nothing but the control."""

    def __init__(self, system: System, setting: Setting) -> None:
        self._system, self._setting = system, setting
        self._simulation = cache(self._new_simulation)
        self._fitting = cache(lambda name: Fitting(self._simulation(name), _MOST_FITTED[name]))

    def on_given_steps(self, control: Floats) -> Path:
        """Where Newton's method finds no root for Radau, or a spurious one, they are cut."""
        name, steps = self._setting.integrator or "rk4", self._given_steps
        simulation = self._simulation(name, self._setting.quadrature)
        if simulation.step.is_implicit and self._is_nonlinear:
            with suppress(EvaluationError):
                path = simulation.run(steps, control)
                if not self._fitting(name).finds_spurious_root(path):
                    return path
            steps = self._fitting(name).run(steps, control).steps
        return simulation.run(steps, control)

    def pairs(self, control: Floats) -> Pairs:
        """Ever better integrations, cheapest first. With given steps, by any integrator."""
        chosen = None if self._setting.steps else self._setting.integrator

        def splitting(
            begin: Callable[[Steps, Floats], Path], count: int, enough: float
        ) -> Generator[Pair | EvaluationError, None, Path | None]:
            try:
                path = begin(self._even_steps, control)
                for left in reversed(range(count)):
                    coarse, path = path, path.simulation.run(path.steps.split, control)
                    yield Pair(coarse, path, 1 if left else enough)
            except EvaluationError as error:
                yield error
                return None
            return path

        quiet = OBJECTIVE.quiet / OBJECTIVE.sought
        if chosen != "radau":
            even = yield from splitting(self._simulation("rk4").run, _SPLITS, 1)
            yield from splitting(self._fitting("rk4").run, _SPLITS, quiet)
            # Fitting cannot help a state that is caught at a jump, or the adjoint of one at rest.
            if chosen or (even and even.jump_time is not None):
                yield from splitting(self._simulation("rk4").run, _MOST_SPLITS, math.inf)
        if chosen != "rk4":
            yield from splitting(self._fitting("radau").run, _SPLITS, quiet)

    def _new_simulation(self, integrator: str, quadrature: str = "integrator") -> Simulation:
        step = Step(self._system, integrator, quadrature, round_off(self._setting.borders))
        return Simulation(self._system, step, self._setting.initial)

    @cached_property
    def _is_nonlinear(self) -> bool:
        return degree(self._system.rhs, self._system.y) > 1

    @cached_property
    def _breaks(self) -> tuple[Floats, Floats]:
        return break_times(self._system, self._setting.borders)

    @cached_property
    def _given_steps(self) -> Steps:
        borders = self._setting.borders
        steps = Steps(borders, borders).cut_evenly(self._setting.steps or 1)
        return steps.cut_at(self._breaks[0])

    @cached_property
    def _even_steps(self) -> Steps:
        steps, borders = self._given_steps, self._setting.borders
        if (self._setting.steps or 0) < _FEWEST_STEPS:
            cells = len(borders) - 1
            steps = steps.cut_evenly(cells * math.ceil(_FEWEST_STEPS / cells))
        return steps.cut_at(self._breaks[1]).cut_at(peak_times(self._system, borders))
