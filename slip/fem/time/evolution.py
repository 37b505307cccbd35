"""From a control to the states at all times, and from slopes by the states back to the control."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import ufl
from numpy.typing import ArrayLike

from slip.arrays import Floats
from slip.errors import InputError
from slip.fem.fields.assembly import owned
from slip.fem.fields.controls import Placement
from slip.fem.symbolic import forms
from slip.fem.symbolic.watch import Watch
from slip.fem.time.checkpoints import Trajectory
from slip.fem.time.schedule import InSpace, InTime
from slip.fem.time.stepper import Dynamics, Pieces, Stages, Stepper
from slip.model.horizon import TimeGrid, shaped

_BOOKKEEPING_BYTES = 250  # of each stored state


class Evolution:
    """The control lives on the `cells` of time, or else on those of the mesh."""

    def __init__(self, dynamics: Dynamics, cells: TimeGrid | None, memory: float) -> None:
        self.dynamics, self.cells, self.memory = dynamics, cells, memory
        mesh, y, u = dynamics.mesh, dynamics.y.function, dynamics.u.function
        self.grid = cells or mesh.grid
        self.shape = self.grid.shape + (dynamics.placement.shape if cells is None else u.ufl_shape)
        self.steps = len(dynamics.times) - 1
        # All ranks must recompute alike, so the largest part counts.
        self.state_bytes: int = max(mesh.comm.allgather(owned(y).nbytes)) + _BOOKKEEPING_BYTES
        self.state_bytes *= dynamics.scheme.stages
        self._slots = int(min(memory / self.state_bytes, self.steps + 1))
        if self._slots < 2:
            raise InputError(
                f"memory is {memory:g} bytes, but two states take {2 * self.state_bytes:,}."
            )
        self.stepper = Stepper(dynamics)
        self.schedule = self.schedule_for(dynamics.form, dynamics.times, dynamics.placement)
        inputs = [dynamics.form, dynamics.initial, *(c.value for c in dynamics.conditions)]
        self.watch = Watch(mesh.domain, inputs, [y, u, dynamics.rate, dynamics.t])
        self._revision: int | None = None
        self._latest: tuple[Floats, Trajectory] | None = None
        self.follow_changes()

    def schedule_for(
        self, form: ufl.Form, windows: Floats, placement: Placement
    ) -> InTime | InSpace:
        if self.cells is None:
            return InSpace(placement, self.dynamics.u.size)
        is_affine = forms.degree(form, [self.dynamics.u.function]) <= 1
        return InTime(self.cells.lines[0], windows, is_affine, self.dynamics.mesh)

    def checked(self, control: ArrayLike) -> Floats:
        return shaped(control, "control", self.shape)

    def trajectory(self, control: Floats) -> Trajectory:
        """The latest is kept, so that a gradient finds the states of the objective."""
        self.follow_changes()
        if self._latest is None or not np.array_equal(control, self._latest[0]):
            steps = Trajectory(self.initial[None], self._advance(control), self.steps, self._slots)
            self._latest = control, steps
        return self._latest[1]

    def passing(self, control: Floats) -> Iterator[Stages]:
        """The initial state and each step's stages, of which none is kept."""
        advance, stages = self._advance(control), self.initial[None]
        yield stages
        for n in range(self.steps):
            yield (stages := advance(n, stages))

    def pull_back(self, control: Floats, slopes_at: Callable[[int, Stages], Stages]) -> Floats:
        """What F gains through the states, given `slopes_at(n, stages)`, its own ∂/∂y at each."""
        rows, states = self.schedule.rows(control), self.trajectory(control).backwards()
        by_row, new = np.zeros_like(rows), next(states)
        slopes = slopes_at(self.steps, new)
        for n, old in zip(range(self.steps - 1, -1, -1), states, strict=True):
            pieces = _pieces(self.schedule, rows, n)
            by_old, by_value = self.stepper.pull_back(n, old[-1], new, pieces, slopes)
            for (_, row), gain in zip(self.schedule.shares(n), by_value, strict=True):
                by_row[row] += gain
            slopes, new = slopes_at(n, old), old
            slopes[-1] += by_old
        return self.schedule.gradient(by_row)

    def correction(self, control: Floats, finer: bool) -> float:
        """The largest `Stepper.correction` of a few steps, from the first to the last."""
        rows, chosen = self.schedule.rows(control), np.linspace(0, self.steps - 1, 5).astype(int)
        return max(
            self.stepper.correction(n, old[-1], new, _pieces(self.schedule, rows, n), finer)
            for n, (old, new) in enumerate(itertools.pairwise(self.trajectory(control).forwards()))
            if n in chosen
        )

    def follow_changes(self) -> int:
        """Work out all that rests on the user's Constants and Functions, if they have changed."""
        if self._revision != (revision := self.watch.revision()):
            self._latest, self.initial = None, self.dynamics.initial_state()
            self.stepper.store()
            self._revision = revision
        return revision

    def _advance(self, control: Floats) -> Callable[[int, Stages], Stages]:
        rows, schedule, stepper = self.schedule.rows(control), self.schedule, self.stepper
        return lambda n, old: stepper.advance(n, old[-1], _pieces(schedule, rows, n))


def _pieces(schedule: InTime | InSpace, rows: Floats, n: int) -> Pieces:
    return [(share, rows[row]) for share, row in schedule.shares(n)]
