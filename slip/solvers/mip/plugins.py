"""Separators and branching rules: what they see and return, and the built-in ones by name."""

import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from slip import arrays
from slip.arrays import Floats, Integers, Mask
from slip.errors import InputError, UnsupportedError, did_you_mean
from slip.model.subproblem import Subproblem
from slip.solvers.interface import Feature
from slip.solvers.mip.formulation import Formulation


@dataclass(frozen=True, eq=False)
class Node:
    """The optimum of one LP in the search, as a separator or a branching rule gets it.

    Attributes:
        model: The integer program: its `sub`, its groups of columns, and its arrays.
        values: The LP's value of each column of `model`.
        number: The count of nodes before this one, so 0 at the root.
        native: The back end's own model, for what only it can tell, such as the tableau. On SCIP,
            its attribute `data` lists the variable of each column.
    """

    model: Formulation
    values: Floats
    number: int = 0
    native: Any = None

    @property
    def step(self) -> Floats:
        """The relaxed step, flat."""
        return self.values[self.model.steps]

    @cached_property
    def fractional(self) -> Mask:
        """For each cell, flat, whether its relaxed control is no admissible value."""
        return self.model.fractional(self.values)


@dataclass(frozen=True, eq=False)
class Cut:
    """The inequality Σ coefficients[k]·v[columns[k]] ≤ upper, over the columns v of the model.

    Args:
        columns: Different columns, from the groups of `Node.model`. A cell's step has its number.
        coefficients: One for each of those columns, or one for all.
        upper: The right-hand side.
        local: Whether it holds only below the current node, and not at every feasible point.

    Raises:
        InputError: A column is negative or named twice, or a number is not finite.

    Example:
        >>> Cut([0, 2], [1, -1], upper=0).violation(np.array([1.0, 0.0, 0.25]))
        0.75
    """

    columns: Integers
    coefficients: Floats
    upper: float
    local: bool = False

    def __post_init__(self) -> None:
        columns = arrays.integers(self.columns, "columns", at_least=0, at_most=2**31 - 1).ravel()
        if len(set(columns.tolist())) < len(columns):
            raise InputError("A cut names one of its columns twice.")
        coefficients = arrays.finite_floats(self.coefficients, "coefficients")
        vars(self).update(
            columns=columns,
            coefficients=arrays.spread(coefficients, columns.shape, "coefficients"),
            upper=arrays.number(self.upper, "upper"),
        )

    def violation(self, values: Floats) -> float:
        """By how much the left-hand side exceeds `upper`.

        Args:
            values: The value of each column of the model.

        Returns:
            A positive number if the cut removes this point.
        """
        return float(self.coefficients @ values[self.columns]) - self.upper


#: Proposes cuts for a node. Those that its LP optimum violates are added.
type Separator = Callable[[Node], Iterable[Cut]]

#: Names the fractional cell to branch on, or returns None to leave the choice to the back end.
type BranchingRule = Callable[[Node], int | None]


def needs_tableau(separator: object) -> bool:
    """A separator with this attribute runs only on SCIP, and turns its presolve off."""
    return getattr(separator, "needs_tableau", False)


@dataclass(frozen=True)
class Catalogue:
    """The plug-ins of one option. A choice is a name, a function, or None."""

    option: str
    kind: str
    classes: Mapping[str, str]

    def checked(self, choice: Any) -> Any:
        if choice is None or callable(choice):
            return choice
        name = choice.strip().lower().replace("-", "_") if isinstance(choice, str) else None
        if name == "none":
            return None
        if name not in self.classes:
            raise InputError(
                f"{self.option} has no choice {choice!r}.{did_you_mean(name or '', self.classes)} "
                f"It takes {', '.join(self.classes)}, or from Python a function."
            )
        return name

    def checked_list(self, choices: Any) -> tuple[Any, ...]:
        if isinstance(choices, str):
            choices = choices.replace(",", " ").split()
        if not isinstance(choices, list | tuple):
            raise InputError(f"{self.option} must list names or functions, but is {choices!r}.")
        return tuple(choice for choice in map(self.checked, choices) if choice is not None)

    def load(self, choice: Any) -> Any:
        """A name gives a new object each time, so that no two solves share its counters."""
        return pkgutil.resolve_name(self.classes[choice])() if isinstance(choice, str) else choice

    def check_fit(self, choice: Any, sub: Subproblem) -> None:
        if getattr(self.load(choice), "needs_lattice", False) and sub.graph.positions is None:
            raise UnsupportedError(
                f"The {self.kind} '{name_of(choice)}' does not support {Feature.NO_LATTICE}."
            )


def name_of(choice: Any) -> str:
    return choice if isinstance(choice, str) else getattr(choice, "__name__", type(choice).__name__)


SEPARATORS = Catalogue(
    "separators",
    "separator",
    {
        "cut_ratio": "slip.solvers.extras.cut_ratio:CutRatioSeparator",
        "intersection": "slip.solvers.extras.intersection:IntersectionSeparator",
    },
)
BRANCHING_RULES = Catalogue(
    "branching",
    "branching rule",
    {
        "centrality": "slip.solvers.extras.centrality:CentralityRule",
        "cut_ratio": "slip.solvers.extras.cut_ratio:CutRatioRule",
    },
)
