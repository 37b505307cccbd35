"""F as the methods see it: a function of codes, and of the relaxed controls between them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slip import arrays
from slip.arrays import Floats, Integers
from slip.errors import EvaluationError, InputError
from slip.model.encoding import Encoding
from slip.model.offers import is_trusted, kept, mixture_of, offered, warn_of_lost_mixture
from slip.model.protocols import HasChecks, HasMixture, Problem


@dataclass(frozen=True, eq=False)
class SmoothPart(HasChecks):
    """`function` takes the row of `points` for the value in each cell, or a mean of such rows.

    A relaxed control has a real code for each cell, if the points lie on a line as their codes do.
    Otherwise it is `on_simplex`, and has the share of each value along a last axis.
    """

    function: Problem
    encoding: Encoding
    points: NDArray
    #: F at admissible controls, if `function` has only been tested against it at a few.
    judge: "SmoothPart | None" = None

    @classmethod
    def as_written(cls, problem: Problem, encoding: Encoding) -> "SmoothPart":
        return cls(problem, encoding, encoding.values.table)

    @classmethod
    def convexified(cls, problem: Problem, encoding: Encoding) -> "SmoothPart":
        """The same F at every admissible control, with forms that are affine between the values.

        Where u enters nonlinearly, ∂F/∂u says little about a step to another value.
        """
        written, controls = cls.as_written(problem, encoding), encoding.controls
        table = controls.table
        convexify = offered(problem, HasMixture.convexified) if table.shape == (2,) else None
        if convexify and (function := convexify(table.tolist())):
            holder = convexify.__self__  # type: ignore[attr-defined]
            if holder is problem:  # the copy of a subclass keeps its changes
                return cls(function, encoding, table)
            if function is holder:
                return written
            if kept(problem, HasMixture.convexified, controls):
                return cls(function, encoding, table, written)
            warn_of_lost_mixture(problem)
        elif mixture := mixture_of(problem, controls):
            judge = None if is_trusted(problem, HasMixture.mixture) else written
            return cls(mixture, encoding, np.eye(len(table)), judge)
        return written

    @property
    def on_simplex(self) -> bool:
        values = self.encoding.values
        return len(self.points) > 2 and not (self.points is values.table and values.is_linear)

    @property
    def rows(self) -> Floats:
        """The points as vectors, also where they are numbers."""
        return self.points.reshape(len(self.points), -1).astype(float)

    def relaxed(self, codes: Integers) -> Floats:
        """An admissible control as a relaxed one."""
        if self.on_simplex:
            return np.eye(len(self.points))[self.encoding.values.places(codes)]
        return codes.astype(np.float64)

    def means(self, relaxed: Floats) -> Floats:
        """For each flat cell, the mean of the `rows` that a relaxed control stands for."""
        return self._shares(relaxed).reshape(-1, len(self.points)) @ self.rows

    def _shares(self, relaxed: Floats) -> Floats:
        """Off the simplex, a code is a mean of the two around it."""
        if self.on_simplex:
            return relaxed
        codes = self.encoding.values.codes
        return np.stack([np.interp(relaxed, codes, unit) for unit in np.eye(len(codes))], axis=-1)

    def table(self, gradient: Floats) -> Floats:
        """For each flat cell and value, the linear model of F, up to a constant for each cell."""
        if self.on_simplex:
            return gradient.reshape(-1, len(self.points))
        return gradient.reshape(-1, 1) * np.array(self.encoding.values.codes)

    def change(self, gradient: Floats, cells: Integers, old: Integers, new: Integers) -> Floats:
        """What the linear model of F adds as each of these flat cells goes between two places."""
        if self.on_simplex:
            table = self.table(gradient)
            return table[cells, new] - table[cells, old]
        codes = np.array(self.encoding.values.codes)
        return gradient.ravel()[cells] * (codes[new] - codes[old])

    def objective(self, control: NDArray) -> float:
        """An array of integers holds codes, and one of floats is a relaxed control."""
        if self.judge and control.dtype.kind != "f":
            return self.judge.objective(control)
        f: Any = self.function.objective(self._argument(control))
        if np.ndim(f) or np.asarray(f).dtype.kind not in "biuf":
            found = f"an array of shape {np.shape(f)}" if np.ndim(f) else repr(f)
            raise InputError(f"The problem's objective must return one real number, not {found}.")
        if not math.isfinite(f):
            raise EvaluationError(f"The objective is {f}.")
        return float(f)

    def gradient(self, control: NDArray) -> Floats:
        """With respect to the relaxed control."""
        argument = self._argument(control)
        gradient = arrays.finite_floats(self.function.gradient(argument), "The problem's gradient")
        if gradient.shape not in (argument.shape, (argument.size,)):
            raise InputError(
                f"The problem's gradient has shape {gradient.shape}, "
                f"but the control has shape {argument.shape}."
            )
        gradient = self.encoding.extract(gradient.reshape(argument.shape))
        axes = self.points.ndim - 1
        return np.tensordot(gradient, self.points.T if self.on_simplex else self._step, axes)

    def check_gradient(self, control: Any) -> str | None:
        check = offered(self.function, HasChecks.check_gradient)
        return check(self._argument(control)) if check else None

    @property
    def _step(self) -> NDArray:
        codes = self.encoding.values.codes
        return (
            (self.points[-1] - self.points[0]) / max(codes[-1] - codes[0], 1)
            if len(codes) > 1
            else np.ones_like(self.points[0])
        )

    def _argument(self, control: NDArray) -> NDArray:
        values = self.encoding.values
        if control.dtype.kind == "f" and self.on_simplex:
            free = control @ self.points
        elif self.points is values.table and values.are_integers:
            free = control
        elif control.dtype.kind == "f":
            free = self.points[0] + np.multiply.outer(control - values.codes[0], self._step)
        else:
            free = self.points[values.places(control)]
        elsewhere = self.encoding.grid.background if self.points is values.table else self.points[0]
        return arrays.read_only(self.encoding.embed(free, elsewhere))
