from slip.arrays import Floats, Integers

class Prepared:
    """A subproblem in binary form, ready for any radius. All costs are in jumps."""

    def __init__(
        self,
        cost: Floats,
        control: Integers,
        weights: Integers,
        values: Integers,
        edges: Integers,
        jump_weights: Floats,
        fixed_cells: Integers,
        fixed_values: Integers,
        fixed_weights: Floats,
        positions: Integers,
        seconds: float,
        /,
    ) -> None: ...
    def relax(self, capacity: int, seconds: float, /) -> tuple[Integers, float, float, Integers]:
        """The Lagrangian step, bound and multiplier, and the cells of the fractional component."""

    def search(self, capacity: int, effort: float, seconds: float, /) -> tuple[Integers, float]:
        """The step and the bound of the fast solver."""

    def reach(self) -> tuple[Integers, Integers]:
        """The lowest and the highest step that some optimum stays within."""
