"""Making the program: whether F is quadratic, what its coefficients are, and how far they err."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations
from typing import NoReturn

import numpy as np

from slip import limits
from slip.arrays import Floats, Integers
from slip.bounds.semidefinite import ENTRY_BYTES, MOST_SIGNS
from slip.bounds.semidefinite.levels import Levels
from slip.bounds.semidefinite.program import Program
from slip.errors import EvaluationError, UnsupportedError
from slip.model.offers import is_quadratic, kept, offered
from slip.model.protocols import HasChecks

#: F is tested at a few controls before any long work, and the finished program at many.
_FIRST_TESTS, _PROBES = 6, 40
#: F is not quadratic if a test misses by this share of F's changes, and this share of F.
_MISFIT, _ROUND_OFF = 1e-7, 1e-12
#: The factor on an error that was measured at some controls only.
_SAFETY = 10
#: The memory that `Levels.jumps` takes for each edge and pair of values.
_PAIR_BYTES = 48
_OTHER_CAUSES = "If F is quadratic, its gradient is wrong or its solver too inexact"


class NotQuadraticError(UnsupportedError):
    """No bound from a program holds for this F, not even an earlier one."""


class Quadratic:
    """F in the z of `Levels`. Creating it refuses what cannot be certified, with little work."""

    def __init__(self, levels: Levels) -> None:
        self._levels, objective = levels, levels.objective
        self._problem, self._smooth = objective.problem, objective.as_written.smooth
        self._refuse_too_large()
        controls = list(self._probes(_FIRST_TESTS))
        try:  # some problems learn only now whether they are quadratic
            values = [self._f(control) for control in controls]
        except EvaluationError as error:
            self._refuse(f"F has no value at some controls: {str(error).removesuffix('.')}")
        if is_quadratic(objective.smooth.function):
            self._smooth = objective.smooth  # convexified, and so the same F at every control
        elif is_quadratic(self._problem) is False:
            self._refuse("the equations do not show that. If it is so, set quadratic = True")
        slopes = [self._slopes(control) for control in controls]
        #: Whether these controls show that F as written is not convex.
        self.curves_down = False
        self._compare_pairs(controls, values, slopes)
        self._jumps = levels.jumps(steepest=np.abs(slopes).max(initial=0))

    def program(self, watch: Callable[[float], None]) -> Program:
        """It takes a gradient for each sign. `watch` gets the share that is done, and may raise."""
        levels, jumps = self._levels, self._jumps
        lowest = levels.at(np.zeros(levels.cells, dtype=np.int64))
        f, slopes = self._f(lowest), self._slopes(lowest)
        matrix = np.zeros((levels.size, levels.size))
        hessian = matrix[1:, 1:]
        for cell, variables in enumerate(levels.variables):
            watch(cell / levels.cells)
            places, before = np.zeros(levels.cells, dtype=np.int64), slopes
            for variable in variables:
                places[cell] += 1
                after = self._slopes(levels.at(places))
                hessian[variable - 1], before = after - before, after
        asymmetry = np.abs(hessian - hessian.T).sum()
        hessian[:] = (hessian + hessian.T) / 2

        # Put z = (1 + s)/2 into f + slopes·z + ½·zᵀ·hessian·z.
        slopes, sums = slopes + jumps.slopes, hessian.sum(axis=1)
        constant = float(f + jumps.constant + slopes.sum() / 2 + sums.sum() / 8)
        matrix[0, 1:] = matrix[1:, 0] = slopes / 4 + sums / 8
        hessian /= 8
        program = Program(
            constant, matrix, jumps.edges, jumps.weights, levels.order, levels.limits, error=0
        )

        misfit, round_off = self._misfit(program), _ROUND_OFF * program.magnitude
        if misfit > _MISFIT * program.row_sums.sum() + round_off:
            self._refuse(f"the quadratic that its gradients give misses F by {misfit:.1e}")
        solver_error = self._state_error(self._probes(4)) * program.magnitude
        error = _SAFETY * (misfit + solver_error) + asymmetry + jumps.error + round_off
        return replace(program, error=float(error))

    def is_described_by(self, program: Program) -> bool:
        """Whether a program from an earlier call is still that of this problem."""
        if not self.has_rows_of(program):
            return False
        reweighted = np.abs(
            program.weights - self._jumps.weights
        ).sum()  # no probe need cut an edge
        return bool(reweighted + _SAFETY * self._misfit(program) <= program.error)

    def has_rows_of(self, program: Program) -> bool:
        return (
            program.size == self._levels.size
            and np.array_equal(program.edges, self._jumps.edges)
            and np.array_equal(program.order, self._levels.order)
            and np.array_equal(program.limits, self._levels.limits)
        )

    def confirm(self, program: Program, control: Integers) -> None:
        """Test the program at one more admissible control."""
        (point,) = self._levels.objective.evaluate([control])
        (value,) = program.values(self._levels.signs(control)[None])
        if (misfit := abs(value - point.objective)) > program.error:
            self._refuse(f"the quadratic that fits other controls misses one by {misfit:.1e}")

    def _refuse(self, reason: str) -> NoReturn:
        name = type(self._problem).__name__
        raise NotQuadraticError(f"certify needs a quadratic F. For {name}, {reason}.")

    def _refuse_too_large(self) -> None:
        levels = self._levels
        what = f"To certify {levels.cells:,} cells with {levels.count + 1} values"
        limits.require(levels.size - 1, MOST_SIGNS, f"{what} takes {{}} signs", UnsupportedError)
        pairs = len(levels.objective.graph.edges) * (levels.count + 1) ** 2
        limits.require_memory(ENTRY_BYTES * levels.size**2 + _PAIR_BYTES * pairs, what)

    def _compare_pairs(
        self, controls: list[Integers], values: list[float], slopes: list[Floats]
    ) -> None:
        """The trapezoidal rule is exact for the gradient of a quadratic."""
        corners = [self._levels.signs(control)[1:] / 2 for control in controls]
        scale = max(np.abs(slope).sum() for slope in slopes)
        for a, b in combinations(range(len(controls)), 2):
            step = corners[b] - corners[a]
            if self._smooth.function is self._problem:
                self.curves_down |= bool((slopes[b] - slopes[a]) @ step < -_MISFIT * scale)
            change = (slopes[a] + slopes[b]) @ step / 2
            misfit = abs(values[b] - values[a] - change)
            if misfit > _MISFIT * scale + _ROUND_OFF * np.abs(values).max():
                self._refuse(
                    f"F changes by {values[b] - values[a]:.8g} between two controls, where a "
                    f"quadratic with its gradients changes by {change:.8g}. {_OTHER_CAUSES}"
                )

    def _misfit(self, program: Program) -> float:
        controls = list(self._probes(_PROBES))
        signs = np.array([self._levels.signs(control) for control in controls])
        f = program.values(signs) - [self._jumps.value(row) for row in signs]
        return float(np.abs(f - [self._f(control) for control in controls]).max())

    def _state_error(self, controls: Iterator[Integers]) -> float:
        """By what share a Newton step would move the PDE's state, which no misfit need show."""
        encoding, problem = self._smooth.encoding, self._problem
        error = offered(problem, HasChecks.state_error)
        # A subclass has the states of its base, but a wrapper may pass other controls on.
        if getattr(error, "__self__", None) is not problem:
            error = kept(problem, HasChecks.state_error, encoding.controls)
        return max(error(encoding.decode(control)) for control in controls) if error else 0.0

    def _probes(self, count: int) -> Iterator[Integers]:
        """The lowest and the highest control, then random ones: noisy, or in a few stretches."""
        levels, random = self._levels, np.random.default_rng(0)
        along_curve = np.argsort(levels.objective.cells.order())
        for probe in range(count):
            share = probe if probe < 2 else random.uniform(0.1, 0.9)
            pieces = levels.cells if probe % 2 else 2 + probe // 2
            places = random.binomial(levels.count, share, pieces)
            yield levels.at(places[along_curve * pieces // levels.cells])

    def _f(self, control: Integers) -> float:
        return self._levels.objective.as_written.smooth.f_at(control)

    def _slopes(self, control: Integers) -> Floats:
        """∂F/∂z."""
        return np.diff(self._smooth.mixing.table(self._smooth.gradient_at(control))).ravel()
