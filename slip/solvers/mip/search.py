"""What all back ends share: the user's parameters, and the state of one solve.

A back end reports to the `Search`, and asks it for cuts and solutions.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slip.arrays import Floats, Integers
from slip.clock import Clock
from slip.errors import InputError, did_you_mean
from slip.model.subproblem import OPTIMALITY_GAP, ROUND_OFF, Solution
from slip.solvers.mip.formulation import Formulation
from slip.solvers.mip.plugins import BranchingRule, Cut, Node, Separator
from slip.solvers.mip.thread import SolverThread

#: The back ends close the gap to this many jumps, which leaves room for their rounding.
ABSOLUTE_GAP = OPTIMALITY_GAP / 10
#: At the usual 1e-6, a jump may fall short of its height by all that "optimal" allows.
FEASIBILITY = 1e-7
#: A cut that is violated by less is not worth its row.
_LEAST_VIOLATION = 1e-5

#: Makes a feasible step no worse, within the seconds given.
type Heuristic = Callable[[Integers, float], Integers]


class Outcome(NamedTuple):
    """How a back end ended. The bound is in the model's scale."""

    bound: float
    nodes: int
    timed_out: bool


class Search:
    """Keeps the best step itself, so that a back end which stops early or errs cannot lose it."""

    def __init__(
        self,
        model: Formulation,
        clock: Clock,
        *,
        heuristic: Heuristic | None = None,
        priorities: Integers | None = None,
        separators: Sequence[Separator] = (),
        branching: BranchingRule | None = None,
    ) -> None:
        self.model, self.clock = model, clock
        self.heuristic, self.priorities = heuristic, priorities
        self.separators, self.branching = separators, branching
        self.thread = SolverThread()
        self.cuts = self.injected = 0
        self._best = np.zeros(len(model.steps), dtype=np.int64)
        self._best_objective = 0.0
        self._unsent = False
        #: Whether the back end's last solution was no feasible step.
        self.overstepped = False

    def found(self, values: ArrayLike) -> None:
        """Take note of a solution of the back end's, and try to improve it."""
        step = self.model.step_of(values)
        self.overstepped = not self.model.sub.is_feasible(step)
        if self._keep_if_better(step):
            self._unsent = False
        if self.heuristic and not self.overstepped:
            self.propose(self.heuristic(step, self.clock.seconds_left))

    def propose(self, step: ArrayLike) -> None:
        """Queue a step of our own for the back end, if it is the best so far."""
        # Clipping a step to the confinement never makes it worse.
        lower, upper = self.model.lower[self.model.steps], self.model.upper[self.model.steps]
        if self._keep_if_better(np.clip(np.ravel(step), lower, upper).astype(np.int64)):
            self._unsent = True

    def solution_to_inject(self) -> Floats | None:
        """The columns of our best step, unless the back end knows it already."""
        if not self._unsent:
            return None
        self._unsent = False
        self.injected += 1
        return self.model.values_of(self._best)

    def separate(self, node: Node) -> list[Cut]:
        """The violated cuts of all separators. The back end must add them."""
        if not node.fractional.any():
            return []
        cuts = [cut for separator in self.separators for cut in separator(node) or ()]
        for cut in cuts:
            if not isinstance(cut, Cut):
                raise InputError(f"A separator must give Cut objects, not {type(cut).__name__}.")
            if cut.columns.max(initial=0) >= len(node.values):
                last = len(node.values) - 1
                raise InputError(f"A cut names column {cut.columns.max()}, but the last is {last}.")
        cuts = [cut for cut in cuts if cut.violation(node.values) > _LEAST_VIOLATION]
        self.cuts += len(cuts)
        return cuts

    def branching_column(self, node: Node) -> int | None:
        cell = self.branching(node) if self.branching and node.fractional.any() else None
        if cell is None:
            return None
        if not isinstance(cell, int | np.integer) or cell not in np.flatnonzero(node.fractional):
            raise InputError(f"The branching rule chose {cell}, which is not a fractional cell.")
        # In a gap between two values the step may be whole, but then one of its choices is not.
        columns = np.append(cell, self.model.choices[cell])
        values = node.values[columns]
        return int(columns[np.abs(values - np.rint(values)).argmax()])

    def solution(self, outcome: Outcome, **details: float) -> Solution:
        sub = self.model.sub
        return sub.solution(
            self._best,
            sub.scale * max(self.model.bound_without_rows(), outcome.bound),
            timed_out=outcome.timed_out,
            nodes=outcome.nodes,
            **details,
        )

    def _keep_if_better(self, step: Integers) -> bool:
        sub = self.model.sub
        objective = sub.objective(step)
        if objective >= self._best_objective - ROUND_OFF * sub.scale or not sub.is_feasible(step):
            return False
        self._best, self._best_objective = step, objective
        return True


def checked_parameters(parameters: object) -> dict[str, Any]:
    if not isinstance(parameters, Mapping) or not all(isinstance(key, str) for key in parameters):
        raise InputError(f"parameters must map names to values, but is {parameters!r}.")
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in parameters.items()}
    for name, value in plain.items():
        if not isinstance(value, int | float | str) or value != value:
            raise InputError(f"The parameter '{name}' must be a number or text, not {value!r}.")
    return plain


def set_parameters(
    library: str,
    parameters: Mapping[str, Any],
    set_one: Callable[[str, Any], object],
    known: Callable[[], Iterable[str]],
) -> None:
    """`set_one` raises `KeyError` for a name that is not `known`, and `ValueError` for a value."""
    for name, value in parameters.items():
        try:
            set_one(name, value)
        except KeyError:
            raise InputError(
                f"{library} has no parameter '{name}'.{did_you_mean(name, known())}"
            ) from None
        except (ValueError, TypeError, OverflowError):
            raise InputError(
                f"{library} does not accept {value!r} for its parameter '{name}'."
            ) from None
