"""Loading DOLFINx: in the order its wheel needs, and without PETSc's signal handlers."""

import contextlib
import functools
import os
import shlex
import signal
import sys
import sysconfig
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec

from slip import launch
from slip.errors import UnsupportedError

PACKAGES = ("basix", "dolfinx", "ffcx", "mpi4py", "petsc4py", "ufl")
_WHEEL = "dolfinx_solver"


class _WheelFirst:
    """An import hook for the wheel `dolfinx-solver-real`, which a user's own DOLFINx comes before.

    The wheel only finds its MPI library if `dolfinx_solver` is imported ahead of DOLFINx, and
    sorted imports put `dolfinx` first.
    """

    done = False

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in PACKAGES and (folders := folders_before_the_wheel()):
            return PathFinder.find_spec(name, folders)
        if name in ("dolfinx", "petsc4py") and not self.done:
            self.done = True
            if find_spec(_WHEEL):
                _load_wheel()
        return None


@functools.cache
def folders_before_the_wheel() -> list[str]:
    """If there is both the wheel and another DOLFINx, all of `sys.path` but the wheel's folder."""
    if not (wheel := PathFinder.find_spec(_WHEEL)) or not wheel.origin:
        return []
    home = os.path.realpath(wheel.origin).rsplit(os.sep, 2)[0]
    others = [folder for folder in sys.path if os.path.realpath(folder) != home]
    own = PathFinder.find_spec("dolfinx", others)
    if not own or not own.origin or PathFinder.find_spec(_WHEEL, others):
        return []
    # What was imported before slip cannot be taken back.
    loaded = (getattr(sys.modules.get(name), "__file__", None) for name in PACKAGES)
    is_late = any(file and os.path.realpath(file).startswith(home + os.sep) for file in loaded)
    return [] if is_late else others


def _load_wheel() -> None:
    launch.start_mpi()
    try:
        import_module(_WHEEL)
    except ImportError as error:
        if "Uninstall" not in str(error) or "petsc4py" not in str(error):
            raise
        # Its own advice is to remove the user's petsc4py.
        raise UnsupportedError(
            "The wheel dolfinx-solver-real is installed beside another PETSc, and the two cannot "
            "run together. To use your own DOLFINx, install slip into a fresh environment with "
            "'SLIP_OWN_DOLFINX=1 pip install path/to/slip'."
        ) from None


def load_mpi_before_dolfinx() -> None:
    sys.meta_path.insert(0, _WheelFirst())


def import_without_mpi() -> None:
    """All that a PDE needs and that does not start MPI, for forked processes to inherit."""
    with contextlib.suppress(ImportError):
        for name in ("scipy.sparse", "basix.ufl", "ffcx.codegeneration.jit"):
            import_module(name)


def c_compiler() -> str:
    return shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]


def unavailable(error: ImportError) -> UnsupportedError:
    return UnsupportedError(
        f"PDE problems need DOLFINx with PETSc, which did not load ({error}). On Linux x86-64 with "
        "glibc 2.34 or later, pip has it as dolfinx-solver-real. Otherwise install slip beside a "
        "DOLFINx from conda-forge, Debian or your cluster, as docs/how-to/install.md describes."
    )


@functools.cache
def load_dolfinx() -> None:
    # PETSc's BLAS reads this as it loads. On vectors of our size its threads mostly spin, get in
    # the way of other ranks, and make round-off depend on the number of cores.
    threads_chosen = {"OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"} & set(os.environ)
    if not threads_chosen:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        launch.start_mpi()
        import_module("petsc4py").init(["slip", "-no_signal_handler"])
        import_module("slip.fem.versions").require_supported()
        import_module("dolfinx.fem.petsc")
    except ImportError as error:
        raise unavailable(error) from error
    finally:
        if not threads_chosen:
            del os.environ["OPENBLAS_NUM_THREADS"]
    if import_module("dolfinx").default_scalar_type.__name__ != "float64":
        raise UnsupportedError("slip needs a build of PETSc for real numbers in double precision.")
    # If the user's imports started PETSc, it has taken these over behind Python's back.
    for number in (signal.SIGPIPE, signal.SIGTERM, signal.SIGHUP):
        with contextlib.suppress(TypeError, ValueError):  # not Python's, or not the main thread
            signal.signal(number, signal.getsignal(number))
