"""F as the methods see it: a function of codes, and of the relaxed controls between them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slip import arrays
from slip.arrays import Floats, Integers
from slip.errors import EvaluationError, InputError
from slip.methods.mixing import Mixing
from slip.model.encoding import Encoding
from slip.model.offers import is_trusted, kept, mixture_of, offered, warn_of_lost_mixture
from slip.model.protocols import HasChecks, HasMixture, Problem


@dataclass(frozen=True, eq=False)
class SmoothPart(HasChecks):
    """`function` is the problem or its mixture. This is itself a problem in relaxed controls."""

    function: Problem
    encoding: Encoding
    mixing: Mixing
    #: F at admissible controls, if `function` has only been tested against it at a few.
    judge: "SmoothPart | None" = None

    @classmethod
    def as_written(cls, problem: Problem, encoding: Encoding) -> "SmoothPart":
        return cls(problem, encoding, Mixing.of(encoding.values, encoding.values.table))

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
                return cls(function, encoding, written.mixing)
            if function is holder:
                return written
            if kept(problem, HasMixture.convexified, controls):
                return cls(function, encoding, written.mixing, written)
            warn_of_lost_mixture(problem)
        elif mixture := mixture_of(problem, controls):
            judge = None if is_trusted(problem, HasMixture.mixture) else written
            return cls(mixture, encoding, Mixing.of(encoding.values, np.eye(len(table))), judge)
        return written

    def f_at(self, codes: Integers) -> float:
        return self.judge.f_at(codes) if self.judge else self._f(self.mixing.point_of_code(codes))

    def gradient_at(self, codes: Integers) -> Floats:
        """At an admissible control, the gradient with respect to the relaxed one."""
        return self._gradient(self.mixing.point_of_code(codes))

    def objective(self, relaxed: Floats) -> float:
        return self._f(self.mixing.point(relaxed))

    def gradient(self, relaxed: Floats) -> Floats:
        return self._gradient(self.mixing.point(relaxed), may_fail=True)

    def check_gradient(self, control: Any) -> str | None:
        check = offered(self.function, HasChecks.check_gradient)
        return check(self._on_grid(self.mixing.point(control))) if check else None

    def _f(self, free: NDArray) -> float:
        f: Any = self.function.objective(self._on_grid(free))
        if np.ndim(f) or np.asarray(f).dtype.kind not in "biuf":
            found = f"an array of shape {np.shape(f)}" if np.ndim(f) else repr(f)
            raise InputError(f"The problem's objective must return one real number, not {found}.")
        if not math.isfinite(f):
            raise EvaluationError(f"The objective is {f}.")
        return float(f)

    def _gradient(self, free: NDArray, may_fail: bool = False) -> Floats:
        control = self._on_grid(free)
        gradient = arrays.numbers(self.function.gradient(control), "The problem's gradient")
        if may_fail and not np.isfinite(gradient).all():
            raise EvaluationError("The gradient is NaN or infinite between the values.")
        gradient = arrays.finite_floats(gradient, "The problem's gradient")
        if gradient.shape not in (control.shape, (control.size,)):
            raise InputError(
                f"The problem's gradient has shape {gradient.shape}, "
                f"but the control has shape {control.shape}."
            )
        return self.mixing.pull_back(self.encoding.extract(gradient.reshape(control.shape)))

    def _on_grid(self, free: NDArray) -> NDArray:
        """On all cells, with the background. A mixture ignores the shares that it gets there."""
        points, encoding = self.mixing.points, self.encoding
        elsewhere = encoding.grid.background if points is encoding.values.table else points[0]
        return arrays.read_only(encoding.embed(free, elsewhere))
