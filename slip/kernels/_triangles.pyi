from numpy.typing import NDArray

from slip.arrays import Integers

LANES: int

class Edges:
    def __init__(self, size: int, edges: Integers) -> None: ...
    def measure(self, vectors: NDArray, slack: NDArray) -> None: ...
    def add_gradient(self, weights: NDArray, vectors: NDArray, gradient: NDArray) -> None: ...
    def penalise(
        self,
        slack: NDArray,
        products: NDArray,
        flows: NDArray,
        penalty: float,
        outflow: NDArray,
        load: NDArray,
    ) -> float: ...
    def move(
        self,
        slack: NDArray,
        products: NDArray,
        flows: NDArray,
        penalty: float,
        stiffness: NDArray,
    ) -> None: ...

class Cholesky:
    def __init__(
        self, starts: NDArray, rows: NDArray, below: NDArray, diagonal: NDArray
    ) -> None: ...
    def solve(self, sides: NDArray) -> None: ...
