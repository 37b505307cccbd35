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
    @property
    def complete(self) -> bool:
        """False if time ran out first. Nothing else may then be used."""

    def relax(self, capacity: int, seconds: float, /) -> tuple[Integers, float, float, Integers]:
        """The Lagrangian step, bound and multiplier, and the cells of the fractional component."""

    def search(
        self,
        capacity: int,
        seconds: float,
        *,
        effort: float = 1.0,
        work: float = 0.0,
        widest_gap: float = ...,
        gap: float = 0.0,
        memory: float = 4e9,
        threads: int = 1,
        rules: tuple[bool, bool, bool, bool] = ...,
    ) -> tuple[Integers, float]:
        """A step and a bound: the fast solver's, then improved by a proof attempt of `work`.

        Tests skip the fast solver with `effort` 0, and switch the `rules` of `resources.hpp`.
        """

    def reach(self) -> tuple[Integers, Integers]:
        """The lowest and the highest step that some optimum stays within."""

class Tiles:
    """The cells of one grid, ready to be cut into tiles in any way."""

    def __init__(
        self,
        weights: Integers,
        values: Integers,
        edges: Integers,
        jump_weights: Floats,
        fixed_cells: Integers,
        fixed_values: Integers,
        fixed_weights: Floats,
        positions: Integers,
        jump_costs: Floats,
        targets: Integers,
        lengths: Integers,
        squares: Floats,
        /,
    ) -> None: ...
    def solve(
        self,
        costs: Floats,
        curvature: Floats,
        places: Integers,
        tile_of: Integers,
        radii: Integers,
        dampings: Floats,
        *,
        inland: float,
        alpha: float,
        scale: float,
        effort: float,
        threads: int,
        seconds: float,
    ) -> tuple[Integers, Integers, Integers, Floats]:
        """The steps of all tiles, as `tiles.hpp` describes them, in connected pieces.

        For each piece its task and number of cells, then all their cells, then for each piece
        what it alone adds to the objective, without the damping.
        """
