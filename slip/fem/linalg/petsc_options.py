"""The user's PETSc options, kept apart for each state equation."""

import itertools
import logging
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc

from slip.errors import InputError
from slip.fem.versions import option_was_used

_numbers = itertools.count()


class PetscOptions:
    def __init__(self, options: Mapping[str, str]) -> None:
        self.given = dict(options)
        #: Those that choose or tune the linear solver.
        self.of_solver = [name for name in options if name.startswith(("ksp_", "pc_"))]
        #: Whether that is still the LU of PETSc or of MUMPS.
        self.keep_lu = all(name.startswith("pc_factor_") for name in self.of_solver) and (
            options.get("pc_factor_mat_solver_type", "petsc") in ("petsc", "mumps")
        )
        self._prefix, self._database = f"slip{next(_numbers)}_", PETSc.Options()
        self._reported = False
        for name, value in options.items():
            self.set_default(name, value)

    def set_default(self, name: str, value: str) -> None:
        """What the user has given comes first."""
        self._database[self._prefix + name] = self.given.get(name, value) or None
        # PETSc reads some options as late as the factorisation, so they have to stay.
        weakref.finalize(self, self._database.delValue, self._prefix + name)

    def integer(self, name: str, default: int) -> int:
        with self.blamed():
            return self._database.getInt(self._prefix + name, default)

    def apply(self, solver: PETSc.KSP | PETSc.SNES) -> None:
        solver.setOptionsPrefix(self._prefix)
        with self.blamed():
            solver.setFromOptions()

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Numerical failures are reported by a reason, so a PETSc error means a bad option."""
        try:
            yield
        except PETSc.Error as error:
            if not self.given:
                raise
            lines = [line.partition("] ")[2] for line in str(error).splitlines()]
            cause = " ".join(line for line in lines if line and "() at " not in line)
            options = ", ".join(f"{name}: {value}" for name, value in self.given.items())
            cause = cause.replace(self._prefix, "") or str(error)
            raise InputError(f"PETSc refuses the options {{{options}}}: {cause}") from error

    def report_unused(self, rank: int) -> None:
        """Call this after a solve, when PETSc has read all that it will."""
        if rank == 0 and not self._reported:
            self._reported = True
            if unused := [name for name in self.given if not option_was_used(self._prefix + name)]:
                logging.getLogger(__name__).warning(
                    "PETSc did not use these options; are they misspelt? %s", ", ".join(unused)
                )
