"""The dual decomposition into rows and columns: Severitt (2025), section 4.3."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from slip import arrays
from slip.arrays import Floats, Integers
from slip.clock import Clock
from slip.model.subproblem import OPTIMALITY_GAP, Subproblem
from slip.solvers import solve
from slip.solvers.interface import CLASSIC, Feature, require_support
from slip.solvers.mip.lines import chain_along, edges_along
from slip.solvers.mip.model import Model

#: The ascent halves its steps after this many iterations without a better bound.
_PATIENCE = 5
_SUPPORTS = CLASSIC - {Feature.DWELL_TIMES, Feature.NO_LATTICE}


@dataclass(frozen=True, eq=False)
class DualDecomposition:
    """What the ascent has reached.

    Attributes:
        bound: The best lower bound on the subproblem's optimum.
        multipliers: The λ that gave it, one for each cell.
        row_step: The solution of (R-DD) for that λ. It is feasible.
        column_step: That of (C-DD).
        step: The best of all steps that were met.
        objective: That step's objective.
        history: The bound of every iteration.
    """

    bound: float
    multipliers: Floats
    row_step: Integers
    column_step: Integers
    step: Integers
    objective: float
    history: tuple[float, ...]


class Half:
    """(R-DD) for axis 1, whose rows are control[i, :], or (C-DD) for axis 0."""

    def __init__(self, sub: Subproblem, axis: int) -> None:
        self.sub, self.sign = sub, 1 if axis == 1 else -1
        self.order, self.chain = chain_along(sub.graph, axis, fixed_share=0.5)

    def subproblem(self, multipliers: Floats) -> Subproblem:
        """The chain problem for flat multipliers. Its cell k is cell `order[k]` of the whole."""
        cost = self.sub.cost.ravel() / 2 + self.sign * multipliers
        return self.sub.on(self.order, self.chain, cost=cost[self.order])

    def solve(self, multipliers: Floats, clock: Clock) -> tuple[Integers, float]:
        """The step, shaped like the whole, and the bound."""
        solution = solve(self.subproblem(multipliers), "top", clock.time_limit)
        return solution.step[np.argsort(self.order)].reshape(self.sub.shape), solution.bound


def dual_decomposition(
    sub: Subproblem,
    iterations: int = 100,
    time_limit: float | None = None,
    *,
    multipliers: ArrayLike | None = None,
) -> DualDecomposition:
    """Bound a subproblem on a grid by one problem along its rows and one along its columns.

    Multipliers λ shift cost between the two, and subgradient ascent on them raises the bound of
    (LR-DD(λ)) in Severitt (2025), section 4.3.

    Args:
        sub: A subproblem on a 2D lattice, without tables, rules or dwell times.
        iterations: The most values of λ to try.
        time_limit: In seconds.
        multipliers: The first λ: one number, or one for each cell. By default they come from the
            dual of the LP relaxation, so that the first bound is already as good as the LP's.

    Returns:
        The best `bound` with its `multipliers`, `row_step` and `column_step`, the best `step` that
        was met with its `objective`, and the `history` of the bounds.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The cells lie on no lattice, or there are tables, rules or dwell times.

    Example:
        >>> sub = slip.Subproblem([[-3, 1], [1, 1]], np.zeros((2, 2)), radius=1)
        >>> dual = dual_decomposition(sub)
        >>> round(dual.bound, 6), dual.objective
        (-1.0, -1.0)
    """
    iterations = arrays.whole_number(iterations, "iterations", at_least=1)
    clock = Clock(arrays.limit(time_limit, "time_limit"))
    require_support("The dual decomposition", _SUPPORTS, sub)
    if multipliers is None:
        multipliers = _multipliers_of_lp(sub, clock)
    multipliers = arrays.finite_floats(multipliers, "multipliers")
    multipliers = arrays.spread(multipliers, sub.shape, "multipliers")

    rows, columns = Half(sub, axis=1), Half(sub, axis=0)
    step, objective = np.zeros_like(sub.control), 0.0
    history: list[float] = []
    damping, stalled, record = 1.0, 0, -math.inf
    for _ in range(iterations):
        row_step, row_bound = rows.solve(multipliers.ravel(), clock)
        column_step, column_bound = columns.solve(multipliers.ravel(), clock)
        bound = row_bound + column_bound
        step = min(step, row_step, column_step, key=sub.objective)
        objective = sub.objective(step)
        if not history or bound > max(history):
            best = multipliers, row_step, column_step
        # The LP's multipliers sit on a ridge that the first steps fall from. Judging progress
        # against that start would shrink the steps to nothing, so each size has its own record.
        if history and bound > record:
            stalled, record = 0, bound
        elif (stalled := stalled + 1) == _PATIENCE:
            damping, stalled, record = damping / 2, 0, bound
        history.append(bound)

        slope = row_step - column_step
        closed = objective - max(history) <= OPTIMALITY_GAP * sub.scale
        if closed or not slope.any() or clock.is_up:
            break
        # Polyak's step, aimed at the best objective known.
        multipliers = multipliers + damping * (objective - bound) / (slope**2).sum() * slope
    return DualDecomposition(min(max(history), objective), *best, step, objective, tuple(history))


def _multipliers_of_lp(sub: Subproblem, clock: Clock) -> Floats:
    """The λ that leaves each half with half of every cell's reduced cost in the LP."""
    from slip.solvers.mip.highs import solve_lp  # given multipliers need no LP solver

    model = Model(sub, relaxed=True)
    multipliers = np.zeros(sub.graph.size)
    if (lp := solve_lp(model, clock.time_limit)) is not None:
        halves = np.where(edges_along(sub.graph, axis=0), 0.5, -0.5)
        flows = halves * sub.scale * model.edge_flows(lp.row_duals)
        np.add.at(multipliers, sub.graph.edges, np.column_stack([flows, -flows]))
    return multipliers.reshape(sub.shape)
