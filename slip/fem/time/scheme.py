"""The schemes in time."""

import math
from typing import NamedTuple


class Scheme(NamedTuple):
    """`weights` are those of the form at the end of a stage and, if any, at its start.

    A stage is an implicit step, as long as the share `stride` of the whole step. With less than 1,
    a second stage follows that ends with the step. That is R. Alexander's L-stable method (1977).
    """

    weights: tuple[float, ...]
    stride: float = 1.0

    @property
    def stages(self) -> int:
        return 1 if self.stride == 1 else 2

    def damped(self) -> "Scheme":
        """The scheme of order 2 with two stages, in the same compiled form."""
        return Scheme((1.0, 0.0)[: len(self.weights)], 1 - math.sqrt(0.5))


IMPLICIT_EULER, CRANK_NICOLSON = Scheme((1.0,)), Scheme((0.5, 0.5))
SCHEMES = {"implicit_euler": IMPLICIT_EULER, "crank_nicolson": CRANK_NICOLSON}
