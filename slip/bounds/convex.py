"""The global lower bound on J, which only a convex problem has."""

import logging
from collections.abc import Callable

from slip.bounds.frank_wolfe import RelaxedWithTV, minimise_tangent
from slip.errors import EvaluationError
from slip.methods.objective import Objective, Point


def lower_bound(
    objective: Objective, end: Point, relax: Callable[[Objective], RelaxedWithTV]
) -> float | None:
    """The best of the tangents' bounds: those of the relaxation, and that at the last control."""
    objective = objective.as_written  # the convexified problem need not be convex
    try:
        _, at_end = minimise_tangent(objective, objective.mixing.relaxed(end.control))
        relaxed = relax(objective).bound
        bound, reached = max(relaxed, at_end), end.objective
    except EvaluationError:  # the run's result stands without a bound
        return None
    if bound <= reached + 1e-9 * max(abs(reached), abs(relaxed)):
        return min(bound, reached)
    if objective.ranks.rank == 0:
        logging.getLogger("slip").warning(
            "There is no lower bound: F lies below one of its tangents. Either the problem is not "
            "convex, though it says so, or its gradient is wrong."
        )
    return None
