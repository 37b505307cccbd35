"""Solving with a matrix and its transpose. The residual is checked row by row."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from slip.arrays import Floats, Integers
from slip.errors import EvaluationError
from slip.fem.fields.scales import Fields
from slip.fem.linalg.inverse import LARGE_IN_3D, Inverse
from slip.fem.linalg.multigrid import Multigrid
from slip.fem.linalg.ordered import OrderedInverse
from slip.fem.linalg.petsc_options import PetscOptions

# Below this many unknowns, a factorisation is no dearer than a few iterations with an old one.
_REUSE_FROM = 10_000
# Residuals, as shares of the terms in their rows: what is sought, and what will do.
_SOUGHT, _ACCEPTED = 1e-13, 1e-11
_REFINEMENTS, _TRUSTED_AFTER = 40, 3
# Condition numbers: worth a closer look, worth a warning, and beyond double precision.
_SUSPECT, _INACCURATE, _SINGULAR = 1e9, 1e12, 1e14

SINGULAR_CAUSES = (
    "Is a boundary condition missing, or a coefficient zero at this control? If the state is meant "
    "to be fixed only up to some functions, such as rigid motions, give those as the null space: "
    "StateEquation(..., null_space=[...])."
)

type Approximation = Callable[[Floats, bool], Floats]


class LinearSolver:
    """Call `matrix_changed` after each assembly. Vectors are this rank's own entries.

    `find_order` gives an order of elimination, if one is known that PETSc would have to search for.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        fields: Fields,
        options: PetscOptions,
        dimension: int,
        find_order: Callable[[csr_array], Integers] | None,
    ) -> None:
        self._matrix, self._fields, self._options = matrix, fields, options
        self._dimension = dimension
        self._plain = Inverse(matrix, options, dimension)
        self._choice = {k: v for k, v in options.given.items() if k.startswith(("ksp_", "pc_"))}
        self._find_order = None if self._choice else find_order
        self._ordered: OrderedInverse | None = None
        self._is_own_lu = all(
            k.startswith("pc_factor_")
            and (k != "pc_factor_mat_solver_type" or v in ("petsc", "mumps"))
            for k, v in self._choice.items()
        )
        self._may_reuse = self._is_own_lu and dimension > 1 and fields.total >= _REUSE_FROM
        is_large = dimension == 3 and fields.total >= LARGE_IN_3D
        self._multigrid = Multigrid(matrix, fields) if is_large and not self._choice else None
        self._has_warned = False
        self._may_pivot = not self._choice and PETSc.Sys.hasExternalPackage("mumps")
        self._always_pivots = self._pivots = False
        #: Solvers of other equations in the same space, whose factors serve if the matrix is equal.
        self.peers: list[LinearSolver] = []
        self._image: Floats | None = None
        self._is_assembled = False

    def matrix_changed(self) -> None:
        starts, columns, entries = self._matrix.getValuesCSR()
        shape = (len(starts) - 1, self._fields.total)
        self._entries = csr_array((entries, columns, starts), shape)
        self._magnitudes = csr_array((np.abs(entries), columns, starts), shape)
        self.is_finite = math.isfinite(self._fields.largest(entries))
        self._is_regular = self._is_transposed = False
        self._flawless = [0, 0]  # solves in a row that needed no refinement: plain, transposed
        self._image, self._is_assembled = None, True
        self._pivots = self._always_pivots or (self._may_pivot and self._has_zero_on_diagonal())
        if self._ordered and not self._pivots and self._ordered.fits(self._entries):
            self._ordered.matrix_changed(self._entries)
        else:
            self._ordered = None

    def times(self, vector: Floats, transpose: bool = False) -> Floats:
        return self._product(self._entries, vector, transpose)

    def row_sizes(self, vector: Floats, transpose: bool = False) -> Floats:
        """|A|·|x|: for each row, the size of the terms that it adds up."""
        return self._product(self._magnitudes, np.abs(vector), transpose)

    def solve(self, right_side: Floats, *, transpose: bool = False, fresh: bool = False) -> Floats:
        """The solution, which is unique unless `fresh`.

        `fresh` is for steps of Newton's method: new factors, and no `require_regular`.
        """
        if not self.is_finite:
            raise EvaluationError("A coefficient is NaN or infinite at this control.")
        if not math.isfinite(self._fields.largest(right_side)):
            raise EvaluationError("A source or a derivative is NaN or infinite at this control.")
        if twin := next((peer for peer in self.peers if self._equals(peer)), None):
            with suppress(EvaluationError):
                return self._refined(lambda b, t: twin._solve(b, t, fresh), right_side, transpose)
        return self._solve(right_side, transpose, fresh)

    def _solve(self, right_side: Floats, transpose: bool, fresh: bool) -> Floats:
        if self._flawless[transpose] >= _TRUSTED_AFTER and self._is_regular:
            return self._inverse(right_side, transpose)
        # Where pivots are needed, MUMPS factors in the time of about a dozen of its solves.
        may_reuse = self._may_reuse and not (fresh or self._pivots)
        if may_reuse and self._inverse.has_useful_old_factors():
            try:
                return self._refined(self._inverse.with_old_factors, right_side, transpose)
            except EvaluationError:
                pass
        if not fresh:
            self.require_regular()
        return self._solve_afresh(right_side, transpose)

    def require_regular(self) -> None:
        """Estimate the condition number in the best units of the unknowns, ρ(|A⁻¹|·|A|).

        A pivot that should be zero is mostly just tiny, and the solution then looks normal.
        """
        if self._is_regular:
            return
        fields = self._fields
        direction, sizes = fields.probe, np.ones_like(fields.probe)
        for _ in range(2 + fields.count):  # a field in a large unit drives the next one in turn
            direction = self._solve_afresh(self.row_sizes(sizes) * direction, False)
            condition = fields.largest_ratio(direction, sizes)
            if condition < _SUSPECT:
                break
            sizes = np.abs(direction) + 1e-3 * fields.spread(fields.sizes(direction))
            direction = np.where(direction < 0, -1.0, 1.0)
        if not condition < _SINGULAR:
            raise EvaluationError(f"The operator is singular. {SINGULAR_CAUSES}")
        if condition > _INACCURATE and not self._has_warned and fields.comm.rank == 0:
            self._has_warned = True
            logging.getLogger(__name__).warning(
                "The operator is nearly singular (condition number %.0e), so the state may have "
                "only a few correct digits. Are the coefficients too far apart?",
                condition,
            )
        self._is_regular = True
        self._always_pivots = self._pivots  # a singular matrix would have proved nothing

    def _has_zero_on_diagonal(self) -> bool:
        """As a saddle point has. An LU without pivoting is then not worth a try."""
        diagonal = self._entries.diagonal(self._fields.rows.start)
        return self._fields.largest((diagonal == 0).astype(float)) > 0

    def _equals(self, other: "LinearSolver") -> bool:
        """Up to round-off, judged by the product with a vector without a pattern."""
        if not other._is_assembled:
            return False
        image, sizes = self._probed()
        return self._fields.largest_ratio(image - other._probed()[0], sizes) <= _SOUGHT

    def _probed(self) -> Floats:
        if self._image is None:
            probe = self._fields.probe
            self._image = np.array([self.times(probe), self.row_sizes(probe)])
        return self._image

    @property
    def _inverse(self) -> Inverse:
        if self._pivots:
            return self._pivoting
        if self._find_order and not self._ordered:
            order = self._find_order(self._entries)
            self._ordered = OrderedInverse(self._entries, order, self._fields.probe, self._options)
        return self._ordered or self._plain

    def _solve_afresh(self, right_side: Floats, transpose: bool) -> Floats:
        if self._multigrid and self._multigrid.is_promising():
            try:
                return self._refined(self._multigrid, right_side, transpose)
            except EvaluationError:
                self._multigrid.give_up()
        for approximation in self._approximations(transpose):
            try:
                return self._refined(approximation, right_side, transpose)
            except EvaluationError as error:
                failure = error
        if self._is_own_lu:
            raise EvaluationError(f"The operator is singular: its LU {failure}. {SINGULAR_CAUSES}")
        raise EvaluationError(
            f"The linear solver {failure}. It may not suit this operator, so try without the PETSc "
            f"options {', '.join(self._choice)}. Or the operator is singular. {SINGULAR_CAUSES}"
        )

    def _approximations(self, transpose: bool) -> Iterator[Approximation]:
        # Some solvers have no transposed solve, and some answer it with the plain one.
        if transpose and not self._is_own_lu:
            yield self._solve_with_transposed_matrix
        else:
            yield self._inverse
        if self._may_pivot and not self._pivots and self._fields.comm.size == 1:
            self._pivots, self._flawless = True, [0, 0]
            yield self._pivoting

    def _refined(self, approximation: Approximation, right_side: Floats, transpose: bool) -> Floats:
        """Iterative refinement, until each row's residual is round-off beside its terms."""
        fields = self._fields
        solution, residual, error = np.zeros_like(right_side), right_side, math.inf
        rounds = 0
        while (rounds := rounds + 1) <= _REFINEMENTS:
            # A power of two changes no digit, and takes the solver's absolute tolerances away.
            unit = math.ldexp(1, math.frexp(fields.largest(residual))[1] - 1)
            with np.errstate(over="ignore", invalid="ignore"):
                solution += unit * approximation(residual / unit, transpose)
                residual = right_side - self.times(solution, transpose)
                # No solver resolves what lies below the round-off of its own field.
                floor = 1e-2 * fields.spread(fields.sizes(solution))
                sizes = self.row_sizes(np.abs(solution) + floor, transpose)
            before, error = error, fields.largest_ratio(residual, sizes + np.abs(right_side))
            if not _SOUGHT < error < (before / 2 if error < _ACCEPTED else math.inf):
                break
            # The round-off of large rows would drown what small ones still lack.
            residual[np.abs(residual) <= _SOUGHT / 100 * sizes] = 0
        if not error <= _ACCEPTED:
            raise EvaluationError("is inaccurate")
        # Whether an LU is stable is a matter of its factors, unless fields differ in their units.
        if approximation is self._inverse and self._is_own_lu and fields.count == 1:
            is_flawless = rounds == 1 and error > 0
            self._flawless[transpose] = self._flawless[transpose] + 1 if is_flawless else 0
        return solution

    def _solve_with_transposed_matrix(self, right_side: Floats, _transpose: bool) -> Floats:
        matrix, inverse = self._transposed
        if not self._is_transposed:
            self._matrix.transpose(matrix)
            self._is_transposed = True
        return inverse(right_side, False)

    @cached_property
    def _transposed(self) -> tuple[PETSc.Mat, Inverse]:
        matrix = self._matrix.transpose(PETSc.Mat())
        return matrix, Inverse(matrix, self._options, self._dimension)

    @cached_property
    def _pivoting(self) -> Inverse:
        """PETSc's own LU does not pivot, which an indefinite operator may need."""
        # Pivots that are put off take more room than MUMPS foresees.
        self._options.set_default("mat_mumps_icntl_14", "100")
        return Inverse(self._matrix, self._options, self._dimension, pivots=True)

    def _product(self, matrix: csr_array, vector: Floats, transpose: bool) -> Floats:
        if transpose:
            return self._fields.added_up(vector @ matrix)[self._fields.rows]
        return matrix @ self._fields.whole(vector)
