"""Whether a problem's F can be trusted, before its gradient is held against it."""

from numpy.typing import NDArray

from slip.model.offers import offered
from slip.model.protocols import HasChecks, Problem


def state_fault(problem: Problem, control: NDArray, *others: NDArray) -> str | None:
    """What is wrong at this control, if anything. The `others` are evaluated in between."""
    first = problem.objective(control)
    if (check := offered(problem, HasChecks.check_state)) and (fault := check(control)):
        return fault
    for other in others:
        scale = max(abs(first), abs(problem.objective(other)))
        if not abs((again := problem.objective(control)) - first) <= 1e-7 * scale:
            return (
                f"F was {first:.10g} and then {again:.10g} at the same control. Does the problem "
                "keep something from an earlier call, or draw random numbers?"
            )
    return None
