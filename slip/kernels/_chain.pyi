import numpy as np
from numpy.typing import NDArray

from slip.arrays import Floats, Integers
from slip.errors import UnsupportedError

class TooLargeError(UnsupportedError): ...

class Forest:
    def __init__(
        self,
        values: Integers,
        costs: Floats,
        control: Integers,
        weights: Integers,
        parents: Integers,
        links: Floats,
        fixed_cells: Integers,
        fixed_values: Integers,
        fixed_weights: Floats,
        tolerance: float,
        memory_limit: float,
    ) -> None: ...

class Outcome:
    @property
    def choice(self) -> NDArray[np.int32]: ...
    @property
    def objective(self) -> float: ...
    @property
    def bound(self) -> float: ...
    @property
    def work(self) -> int: ...

class Table:
    def optimum(self, radius: int) -> Outcome: ...

def chain_table(chain: Forest, radius: int, dwell: int, seconds: float) -> Table | None: ...
def tree_table(forest: Forest, radius: int, seconds: float) -> Table | None: ...
def relax(forest: Forest, radius: int, seconds: float) -> Outcome: ...
def astar(chain: Forest, radius: int, seconds: float) -> Outcome: ...
def pruned_pass(chain: Forest, radius: int, max_work: float, seconds: float) -> Outcome: ...
