import numpy as np
from numpy.typing import NDArray

def path_counts(size: int, edges: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each edge of a connected graph, how many pairs of cells have their path through it."""
