"""Solvers for the integer subproblem, behind one interface."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from slip import arrays
from slip.errors import InputError, SlipError, UnsupportedError
from slip.model.subproblem import OPTIMALITY_GAP, Solution, Subproblem
from slip.solvers.interface import Feature, Prepared, Solver, check_support, name_of
from slip.solvers.labels.unconfined import cheapest
from slip.solvers.registry import get_solver, solver_names

__all__ = ["Feature", "Solver", "cheapest", "get_solver", "prepare", "solve", "solver_names"]


def solve(
    sub: Subproblem, solver: str | Solver = "auto", time_limit: float | None = None, **options: Any
) -> Solution:
    """Solve a subproblem.

    Args:
        sub: The subproblem.
        solver: A name, such as "fast", "exact", "top" or "highs", or an object with a method
            `solve(sub, time_limit)`. "auto" picks the method that suits the graph.
        time_limit: In seconds. At the limit, the best step and bound so far are returned.
        **options: The options of the named solver, such as `effort` for "fast".

    Returns:
        A feasible step, its objective, a lower bound, and whether that proves the step optimal.

    Raises:
        InputError: The solver or an option is unknown, or an argument is wrong.
        UnsupportedError: The solver is not installed, does not support a feature of the
            subproblem, or lacks the memory for it.
        SlipError: A library failed, or the solver's answer does not pass the check.

    Example:
        >>> solution = slip.solve(slip.Subproblem([1, -2, -3, 1], [0, 0, 0, 0], radius=2))
        >>> solution.step.tolist(), solution.objective, solution.status
        ([0, 1, 1, 0], -3.0, 'optimal')
    """
    seconds = arrays.limit(time_limit, "time_limit")
    solve_for = prepare(sub, get_solver(solver, **options))
    return solve_for(sub.radius, None if seconds == math.inf else seconds)


def prepare(sub: Subproblem, solver: Solver) -> Prepared:
    """Get ready to solve a subproblem for several radii, sharing the work (Remark 10.1).

    Args:
        sub: The subproblem, with the largest radius.
        solver: A solver object, as `get_solver` gives.

    Returns:
        A function of (radius, time limit or None) that returns a checked `Solution`.

    Raises:
        InputError: `sub` is no subproblem.
        UnsupportedError: The solver does not support it, or lacks the memory.
    """
    if not isinstance(sub, Subproblem):
        raise InputError(f"A solver needs a slip.Subproblem, not {type(sub).__name__}.")
    check_support(solver, sub)
    with _reporting_memory(sub, solver):
        prepared = solver.prepare(sub) if hasattr(solver, "prepare") else None

    def solve_for(radius: int, time_limit: float | None) -> Solution:
        shrunk = sub.with_radius(radius)
        with _reporting_memory(shrunk, solver):
            solution = (
                prepared(shrunk.radius, time_limit)
                if prepared
                else solver.solve(shrunk, time_limit)
            )
        _check_answer(shrunk, solution, solver)
        return solution

    return solve_for


@contextmanager
def _reporting_memory(sub: Subproblem, solver: Solver) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise UnsupportedError(
            f"The solver '{name_of(solver)}' ran out of memory on {sub.cost.size:,} cells with "
            f"{len(sub.values):,} values and radius {sub.capacity:,}."
        ) from None


def _check_answer(sub: Subproblem, solution: Solution, solver: Solver) -> None:
    name = name_of(solver)
    if not isinstance(solution, Solution):
        raise SlipError(f"The solver '{name}' returned {type(solution).__name__}, not a Solution.")
    if np.shape(solution.step) != sub.shape or not sub.is_feasible(solution.step):
        raise SlipError(f"The solver '{name}' returned an infeasible step.")
    objective = sub.objective(solution.step)
    agrees = math.isclose(
        solution.objective, objective, rel_tol=OPTIMALITY_GAP, abs_tol=OPTIMALITY_GAP * sub.scale
    )
    if not (agrees and solution.bound <= solution.objective <= 0):
        raise SlipError(
            f"The solver '{name}' returned the objective {solution.objective} and the bound "
            f"{solution.bound} for a step of objective {objective}. Use Subproblem.solution."
        )
