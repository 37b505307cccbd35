"""What a back end and its plug-ins see of a subproblem's integer program."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from slip.arrays import Floats, Integers, Mask
from slip.model.subproblem import Subproblem

#: A relaxed control this close to an admissible value counts as that value.
INTEGRALITY = 1e-6


class Formulation(ABC):
    """Minimise cost·v + offset over lower ≤ v ≤ upper, row_lower ≤ matrix·v ≤ row_upper.

    The objective is that of `sub`, divided by `sub.scale`.
    """

    sub: Subproblem
    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Mask
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    #: The groups of columns, which the subclasses explain. A group that is not needed is empty.
    steps: Integers
    jumps: Integers
    outer_jumps: Integers = np.arange(0)
    sizes: Integers = np.arange(0)
    choices: Integers
    starts: Integers = np.arange(0)
    carries: Integers

    @abstractmethod
    def values_of(self, step: ArrayLike) -> Floats:
        """All columns for an integer step, with no slack in jumps and sizes."""

    @abstractmethod
    def step_of(self, values: ArrayLike) -> Integers: ...

    def fractional(self, values: Floats) -> Mask:
        """The cells whose relaxed control is not one of the admissible values."""
        control = self.sub.control.ravel() + values[self.steps]
        return np.abs(control[:, None] - self.sub.values).min(axis=1) > INTEGRALITY

    def bound_without_rows(self) -> float:
        return self.offset + float(np.minimum(self.cost * self.lower, self.cost * self.upper).sum())
