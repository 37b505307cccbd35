"""One integrator on given steps. The loops over the steps run inside CasADi."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi
import numpy as np

from slip import limits
from slip.arrays import Floats
from slip.ode.faults import not_finite, state_jump
from slip.ode.integrators import NEGLIGIBLE, Step
from slip.ode.system import System, call, for_rows, function_of
from slip.ode.times import Steps

#: The states are scaled by this to see how much the costs depend on them.
_NUDGE = 0.999


class Simulation:
    def __init__(self, system: System, step: Step, initial: Floats) -> None:
        self.system, self.step, self.initial = system, step, initial
        self.final = function_of([system.y], system.final, casadi.gradient(system.final, system.y))
        self.running = system.function(system.cost)
        # Building a loop takes as long as running it.
        self.forward = lru_cache(16)(lambda count: step.forward.mapaccum(count))
        self.backward = lru_cache(16)(lambda count: step.backward.mapaccum(count))

    def run(self, steps: Steps, control: Floats) -> "Path":
        """`control` has a row for each cell."""
        # `size` counts the numbers that a step takes, with those of the adjoint.
        count, size = len(steps.cells), 4 * self.initial.size + 3 * control.shape[1] + 10
        limits.require_memory(8 * size * count, f"An ODE with {count:,} steps")
        data = np.hstack([control.take(steps.cells, axis=0), steps.clock])
        ends, costs = call(self.forward(count), self.initial, data)
        states = np.vstack([self.initial, ends])
        costs = np.append(costs, call(self.final, ends[-1])[0])
        for name, numbers in (("state", ends), ("cost", costs)):
            if not np.isfinite(numbers).all():
                first = min(np.argwhere(~np.isfinite(numbers))[0, 0], count - 1)
                raise not_finite(name, self.system, states[first], data[first])
        return Path(self, steps, states, data, costs)


@dataclass(frozen=True, eq=False)
class Path:
    """The `states` at all times; each step's `data` (u, t, h); its cost, and last the final one."""

    simulation: Simulation
    steps: Steps
    states: Floats
    data: Floats
    costs: Floats

    @property
    def objective(self) -> float:
        return float(self.costs.sum())

    @property
    def cell_costs(self) -> Floats:
        """The cost of each cell. The last has the final cost too."""
        return np.add.reduceat(self.costs, self.steps.firsts)

    @cached_property
    def gradient(self) -> Floats:
        simulation, states, data = self.simulation, self.states[-2::-1], self.data[::-1]
        last = call(simulation.final, self.states[-1])[1]
        by_step = call(simulation.backward(len(data)), last, states, data)[1]
        if not np.isfinite(by_step).all():
            first = np.argwhere(~np.isfinite(by_step))[0, 0]
            raise not_finite("gradient", simulation.system, states[first], data[first])
        return np.add.reduceat(by_step[::-1], self.steps.firsts)

    @cached_property
    def jump_time(self) -> float | None:
        """When the rates first jump because the state passes a threshold."""
        system, y, data = self.simulation.system, self.states[:-1], self.data
        if not system.parts.state_switches:
            return None
        time = state_jump(system, y, self.states[1:], data)
        if time is None and not self.simulation.step.is_implicit:
            # A state that is caught at a threshold stands still, and only trial slopes pass it.
            u, t, h = data[:, :-2], data[:, -2], data[:, -1]
            (slopes,) = for_rows(system.function(system.rhs), y, u, t + h / 2)
            return state_jump(system, y, y + h[:, None] * slopes, data)
        return time

    @property
    def sizes(self) -> Floats:
        """How large each state gets. One that is but round-off of another counts as larger."""
        sizes = np.abs(self.states).max(axis=0)
        return sizes + NEGLIGIBLE * sizes.max() + np.finfo(float).tiny

    @cached_property
    def sensitivity(self) -> float:
        """How much the costs change if the states are off by a thousandth: a scale for F ≈ 0."""
        u, (t, h), simulation = self.data[:, :-2], self.steps.clock.T, self.simulation

        def costs(y: Floats) -> Floats:
            running = h * for_rows(simulation.running, y[:-1], u, t)[0].ravel()
            return np.append(running, call(simulation.final, y[-1])[0])

        with np.errstate(all="ignore"):
            changes = np.abs(costs(_NUDGE * self.states) - costs(self.states))
            return float(changes[np.isfinite(changes)].sum())
