"""The integer trust-region subproblem and its solution, as plain immutable data."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from slip import arrays, limits
from slip.arrays import Floats, Integers, Mask
from slip.errors import InputError
from slip.model import tables
from slip.model.graph import Graph
from slip.model.rules import Rules, Volume, dwells

type Status = Literal["optimal", "feasible", "time_limit"]

#: A step counts as optimal if a bound proves it within this many jumps of the optimum.
OPTIMALITY_GAP = 1e-6
#: Objectives that differ by less than this many jumps count as equal.
ROUND_OFF = 1e-9
#: By a MIP solver's tolerances, a bound may exceed the objective by this share and so many jumps.
_SLACK_SHARE, _SLACK_JUMPS = 1e-3, 0.01

_plain_grid = lru_cache(maxsize=4)(Graph.grid)
_NO_RULES = Rules()


@dataclass(frozen=True, eq=False, init=False)
class Subproblem:
    """The integer trust-region subproblem (TR-IP) of Severitt (2025), section 3.3.

    Over integer steps d, with u the control:

        minimise    cost·d + alpha·(jumps(u + d) − jumps(u))
        subject to  u + d ∈ values,  Σ weights·|d| ≤ radius.

    Three optional tables make room for modes and vectors. They are indexed by a value's place,
    which is its index in the sorted `values`. A subproblem is immutable; see `replace`.

    Args:
        cost: The slope of each cell, as a 1D, 2D or 3D array.
        control: u, of the same shape.
        values: The admissible integers.
        alpha: The weight of the jumps.
        radius: The size of the trust region.
        graph: Which cells are neighbours. The default is a chain or grid of the shape of `cost`,
            in which every jump weighs 1.
        weights: Positive integers, for cells of unequal size.
        min_dwell: On a chain, the fewest cells of a stretch of equal values in u + d, other than
            the first stretch and the last.
        value_costs: `[i, new] − [i, old]` is added to the objective for each cell i.
        jump_costs: `[a, b]` stands for |a − b| in the jumps. On a chain a jump goes from the
            earlier cell to the later, and an infinite cost forbids it; a fixed neighbour of cell 0
            comes before it, and any other after its cell.
        distances: `[old, new]` stands for |d| in the trust region.
        rules: A volume, and on a chain rules for switching. Both u and u + d keep them.

    Raises:
        InputError: An argument has the wrong shape or range, or the control breaks a rule.

    Example:
        >>> sub = Subproblem([1, -3, 1], [0, 0, 0], radius=1)
        >>> sub.objective([0, 1, 0]), sub.is_feasible([1, 1, 0])
        (-1.0, False)
    """

    cost: Floats
    control: Integers
    values: tuple[int, ...]
    alpha: float
    radius: int
    graph: Graph
    weights: Integers
    min_dwell: int
    value_costs: Floats | None
    jump_costs: Floats | None
    distances: Integers | None
    rules: Rules | None

    def __init__(
        self,
        cost: ArrayLike,
        control: ArrayLike,
        values: ArrayLike = (0, 1),
        alpha: float = 1.0,
        radius: int = 64,
        *,
        graph: Graph | None = None,
        weights: ArrayLike = 1,
        min_dwell: int = 1,
        value_costs: ArrayLike | None = None,
        jump_costs: ArrayLike | None = None,
        distances: ArrayLike | None = None,
        rules: Rules | None = None,
    ) -> None:
        cost = arrays.numbers(cost, "cost")
        limits.require(cost.size, limits.CELLS, "cost has {} cells")
        cost = arrays.finite_floats(cost, "cost")
        if cost.ndim not in (1, 2, 3) or cost.size == 0:
            raise InputError(
                f"cost must be a 1D, 2D or 3D array of cells, but has shape {cost.shape}."
            )
        weights = arrays.integers(weights, "weights", at_least=1)
        vars(self).update(
            cost=cost,
            control=arrays.integers(control, "control"),
            values=arrays.value_set(values),
            alpha=arrays.number(alpha, "alpha", at_least=0),
            radius=arrays.whole_number(radius, "radius"),
            graph=_plain_grid(cost.shape) if graph is None else graph,
            weights=arrays.spread(weights, cost.shape, "weights"),
            min_dwell=arrays.whole_number(min_dwell, "min_dwell", at_least=1),
        )
        self._check_parts_agree()
        count = len(self.values)
        if value_costs is not None:
            value_costs = tables.checked_costs(value_costs, (*cost.shape, count), "value_costs")
        if jump_costs is not None:
            jump_costs = tables.checked_jump_costs(jump_costs, count, self.graph, self.alpha)
        if distances is not None:
            distances = tables.checked_distances(distances, count)
        vars(self).update(
            value_costs=value_costs, jump_costs=jump_costs, distances=distances, rules=rules
        )
        self._check_rules_kept()
        self._check_sums_fit()

    def _check_parts_agree(self) -> None:
        if self.control.shape != self.cost.shape:
            raise InputError(f"cost has shape {self.cost.shape}, but control {self.control.shape}.")
        if not isinstance(self.graph, Graph) or self.graph.size != self.cost.size:
            raise InputError(f"graph must be a slip.Graph of {self.cost.size} cells, as cost has.")
        arrays.refuse_outside(self.control, self.values, "control")
        if self.min_dwell > 1 and not self.graph.is_chain:
            raise InputError("min_dwell needs a chain of cells.")
        if not dwells(self.control, self.min_dwell):
            raise InputError(f"control has a run of fewer than min_dwell = {self.min_dwell} cells.")

    def _check_rules_kept(self) -> None:
        if self.jump_costs is not None and self.jumps(self.control) == np.inf:
            raise InputError("control has a transition that jump_costs forbids.")
        if self.rules is None:
            return
        if not isinstance(self.rules, Rules):
            raise InputError(f"rules must be a Rules object, not {type(self.rules).__name__}.")
        self.rules.check_fit(self.cost.size, len(self.values), self.graph.is_chain)
        if broken := self.all_rules.broken_by(self.places):
            raise InputError(f"control breaks the rule {broken}.")

    def _check_sums_fit(self) -> None:
        span = self.values[-1] - self.values[0]
        longest = span if self.distances is None else max(span, int(self.distances.max()))
        capacity = int(self.weights.sum()) * longest
        limits.require(capacity, limits.CAPACITY, "The weights times the range of values sum to {}")
        tables.check_size_of_costs(self.cost, "cost")
        tables.check_heaviest_jump(self.graph, self.alpha)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `cost`, of `control` and of a step."""
        return self.cost.shape

    @cached_property
    def places(self) -> Integers:
        """For each cell, flat, the place of its control in `values`."""
        return arrays.read_only(tables.places_of(self.control, self.values))

    @property
    def volume(self) -> Volume | None:
        return self.rules.volume if self.rules else None

    @cached_property
    def all_rules(self) -> Rules:
        """`rules` and `min_dwell` in one."""
        rules = self.rules or _NO_RULES
        if self.min_dwell == 1:
            return rules
        own = rules.min_dwell or [1] * len(self.values)
        return dataclasses.replace(rules, min_dwell=tuple(max(n, self.min_dwell) for n in own))

    @property
    def has_dwell_rules(self) -> bool:
        """Whether `rules` asks more of the stretches than the integer `min_dwell` does."""
        rules = self.rules or _NO_RULES
        held_ends = rules.dwell_at_ends and self.min_dwell > 1
        return bool(held_ends or {"min_dwell", "max_dwell"} & set(rules.chain_rules))

    @cached_property
    def is_plain(self) -> bool:
        """Whether it has no table, and no rule in force but the integer `min_dwell`."""
        extras = (
            self.value_costs,
            self.jump_costs,
            self.distances,
            self.volume,
            self.all_rules.max_switches,
        )
        return all(extra is None for extra in extras) and not self.has_dwell_rules

    def change_costs(self) -> Floats:
        """For each flat cell and place, what going there adds to the objective, but for jumps."""
        table = self.cost.reshape(-1, 1) * (np.array(self.values) - self.control.reshape(-1, 1))
        if self.value_costs is not None:
            own = self.value_costs.reshape(table.shape)
            table += own - np.take_along_axis(own, self.places[:, None], axis=1)
        return table

    @cached_property
    def scale(self) -> float:
        """The unit in which tolerances are meant: the cost of one jump, if that is felt at all.

        Where alpha is 0, or vanishes beside the costs, a millionth of the largest gain stands in.
        """
        jump = self.alpha * self.graph.typical_jump
        if self.jump_costs is not None:
            jump *= tables.typical(self.jump_costs)
        if self.value_costs is not None:
            return max(jump, tables.LEAST_SCALE * abs(float(self.change_costs().min()))) or 1.0
        if (
            jump > -tables.LEAST_SCALE * self.cost.min()
            and jump > tables.LEAST_SCALE * self.cost.max()
        ):
            return jump
        can_move = np.where(
            self.cost > 0, self.control > self.values[0], self.control < self.values[-1]
        )
        return max(jump, tables.LEAST_SCALE * float((np.abs(self.cost) * can_move).max())) or 1.0

    @property
    def capacity(self) -> int:
        """The radius, or the most that any step can use if that is less (Remark 4.2)."""
        if self.radius <= self.cost.size and len(self.values) > 1:  # each cell can use at least 1
            return self.radius
        reach = np.maximum(self.values[-1] - self.control, self.control - self.values[0])
        if self.distances is not None:
            reach = self.distances.max(axis=1)[self.places].reshape(self.shape)
        return min(self.radius, int((self.weights * reach).sum()))

    def jumps(self, control: ArrayLike) -> float:
        """The total variation, by `jump_costs` if given.

        Args:
            control: A value for each cell.

        Returns:
            The weighted sum of the jumps, without α. A forbidden jump makes it infinite.

        Raises:
            InputError: The control has another number of cells, or a value that `jump_costs` lacks.
        """
        if self.jump_costs is None:
            return self.graph.jumps(control)
        return float(self._jump_terms(control).sum())

    def _jump_terms(self, control: ArrayLike) -> Floats:
        assert self.jump_costs is not None
        if np.size(control) != self.cost.size:
            raise InputError(f"The control has {np.size(control)} cells, not {self.cost.size}.")
        outside = tables.places_of(self.graph.fixed.values, self.values, "fixed values")
        places = tables.places_of(control, self.values)
        return tables.jump_terms(self.graph, self.jump_costs, places, outside)

    def _places_after(self, step: ArrayLike) -> Integers:
        return tables.places_of(
            self.control.ravel() + np.ravel(step), self.values, "control + step"
        )

    def objective(self, step: ArrayLike) -> float:
        """What a step adds to the linear model, with its jumps.

        Args:
            step: d, flat or shaped like the control. It need not fit the radius.

        Returns:
            The objective, which is negative for a step that gains.

        Raises:
            InputError: There are tables, and u + d has a value that they lack.
        """
        linear = float((self.cost.ravel() * np.ravel(step)).sum())
        if self.value_costs is not None:
            cells, table = np.arange(self.cost.size), self.value_costs.reshape(self.cost.size, -1)
            linear += float(
                (table[cells, self._places_after(step)] - table[cells, self.places]).sum()
            )
        if self.jump_costs is None:
            return linear + self.alpha * self.graph.jump_change(self.control, step)
        after = self._jump_terms(self.control.ravel() + np.ravel(step))
        change = float((after - self._jump_terms(self.control)).sum())
        return change if change == np.inf else linear + self.alpha * change

    def capacity_used(self, step: ArrayLike) -> int:
        """How much of the radius a step uses."""
        sizes = np.abs(np.ravel(step))
        if self.distances is not None:
            sizes = self.distances[self.places, self._places_after(step)]
        return int((self.weights.ravel() * sizes).sum())

    def is_feasible(self, step: ArrayLike) -> bool:
        """Whether a step keeps the values, the radius and all rules.

        Args:
            step: d, flat or shaped like the control.

        Returns:
            True if a solver may return it.
        """
        moved = self.control.ravel() + np.ravel(step)
        changed, values = moved[moved != self.control.ravel()], np.array(self.values)
        if (values.take(values.searchsorted(changed), mode="clip") != changed).any():
            return False
        if self.capacity_used(step) > self.radius:
            return False
        if self.is_plain:
            return dwells(moved, self.min_dwell)
        return self.jumps(moved) < np.inf and not self.all_rules.broken_by(self._places_after(step))

    def replace(self, **changes: Any) -> "Subproblem":
        """A subproblem with some of the constructor's arguments changed, and all others kept.

        Args:
            **changes: The new arguments, by name.

        Returns:
            The new subproblem.

        Raises:
            InputError: The constructor refuses the result.
        """
        return dataclasses.replace(self, **changes)

    def on(self, cells: Integers, graph: Graph, **changes: Any) -> "Subproblem":
        """The subproblem of some cells, given by their flat numbers, joined by another graph.

        They get as much of a volume as the other cells leave.
        """
        own = {name: getattr(self, name).ravel()[cells] for name in ("cost", "control", "weights")}
        if self.value_costs is not None:
            own["value_costs"] = self.value_costs.reshape(self.cost.size, -1)[cells]
        if self.rules and self.volume:
            left = self.volume.left_for(np.ravel(cells), self.places)
            own["rules"] = dataclasses.replace(self.rules, volume=left)
        return self.replace(graph=graph, **own | changes)

    def with_radius(self, radius: int) -> "Subproblem":
        """The same as `replace(radius=radius)`, but without checking all arrays again."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), radius=arrays.whole_number(radius, "radius"))
        return changed

    def restrict(self, keep: Mask) -> "Subproblem":
        """The subproblem in which only the cells of `keep` move. It holds only those.

        Args:
            keep: A boolean array, shaped like the control.

        Returns:
            The part. A rectangle of a grid keeps two dimensions, anything else becomes flat. Either
            way, `step[keep] = part.ravel()` turns its step into one of the whole, with the same
            objective.

        Raises:
            InputError: The mask is empty or has another shape, or there are rules for switching or
                asymmetric `jump_costs`.
        """
        keep = np.asarray(keep, dtype=bool)
        if keep.shape != self.shape or not keep.any():
            raise InputError(f"The mask must have shape {self.shape} and keep at least one cell.")
        if names := self.all_rules.chain_rules:
            raise InputError(f"A subproblem with {' and '.join(names)} cannot be split into parts.")
        if self.jump_costs is not None and (self.jump_costs != self.jump_costs.T).any():
            raise InputError("A subproblem with asymmetric jump_costs cannot be split into parts.")
        box = tuple(int(np.ptp(index)) + 1 for index in np.nonzero(keep))
        shape = box if np.prod(box) == keep.sum() else (-1,)
        return self.on(np.flatnonzero(keep).reshape(shape), self.graph.restrict(keep, self.control))

    def solution(
        self, step: ArrayLike, bound: float, *, timed_out: bool = False, **details: Any
    ) -> "Solution":
        """What a solver returns, made from a feasible step and a valid lower bound.

        Args:
            step: The best step found. If it gains nothing, it becomes 0.
            bound: A lower bound on the optimum. An exact method may pass infinity, which stands for
                the step's own objective.
            timed_out: Whether the time limit has ended the search.
            **details: Whatever else the solver has to tell.

        Returns:
            The solution, whose status is "optimal" exactly if the bound proves it.

        Raises:
            InputError: The bound lies above the step's objective, or the step has a forbidden jump.
        """
        step = np.asarray(step)
        step = (step if step.dtype.kind == "i" else np.rint(step)).reshape(self.shape)
        step = step.astype(np.int64)
        objective = self.objective(step)
        if objective == np.inf:
            raise InputError("The step has a transition that jump_costs forbids.")
        if objective >= 0:
            step, objective = np.zeros_like(step), 0.0
        highest = (1 - _SLACK_SHARE) * objective + _SLACK_JUMPS * self.scale
        if not (isinstance(bound, Real) and (bound <= highest or bound == np.inf)):
            raise InputError(f"{bound} is no lower bound: the step has the objective {objective}.")
        status: Status = "time_limit" if timed_out else "feasible"
        if objective - bound <= OPTIMALITY_GAP * self.scale + 1e-12 * abs(objective):
            status = "optimal"
        bound = min(float(bound), objective)
        return Solution(arrays.read_only(step), objective, bound, status, details)


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer to a subproblem.

    Attributes:
        step: A feasible step, shaped like the control.
        objective: Its objective, which is never above 0.
        bound: A lower bound on the optimum.
        status: "optimal" if the bound proves the step, "time_limit" if the time ran out before
            that, and else "feasible".
        details: Whatever else the solver has to tell, such as its node count.
    """

    step: Integers
    objective: float
    bound: float
    status: Status
    details: Mapping[str, Any] = field(default_factory=dict)
