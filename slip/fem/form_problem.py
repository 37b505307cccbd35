"""What stationary problems and those in time share: what their forms tell."""

from abc import abstractmethod

from numpy.typing import ArrayLike

from slip.arrays import Floats
from slip.errors import InputError
from slip.model.problem import DerivedProblem
from slip.model.protocols import HasChecks, HasPictures

# Shares by which Newton's method may move a state: half of its digits with the quadrature as it
# is, and with a finer one far more than a usual error of discretisation.
_UNSOLVED, _DUE_TO_QUADRATURE = 1e-8, 0.25


class FormProblem(DerivedProblem, HasChecks, HasPictures):
    def check_state(self, control: ArrayLike) -> str | None:
        # The weak form is assembled anew, without the stored matrices.
        if (error := self._correction(control, finer=False)) > _UNSOLVED:
            return f"It does not solve the weak form: Newton's method would move it by {error:.0e}."
        if (error := self._correction(control, finer=True)) > _DUE_TO_QUADRATURE:
            return (
                f"It is due to the quadrature rule: a finer one would move it by {error:.0%}. "
                "Refine the mesh, raise the quadrature degree, or give a stationary equation a "
                "better guess."
            )
        return None

    def state_error(self, control: ArrayLike) -> float:
        return self._correction(control, finer=False)

    @abstractmethod
    def _correction(self, control: ArrayLike, finer: bool) -> float:
        """How far a Newton step would move a state, with a `finer` quadrature if so."""


def require_value_shape(table: Floats, shape: tuple[int, ...]) -> None:
    """`shape` is that which the equation gives each value."""
    if shape != table.shape[1:]:
        each = f"vectors of length {shape[0]}" if shape else "numbers"
        raise InputError(
            f"values must be a list of {each}, but has shape {table.shape}. The equation's "
            "argument controls=d sets the length of the control."
        )
