"""Where a step may change the control: the whole grid, or one patch."""

from dataclasses import dataclass, field
from functools import cached_property

from slip.arrays import Integers, Mask
from slip.model.subproblem import Solution, Subproblem
from slip.solvers import Solver, prepare
from slip.solvers.interface import Prepared

#: A predicted reduction below this many jumps is rounding error.
_NO_REDUCTION = 1e-10
#: A solution, and the seconds that it took.
type Solved = tuple[Solution, float]


def predicts_reduction(sub: Subproblem, solution: Solution) -> bool:
    return -solution.objective > _NO_REDUCTION * sub.scale


@dataclass(eq=False)
class Region:
    """One iteration's subproblem on the whole grid or on a patch, for all its radii."""

    whole: Subproblem
    solver: Solver
    patch: int | None = None
    mask: Mask | None = None
    solved: dict[int, Solved] = field(default_factory=dict)

    @cached_property
    def subproblem(self) -> Subproblem:
        return self.whole if self.mask is None else self.whole.restrict(self.mask)

    @cached_property
    def solve(self) -> Prepared:
        return prepare(self.subproblem, self.solver)

    def moved(self, radius: int) -> Integers | None:
        """The control on the whole grid after that radius's step, if it predicts a reduction."""
        solution, _ = self.solved[radius]
        if not predicts_reduction(self.whole, solution):
            return None
        if self.mask is None:
            return self.whole.control + solution.step
        control = self.whole.control.copy()
        control[self.mask] += solution.step.ravel()
        return control
