"""`slip info`."""

import platform
import shutil
import sysconfig
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

import click

import slip
from slip import launch
from slip.cli.mpi import find_mpiexec
from slip.errors import UnsupportedError
from slip.fem.loading import c_compiler, load_dolfinx

_LIBRARIES = (
    "numpy",
    "scipy",
    "casadi",
    "matplotlib",
    "pillow",
    "highspy",
    "pyscipopt",
    "gurobipy",
)

#: Returns what it has found, or raises an error that says what to do.
type Probe = Callable[[], str]


@click.command()
def info() -> None:
    """Show versions, the available solvers, and what is missing."""
    from slip.solvers import solver_names

    sections: dict[str, dict[str, Probe]] = {
        "Versions": {
            "slip": lambda: f"{_version('slip')} in {Path(__file__).parents[1]}",
            "Python": lambda: f"{platform.python_version()} on {platform.platform()}",
            **{name: partial(_version, name) for name in _LIBRARIES},
        },
        "PDE problems": {
            "DOLFINx": _dolfinx,
            "C compiler": _compiler,
            "Python headers": _headers,
            "MPI": _mpi,
        },
        "Solvers": {name: partial(_solver, name) for name in solver_names()},
    }
    missing = []
    for title, probes in sections.items():
        click.echo(title)
        for name, probe in probes.items():
            try:
                found = probe()
            except Exception as error:  # a broken installation is what this command is for
                found = f"missing: {error}"
                missing.append(name)
            click.echo(f"  {name:<17} {found}")
    click.echo(f"Missing: {', '.join(missing)}." if missing else "Nothing is missing.")


def _version(package: str) -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"


def _dolfinx() -> str:
    load_dolfinx()
    petsc = ".".join(map(str, import_module("petsc4py.PETSc").Sys.getVersion()))
    dolfinx = import_module("dolfinx")
    return f"{dolfinx.__version__} with PETSc {petsc} in {Path(dolfinx.__path__[0]).parent}"


def _compiler() -> str:
    if path := shutil.which(name := c_compiler()):
        return path
    raise UnsupportedError(f"Weak forms are compiled with '{name}'. Install it, or set CC.")


def _headers() -> str:
    folder = Path(sysconfig.get_path("include"))
    if (folder / "Python.h").exists():
        return str(folder)
    raise UnsupportedError(f"Weak forms need Python.h in {folder}. Install python3-dev.")


def _mpi() -> str:
    library, numbers = launch.start_mpi().get_vendor()
    return f"{library} {'.'.join(map(str, numbers))} with {find_mpiexec()}"


def _solver(name: str) -> str:
    """Only a solve shows that a kernel loads, or that a licence is valid."""
    slip.solve(slip.Subproblem([-3, -2], [0, 0], radius=1), name)
    return "available"
