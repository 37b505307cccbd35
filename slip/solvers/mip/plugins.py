"""What separators and branching rules see and return, whichever back end runs them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from slip import arrays
from slip.arrays import Floats, Integers, Mask
from slip.errors import InputError
from slip.solvers.mip.formulation import Formulation


@dataclass(frozen=True, eq=False)
class Node:
    """The optimum of one LP in the search. Arrays over cells are flat.

    `values` has an entry for each column of `model`. `number` counts the nodes before this one, so
    it is 0 at the root. `native` is the back end's own model, for what only it can tell, such as
    the tableau. On SCIP, its attribute `data` lists the variable of each column.
    """

    model: Formulation
    values: Floats
    number: int = 0
    native: Any = None

    @property
    def step(self) -> Floats:
        return self.values[self.model.steps]

    @cached_property
    def fractional(self) -> Mask:
        return self.model.fractional(self.values)


@dataclass(frozen=True, eq=False)
class Cut:
    """The inequality Σ coefficients[k]·v[columns[k]] ≤ upper, over the columns v of the model.

    It must hold at every feasible point, or if it is `local`, at those below the current node.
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
        return float(self.coefficients @ values[self.columns]) - self.upper


#: Proposes cuts for a node. Those that its LP optimum violates are added.
type Separator = Callable[[Node], Iterable[Cut]]

#: Names the fractional cell to branch on, or returns None to leave the choice to the back end.
type BranchingRule = Callable[[Node], int | None]


def needs_tableau(separator: object) -> bool:
    """A separator with this attribute runs only on SCIP, and turns its presolve off."""
    return getattr(separator, "needs_tableau", False)
