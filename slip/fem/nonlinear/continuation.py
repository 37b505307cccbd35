"""The root of a nonlinear equation: by Newton's method, or else by way of easier equations.

Every attempt begins at the guess, and they come in a fixed order. So one control has one state.
"""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from slip.arrays import Floats
from slip.errors import EvaluationError
from slip.fem.linalg.petsc_options import PetscOptions
from slip.fem.nonlinear.newton import Goal, Newton, NewtonFailure
from slip.fem.nonlinear.nonlinearity import Nonlinearity
from slip.fem.nonlinear.snes import Snes

# An easier equation gets this many steps of Newton's method, for this tolerance.
_QUICK_STEPS, _ROUGH = 8, 1e-5
_MOST_EQUATIONS = 80


class RootFinder:
    def __init__(self, newton: Newton, nonlinearity: Nonlinearity, options: PetscOptions) -> None:
        self._newton, self._fields, self._nonlinearity = newton, newton.fields, nonlinearity
        self._steps = options.integer("snes_max_it", 100)
        chosen = any(name.startswith("snes_") for name in options.given.keys() - {"snes_max_it"})
        self._snes = Snes(newton, options) if chosen else None
        self._has_warned = False

    def solve(self, guess: Floats, boundary: Floats) -> Floats:
        """Of several roots, one on the guess's side of every pole is preferred."""
        root = self._first_root(guess, Goal(boundary))
        beyond_pole = partial(self._nonlinearity.has_pole_between, guess)
        if beyond_pole(root):
            with suppress(EvaluationError):
                return self._first_root(guess, Goal(boundary, forbidden=beyond_pole))
            if not self._has_warned and self._fields.comm.rank == 0:
                logging.getLogger(__name__).warning(
                    "A denominator in the weak form changes its sign between the guess and the "
                    "state, which may be a false root. Refine the mesh, or give a better guess."
                )
            self._has_warned = True
        return root

    def _first_root(self, guess: Floats, goal: Goal) -> Floats:
        failures = []
        for attempt in self._attempts(guess, goal):
            try:
                return attempt()
            except EvaluationError as error:
                failures.append(error)
        told = [error for error in failures if isinstance(error, NewtonFailure)]
        what = told[0] if told else f"could not solve its linear equations ({failures[0]})"
        raise EvaluationError(
            f"Newton's method {what}, and easier equations led to no root either. Is there a state "
            "at this control at all? If so, give a guess nearer to it, at which the form and its "
            "derivative are defined: StateEquation(..., guess=...)."
        )

    def _attempts(self, guess: Floats, goal: Goal) -> Iterator[Callable[[], Floats]]:
        """The cheapest first."""

        def newton(start: Floats, damping: bool = True) -> Floats:
            return self._newton.solve(start, goal, self._steps, damping=damping)

        def after(approach: Callable[[Floats, Goal], Floats], start: Floats) -> Floats:
            return newton(approach(start, goal))

        if self._snes:
            yield partial(after, self._snes.solve, guess)
        if self._nonlinearity.is_piecewise_linear:  # damping would stop at every kink
            yield partial(newton, guess, damping=False)
        yield partial(newton, guess)
        starts = [guess]
        if not self._is_regular_at(guess, goal):
            # Such as y³ or |∇y|²∇y at 0. The unit of a field may be anything.
            sizes = np.maximum(self._fields.sizes(guess), self._fields.sizes(goal.boundary))
            nudge = self._fields.spread(np.where(sizes > 0, sizes, 1)) * self._nonlinearity.slope
            starts = []
            for size in (1e-3, 1, 1e3, 1e-9, 1e9, 1e-15, -1e-3):
                if self._is_regular_at(start := guess + size * nudge, goal):
                    starts.append(start)
                    yield partial(newton, start)
        for start in starts[:1]:
            for approach in (self._ramp, self._ramp_boundary_first, self._settle):
                yield partial(after, approach, start)
            yield partial(newton, start, damping=False)

    def _is_regular_at(self, y: Floats, goal: Goal) -> bool:
        with suppress(EvaluationError):
            if math.isfinite(self._fields.largest(self._newton.residual(y, goal))):
                self._newton.linearisation.update()
                self._newton.linearisation.linear.require_regular()
                return True
        return False

    def _ramp(self, start: Floats, goal: Goal) -> Floats:
        """Raise sources and boundary values by degrees, from those that the start would solve."""
        lack = self._newton.residual(start, goal)
        y, share, stride = start, 0.0, 0.25
        for _ in range(_MOST_EQUATIONS):
            new = min(share + stride, 1)
            boundary = start + new * (goal.boundary - start)
            easier = goal._replace(boundary=boundary, offset=goal.offset + (1 - new) * lack)
            if (root := self._quickly(y, easier)) is None:
                stride /= 4
            else:
                y, share, stride = root, new, 2 * stride
            if share == 1:
                return y
            if stride < 1e-3 * share:  # the path turns back
                break
        raise NewtonFailure("stalled")

    def _ramp_boundary_first(self, start: Floats, goal: Goal) -> Floats:
        fixed = self._newton.linearisation.fixed
        if not self._fields.largest((goal.boundary - start)[fixed]):
            raise NewtonFailure("stalled")
        without_sources = goal._replace(offset=self._newton.residual(start, goal))
        return self._ramp(self._ramp(start, without_sources), goal)

    def _settle(self, start: Floats, goal: Goal) -> Floats:
        """Implicit Euler steps in a made-up time, ever longer. These get past a turning point."""
        operator, fields = self._newton.linearisation, self._fields
        y, mass, rate = start, np.zeros_like(start), 1.0
        for _ in range(_MOST_EQUATIONS):
            self._newton.residual(y, goal)
            operator.update()
            diagonal = np.where(operator.fixed, 0, operator.jacobian.diagonal())
            mass = np.maximum(np.abs(diagonal), mass / 2)
            signs = fields.spread(np.where(fields.sums(diagonal) < 0, -1, 1))
            root = self._quickly(y, goal._replace(inertia=rate * signs * mass, anchor=y))
            y, rate = (y, 4 * rate) if root is None else (root, rate / 3)
            if rate < 1e-10:
                return y
            if rate > 1e6:
                break
        raise NewtonFailure("stalled")

    def _quickly(self, y: Floats, goal: Goal) -> Floats | None:
        with suppress(EvaluationError):
            return self._newton.solve(y, goal, min(self._steps, _QUICK_STEPS), _ROUGH)
        return None
