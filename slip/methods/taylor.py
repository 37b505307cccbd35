"""The Taylor test: can a problem's objective be trusted, and is the gradient its derivative?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slip import arrays
from slip.arrays import Floats
from slip.errors import EvaluationError, InputError
from slip.model.defaults import default_of
from slip.model.offers import offered
from slip.model.protocols import HasChecks, Problem

#: A quarter of the way to the next value, halved until round-off nearly shows.
_STEPS: Floats = np.ldexp(0.25, -np.arange(12))
#: Near a pole of F only shorter steps show its slope, so these factors are tried before failing.
_SHORTENINGS = (2.0**-8, 2.0**-16)
#: The relative error of the slope that passes: above the tolerances of solvers for the state.
_TOLERANCE = 1e-6
#: If F reveals its slope no better than to this share, the test confirms nothing.
_MOST_BLUR = 1e-2
#: The factor on an estimated error, which may fall short of the true one.
_SAFETY = 10
#: Two evaluations at one control may differ by this share, as iterative solvers start elsewhere.
_REPEATABLE = 1e-7


@dataclass(frozen=True)
class TaylorResult:
    """The remainders |F(u + t·d) − F(u) − t·∇F·d| for the steps t, and what they show.

    `orders` are the rates from each step to the next: 2 for a right gradient, 1 for a wrong one,
    and NaN where round-off is all that remains, as for a linear F. `error` is the relative
    difference between ∇F·d and the slope that extrapolated difference quotients give.
    """

    steps: Floats
    remainders: Floats
    orders: Floats
    error: float
    passed: bool
    verdict: str


def taylor_test(
    problem: Problem,
    control: ArrayLike,
    direction: ArrayLike | None = None,
    *,
    seed: int = 0,
    values: Any = None,
) -> TaylorResult:
    """Test whether a problem's gradient is the derivative of its objective.

    Orders alone miss small mistakes, which hide below the second-order term. So the verdict rests
    on the slope itself, which must match to 1e-6 or to the accuracy with which F reveals it.

    Args:
        problem: Any object with `objective` and `gradient`.
        control: Where to test. It may lie between the values.
        direction: Along which to test. By default two random ones, of which the worse counts.
        seed: Of the random directions.
        values: Random directions stay within their range. By default the problem's.

    Returns:
        The remainders and their orders, whether the test has `passed`, and a `verdict` in words.

    Raises:
        InputError: The control, the direction or the gradient has the wrong shape.
        EvaluationError: F has no value at the control, or near it.

    Example:
        >>> class Squares:
        ...     def objective(self, u): return (u**2).sum()
        ...     def gradient(self, u): return 2 * u
        >>> taylor_test(Squares(), [0.2, 0.7]).passed
        True
    """
    point = arrays.finite_floats(control, "control")
    value = float(problem.objective(point))
    gradient = arrays.finite_floats(problem.gradient(point), "The gradient")
    if gradient.shape != point.shape:
        raise InputError(f"The gradient has shape {gradient.shape}, the control {point.shape}.")
    if not math.isfinite(value):
        raise EvaluationError(f"The objective is {value} at the control to be tested.")
    if direction is not None:
        directions = [
            arrays.spread(arrays.finite_floats(direction, "direction"), point.shape, "direction")
        ]
    else:
        # One sign throughout adds up a systematic mistake; mixed signs expose misplaced entries.
        random = np.random.default_rng(seed)
        values = default_of(problem, "values") if values is None else values
        table = np.array(list(values.values() if isinstance(values, Mapping) else values), float)
        if table.shape[1:] != point.shape[point.ndim - table.ndim + 1 :]:
            table = table.ravel()
        least, most = table.min(axis=0), table.max(axis=0)
        unit = np.where((most > least) & (most < least + 1), most - least, 1)
        low, high = point < least + unit * _STEPS[0], point > most - unit * _STEPS[0]
        even, mixed = random.uniform(0.5, 1, point.shape), random.uniform(-1, 1, point.shape)
        directions = [
            unit * np.where(high, -even, even),
            unit * np.where(high, -(mixed**4), np.where(low, mixed**4, mixed)),
        ]
    results = [_along(problem, point, value, gradient, d) for d in directions]
    worst = min(results, key=lambda result: result.passed)
    # Within a stair of a stepped F, even a gradient that misses the stairs is the slope.
    if (check := offered(problem, HasChecks.check_gradient)) and (fault := check(point)):
        return replace(worst, passed=False, verdict=fault)
    return worst


def _along(
    problem: Problem, point: Floats, value: float, gradient: Floats, direction: Floats
) -> TaylorResult:
    first, first_blur = _with_steps(_STEPS, problem, point, value, gradient, direction)
    for factor in () if first.passed else _SHORTENINGS:
        result, blur = _with_steps(factor * _STEPS, problem, point, value, gradient, direction)
        # Shorter steps also magnify round-off, behind which a small mistake must not hide.
        if result.passed and blur < max(first.error, first_blur) / _SAFETY:
            return result
    return first


def _with_steps(
    steps: Floats,
    problem: Problem,
    point: Floats,
    value: float,
    gradient: Floats,
    direction: Floats,
) -> tuple[TaylorResult, float]:
    """The result, and the relative error that these steps could not tell from zero."""
    values = np.array([_objective_or_nan(problem, point + t * direction) for t in steps])
    steps, values = steps[np.isfinite(values)], values[np.isfinite(values)]
    if len(steps) < 5:  # too few to extrapolate from
        raise EvaluationError("The objective cannot be evaluated near the control to be tested.")
    slope = float((gradient * direction).sum())
    round_off = 16 * np.finfo(float).eps * max(abs(value), np.abs(values).max())
    remainders = np.abs(values - value - steps * slope)
    orders = np.diff(np.log(np.where(remainders > 8 * round_off, remainders, np.nan)))
    orders /= np.diff(np.log(steps))

    quotients = (values - value) / steps
    measured, uncertainty = _extrapolate(steps, quotients, round_off)
    # Where the slope vanishes, the change of F over the longest step sets the scale.
    scale = max(abs(slope), abs(measured), 1e-3 * abs(quotients[0]), np.finfo(float).tiny)
    error, blur = abs(measured - slope) / scale, _SAFETY * uncertainty / scale
    is_flat = slope == 0 and not quotients.any()
    passed = False
    if error > _TOLERANCE + blur:
        verdict = (
            f"The gradient is wrong: it predicts the slope {slope:.9g}, but the objective has the "
            f"slope {measured:.9g} (relative error {error:.1e})."
        )
    elif blur > _MOST_BLUR and not is_flat:
        verdict = (
            "The gradient cannot be confirmed: near this control the objective is noisy, not "
            "smooth, or changes too little."
        )
    else:
        passed = True
        verdict = f"The gradient is right: it matches the objective's slope to {error:.0e}."
    return TaylorResult(steps, remainders, orders, error, passed, verdict), blur


def _extrapolate(steps: Floats, quotients: Floats, round_off: float) -> tuple[float, float]:
    """The limit of the quotients at step 0 by Neville's scheme, and an estimate of its error."""
    candidates: list[tuple[float, float]] = []
    column = quotients
    for order in range(1, 4):
        long, short = steps[:-order], steps[order:]
        column = (long * column[1:] - short * column[:-1]) / (long - short)
        # Three neighbours have to agree, since two may do so by chance.
        gaps = np.abs(np.diff(column))
        errors = np.maximum(gaps[:-1], gaps[1:]) + round_off / short[1:-1]
        candidates += zip(errors.tolist(), column[1:-1].tolist(), strict=True)
    uncertainty, limit = min(candidates)
    return limit, uncertainty


def _objective_or_nan(problem: Problem, control: Floats) -> float:
    try:
        return float(problem.objective(control))
    except EvaluationError:
        return math.nan


def state_fault(problem: Problem, control: NDArray, *others: NDArray) -> str | None:
    """Why F cannot be trusted at this control, if so. The `others` are evaluated in between."""
    first = problem.objective(control)
    if (check := offered(problem, HasChecks.check_state)) and (fault := check(control)):
        return fault
    for other in others:
        scale = max(abs(first), abs(problem.objective(other)))
        if not abs((again := problem.objective(control)) - first) <= _REPEATABLE * scale:
            return (
                f"F was {first:.10g} and then {again:.10g} at the same control. Does the problem "
                "keep something from an earlier call, or draw random numbers?"
            )
    return None
