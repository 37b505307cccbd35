"""What a run tells the problems that it constructs. This module does not load DOLFINx."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from slip.errors import InputError
from slip.fem import loading


@dataclass
class Environment:
    petsc_options: dict[str, str] = field(default_factory=dict)
    comm: Any = None
    used: bool = False


_active: ContextVar[Environment] = ContextVar("slip.fem.context")


@contextmanager
def environment(
    petsc_options: Mapping[str, object] | None = None, comm: Any = None
) -> Iterator[None]:
    """Meshes made inside live on `comm`, and their equations are solved with these options.

    Args:
        petsc_options: Names such as "ksp_type", without the dash, and their values.
        comm: An MPI communicator. By default each process has a whole mesh of its own. On several
            ranks one mesh is distributed, and all must make the same calls with the same control.

    Returns:
        The context for a `with` block.

    Raises:
        InputError: A name cannot be that of a PETSc option.
        UnsupportedError: The block needs DOLFINx, which is missing.
    """
    options = dict(_option(*item) for item in (petsc_options or {}).items())
    chosen = Environment(options, comm)
    token = _active.set(chosen)
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name in loading.PACKAGES:
            raise loading.unavailable(error) from error
        raise
    finally:
        _active.reset(token)
    if options and not chosen.used:
        logging.getLogger(__name__).warning("The PETSc options are unused: there is no PDE.")


def current() -> Environment:
    chosen = _active.get(Environment())
    chosen.used = True
    return chosen


def _option(name: str, value: object) -> tuple[str, str]:
    name = str(name).lstrip("-").lower()
    if not name.isidentifier():
        raise InputError(f"'{name}' is not the name of a PETSc option, such as 'ksp_type'.")
    if isinstance(value, bool):
        return name, str(value).lower()
    return name, "" if value is None else str(value)
