"""SciPy's SuperLU, which works on dense blocks, for a large matrix that is in a good order."""

from collections.abc import Callable

from scipy.sparse import csr_array
from threadpoolctl import ThreadpoolController

from slip.arrays import Floats

# PETSc's factors are quicker to solve with, but from this many unknowns on they take as long to
# make as a hundred solves.
_FEWEST_UNKNOWNS = 250_000
# SuperLU reserves 30 times as many, counts them in 32 bits, and may crash if they overflow.
_MOST_ENTRIES = 60_000_000

type Solve = Callable[[Floats, bool], Floats]
"""From a right side, and whether to take the transpose, to the solution."""


def factored(matrix: csr_array) -> Solve | None:
    """None if the matrix is singular, or of a size that is better left to PETSc."""
    if matrix.shape[0] < _FEWEST_UNKNOWNS or matrix.nnz > _MOST_ENTRIES:
        return None
    from scipy.sparse.linalg import splu  # slow to import

    # Threads of the BLAS would make round-off depend on their number.
    threads, options = ThreadpoolController(), {"SymmetricMode": True, "Equil": False}
    try:
        with threads.limit(limits=1, user_api="blas"):
            # It reads columns, so it gets the transpose. That way round its solves are quicker too.
            factors = splu(
                matrix.T, "NATURAL", diag_pivot_thresh=0, relax=8, panel_size=8, options=options
            )
    except (MemoryError, RuntimeError):
        return None

    def solve(right_side: Floats, transpose: bool) -> Floats:
        with threads.limit(limits=1, user_api="blas"):
            return factors.solve(right_side, "N" if transpose else "T")

    return solve
