"""The global lower bound on J, which only a convex problem has."""

import logging

from slip.methods.objective import Point
from slip.methods.starts import Starts
from slip.problem import Problem


def is_convex(problem: Problem) -> bool:
    """Whether the problem says so. A subclass that may change F has to say it again."""
    for owner in (problem, *type(problem).__mro__):
        names = getattr(owner, "__dict__", {}).keys()
        if "convex" in names:
            return bool(problem.convex)  # type: ignore[attr-defined]
        if names & {"__init__", "objective", "gradient"}:
            break
    return False


def lower_bound(starts: Starts, end: Point) -> float | None:
    """The best of the tangents' bounds: those of the relaxation, and that at the last control."""
    from slip.methods.frank_wolfe import minimise_tangent  # slow to import

    _, at_end = minimise_tangent(starts.objective, end.control.astype(float))
    bound, reached = max(starts.with_tv.bound, at_end), end.value.objective
    if bound <= reached + 1e-9 * max(abs(reached), abs(starts.with_tv.bound)):
        return min(bound, reached)
    if starts.objective.team.rank == 0:
        logging.getLogger("slip").warning(
            "There is no lower bound: F lies below one of its tangents. Either the problem is not "
            "convex, though it says so, or its gradient is wrong."
        )
    return None
