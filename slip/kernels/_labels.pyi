from collections.abc import Sequence

from slip.arrays import Floats, Integers

# The headers in src/labels explain these. Places are empty where there is no labelling, and work
# that is of no use unfinished raises TimeoutError.

#: The radius, and the lowest and the highest volume.
type _Limits = tuple[int, int, int]
#: Places, and a lower bound.
type _Relaxed = tuple[Integers, float]

class Labelling:
    def __init__(
        self,
        costs: Floats,
        uses: Integers,
        volumes: Integers,
        edges: Integers,
        jump_weights: Floats,
        jumps: Floats,
        /,
    ) -> None: ...
    def totals(self, places: Integers, /) -> tuple[float, int, int]: ...
    def exchange(
        self,
        start: Integers,
        limits: _Limits,
        per_use: float,
        per_volume: float,
        passes: int,
        seconds: float,
        /,
    ) -> Integers: ...

class Chain:
    def __init__(
        self,
        labelling: Labelling,
        min_dwell: Integers,
        max_dwell: Integers,
        holds_first: bool,
        holds_last: bool,
        max_switches: int,
        memory_limit: float,
        /,
    ) -> None: ...
    @property
    def states(self) -> int: ...
    def relax(
        self, per_cost: float, per_use: float, per_volume: float, seconds: float, /
    ) -> _Relaxed: ...

class ForwardPass:
    def __init__(
        self, chain: Chain, limits: _Limits, guides: Sequence[Sequence[float]], seconds: float, /
    ) -> None: ...
    def run(self, width: int, cutoff: float, seconds: float, /) -> _Relaxed: ...

class LevelCut:
    def __init__(self, labelling: Labelling, order: Integers, /) -> None: ...
    def relax(self, per_use: float, per_volume: float, seconds: float, /) -> _Relaxed: ...

class Messages:
    def __init__(self, labelling: Labelling, /) -> None: ...
    def relax(
        self, rounds: int, per_use: float, per_volume: float, seconds: float, /
    ) -> _Relaxed: ...
