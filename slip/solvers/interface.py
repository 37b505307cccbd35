"""What a subproblem solver is, and how it says what it can do."""

from collections.abc import Callable, Collection
from enum import StrEnum
from typing import Protocol, runtime_checkable

from slip.errors import UnsupportedError
from slip.model.subproblem import Solution, Subproblem

#: Solves one subproblem for a radius, at most its own, within a time limit.
type Prepared = Callable[[int, float | None], Solution]


@runtime_checkable
class Solver(Protocol):
    """Any object with this method is a solver. `Subproblem.solution` builds its answer.

    It may also have
    - `name`, for messages;
    - `supports`, the set of `Feature`s it handles. The default is `CLASSIC`;
    - `check_fit(sub)`, which raises `UnsupportedError` for what `supports` cannot express, and
      looks at neither the costs nor the radius, so that a run can ask before any work;
    - `prepare(sub) -> Prepared`, to share work between the shrinking radii of one iteration.

    A solver keeps no state between subproblems, so that threads can share it.
    """

    def solve(self, sub: Subproblem, time_limit: float | None = None) -> Solution: ...


class Preparing:
    """A base for solvers that do their work in `prepare`."""

    prepare: Callable[..., Prepared]

    def solve(self, sub: Subproblem, time_limit: float | None = None) -> Solution:
        return self.prepare(sub)(sub.radius, time_limit)


class Feature(StrEnum):
    """What a subproblem can have beyond a plain chain. A solver lists those that it `supports`."""

    BRANCHES = "cells that do not form a chain"
    CYCLES = "cells that form cycles, as those of a 2D grid do"
    NO_LATTICE = "graphs without lattice positions"
    MANY_VALUES = "more than two values"
    VALUE_GAPS = "value sets with gaps"
    CELL_WEIGHTS = "cell weights"
    DWELL_TIMES = "minimum dwell times"
    VALUE_COSTS = "a cost for each cell and value (value_costs)"
    JUMP_COSTS = "a table of jump costs (jump_costs)"
    DISTANCES = "a table of distances between values (distances)"
    VOLUME = "a volume"
    DWELL_RULES = "dwell times as rules (min_dwell for each value, max_dwell, dwell_at_ends)"
    MAX_SWITCHES = "a limit on the switches (max_switches)"


_PRESENT: dict[Feature, Callable[[Subproblem], bool]] = {
    Feature.CYCLES: lambda sub: not sub.graph.is_forest,
    Feature.BRANCHES: lambda sub: not sub.graph.is_chain,
    Feature.NO_LATTICE: lambda sub: sub.graph.positions is None,
    Feature.MANY_VALUES: lambda sub: len(sub.values) > 2,
    Feature.VALUE_GAPS: lambda sub: sub.values[-1] - sub.values[0] >= len(sub.values),
    Feature.CELL_WEIGHTS: lambda sub: bool((sub.weights != 1).any()),
    Feature.DWELL_TIMES: lambda sub: sub.min_dwell > 1,
    Feature.VALUE_COSTS: lambda sub: sub.value_costs is not None,
    Feature.JUMP_COSTS: lambda sub: sub.jump_costs is not None,
    Feature.DISTANCES: lambda sub: sub.distances is not None,
    Feature.VOLUME: lambda sub: sub.volume is not None,
    Feature.DWELL_RULES: lambda sub: sub.has_dwell_rules,
    Feature.MAX_SWITCHES: lambda sub: sub.all_rules.max_switches is not None,
}


#: What a solver that has no `supports` is assumed to handle: the features from `BRANCHES` to
#: `DWELL_TIMES`. A solver must claim any later feature by name.
CLASSIC = frozenset(list(Feature)[:7])
#: The tables and the volume. Unlike the rules for switching, they need no chain.
TABLES = frozenset({Feature.VALUE_COSTS, Feature.JUMP_COSTS, Feature.DISTANCES, Feature.VOLUME})
#: Spelt out, so that no solver claims a feature that is added after it.
EVERYTHING = CLASSIC | TABLES | {Feature.DWELL_RULES, Feature.MAX_SWITCHES}


def name_of(solver: Solver) -> str:
    return getattr(solver, "name", type(solver).__name__)


def check_support(solver: Solver, sub: Subproblem) -> None:
    require_support(f"The solver '{name_of(solver)}'", getattr(solver, "supports", CLASSIC), sub)


def require_support(who: str, supported: Collection[Feature], sub: Subproblem) -> None:
    for feature, present in _PRESENT.items():
        if feature not in supported and present(sub):
            raise UnsupportedError(f"{who} does not support {feature}.")
