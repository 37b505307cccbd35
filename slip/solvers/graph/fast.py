"""The fast solver: optimal or close to it, in milliseconds, with the Lagrangian bound."""

from dataclasses import dataclass

from slip import arrays
from slip.errors import InputError
from slip.model.subproblem import Subproblem
from slip.solvers.graph.flips import check_size, prepare_search
from slip.solvers.interface import CLASSIC, TABLES, Feature, Prepared, Preparing
from slip.solvers.labels.solver import Labels


@dataclass(frozen=True)
class Fast(Preparing):
    """Polishes the Lagrangian step and steps made of rectangles with a dynamic program.

    Without lattice positions, steps are grown from seeds and improved by exchanges instead.
    `effort` multiplies the starts, the exchanges and the width of that program's beam.
    """

    effort: float = 1.0

    name = "fast"
    supports = CLASSIC - {Feature.DWELL_TIMES} | TABLES

    def __post_init__(self) -> None:
        if not 0.25 <= arrays.number(self.effort, "effort") <= 100:
            raise InputError(f"effort is {self.effort}, but must be between 0.25 and 100.")

    def check_fit(self, sub: Subproblem) -> None:
        if sub.is_plain:
            check_size(sub)
        else:
            Labels().check_fit(sub)

    def prepare(self, sub: Subproblem) -> Prepared:
        if not sub.is_plain:
            return Labels(self.effort).prepare(sub)
        return prepare_search(sub, effort=self.effort)
