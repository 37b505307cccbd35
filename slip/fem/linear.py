"""Solving with a matrix and its transpose, with as few factorisations as possible."""

from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from slip.arrays import Floats
from slip.errors import EvaluationError
from slip.fem.options import Options

# Below this many unknowns, a factorisation is no dearer than a few iterations.
_REUSE_FROM = 10_000
# A factorisation costs about as much as this many iterations with an old one.
_FACTORISATION_COST = 16
# Even a nearly fresh factorisation needs this many.
_USUAL_ITERATIONS = 4


class LinearSolver:
    """A sparse LU, unless the options say otherwise. The symbolic factorisation is done once.

    When a large matrix changes, its old factors precondition GMRES down to round-off. They are
    renewed once the extra iterations have cost as much as a factorisation.
    """

    def __init__(self, matrix: PETSc.Mat, options: Options, dimension: int) -> None:
        self._matrix, self._options = matrix, options
        self._solution, self._right_side = matrix.createVecs()
        self._residual = self._right_side.duplicate()
        self.ksp = _direct_solver(matrix, options, dimension)
        self._may_reuse = (
            dimension > 1
            and matrix.size[0] >= _REUSE_FROM
            and not any(name.startswith(("ksp_", "pc_type")) for name in options.given)
        )
        self._gmres: PETSc.KSP | None = None
        self._factored_state: int | None = None
        self._extra_iterations = 0

    def solve(self, right_side: Floats, *, transpose: bool = False) -> Floats:
        """This rank's part of the solution. It is valid until the next call."""
        self._right_side.array[:] = right_side
        with self._options.blamed():
            if not self._solve_with_old_factors(transpose):
                with self.factoring():
                    self._solve_directly(transpose)
        return self._solution.array_r

    @contextmanager
    def factoring(self) -> Iterator[None]:
        """Uses of `ksp` go inside, so that a failed factorisation is never used again."""
        self._factored_state, self._extra_iterations = None, 0
        try:
            yield
        except EvaluationError:
            self.ksp.pc.reset()  # MUMPS refuses all further work otherwise
            self.ksp.setOperators(self._matrix)
            raise
        self._factored_state = self._matrix.stateGet()

    def _solve_directly(self, transpose: bool) -> None:
        self._run(self.ksp, transpose)
        if (reason := self.ksp.getConvergedReason()) < 0:
            raise failure("The linear solver", PETSc.KSP.ConvergedReason, reason)
        # A pivot that should be zero is often just tiny, and only the residual tells.
        multiply = self._matrix.multTranspose if transpose else self._matrix.mult
        multiply(self._solution, self._residual)
        self._residual.axpy(-1, self._right_side)
        if not self._residual.norm() <= 1e-2 * self._right_side.norm():
            raise EvaluationError(
                "The linear solve is inaccurate or NaN. Is a boundary condition missing, or a "
                "coefficient zero or undefined at this control?"
            )

    def _solve_with_old_factors(self, transpose: bool) -> bool:
        if (
            not self._may_reuse
            or self._factored_state in (None, self._matrix.stateGet())
            or self._extra_iterations >= _FACTORISATION_COST
        ):
            return False
        if self._gmres is None:
            self._gmres = PETSc.KSP().create(self._matrix.comm)
            self._gmres.setType("gmres")
            self._gmres.setPC(self.ksp.pc)
            self._gmres.setTolerances(rtol=1e-14, max_it=_FACTORISATION_COST)
        self.ksp.pc.setReusePreconditioner(True)
        try:
            self._run(self._gmres, transpose)
        finally:
            self.ksp.pc.setReusePreconditioner(False)
        self._extra_iterations += max(self._gmres.its - _USUAL_ITERATIONS, 0)
        return self._gmres.getConvergedReason() > 0

    def _run(self, ksp: PETSc.KSP, transpose: bool) -> None:
        (ksp.solveTranspose if transpose else ksp.solve)(self._right_side, self._solution)


def failure(solver: str, reasons: type, reason: int) -> EvaluationError:
    name = next((name for name, value in vars(reasons).items() if value == reason), reason)
    return EvaluationError(
        f"{solver} failed (PETSc: {name}). Is a boundary condition missing, or a coefficient zero "
        "or undefined at this control?"
    )


def _direct_solver(matrix: PETSc.Mat, options: Options, dimension: int) -> PETSc.KSP:
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix)
    ksp.pc.setType("lu")
    if matrix.comm.size > 1:
        ksp.pc.setFactorSolverType("mumps")
    elif "pc_factor_mat_solver_type" not in options.given:
        # PETSc's own LU has the fastest triangular solves, and those outnumber factorisations.
        best = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
        ksp.pc.setFactorOrdering("rcm" if dimension == 1 else best)
    ksp.pc.setFactorPivot(zeropivot=0)  # the default refuses equations in small units
    is_direct = options.given.get("pc_type", "lu") in ("lu", "cholesky")
    ksp.setType("preonly" if is_direct else "gmres")
    ksp.setTolerances(rtol=1e-12)
    options.apply(ksp)
    return ksp
