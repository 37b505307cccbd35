"""Compiling UFL to C, through a cache that survives concurrent and killed processes.

Each compilation has a folder of its own, which counts only once it holds the checksum of its
files. So no process reads what another still writes, even where locks do not work.
"""

import atexit
import fcntl
import functools
import hashlib
import logging
import os
import shutil
import sysconfig
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import dolfinx
import ffcx.naming
import ufl
from cffi import VerificationError
from mpi4py import MPI

from slip.errors import UnsupportedError
from slip.fem.loading import c_compiler
from slip.fem.symbolic.symbols import refusing_deep_forms

type JitOptions = dict[str, Path]


@refusing_deep_forms()
def compile_form(form: ufl.Form) -> dolfinx.fem.Form:
    options = {"scalar_type": dolfinx.default_scalar_type}
    jit_options = _cached(form, lambda jit: dolfinx.jit.ffcx_jit(MPI.COMM_SELF, form, options, jit))
    # This only loads the result. It may wait for other ranks, so it must not hold the lock.
    return dolfinx.fem.form(form, form_compiler_options=options, jit_options=jit_options)


@refusing_deep_forms()
def compile_expression(expression: ufl.core.expr.Expr, points: Any) -> dolfinx.fem.Expression:
    def load(jit: JitOptions) -> dolfinx.fem.Expression:
        return dolfinx.fem.Expression(expression, points, MPI.COMM_SELF, jit_options=jit)

    return load(_cached((expression, points), load))


def _cached(source: Any, load: Callable[[JitOptions], object]) -> JitOptions:
    """Options with which `load` finds its code compiled."""
    options = dolfinx.jit.get_options()
    root = options.pop("cache_dir") / "slip"
    settings = (options, ffcx.get_options(), sysconfig.get_config_vars("CFLAGS", "SOABI"))
    key = ffcx.naming.compute_signature([source], str(settings))
    with ExitStack() as stack:
        with suppress(OSError):  # the lock only spares a second process the same work
            (root / key).mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((root / key / "lock").open("w")), fcntl.LOCK_EX)
        for seal in (root / key).glob("*/checksum"):
            with suppress(OSError, ImportError):
                if seal.read_bytes() == _checksum(seal.parent):
                    load({"cache_dir": seal.parent})
                    return {"cache_dir": seal.parent}
        try:
            folder = Path(tempfile.mkdtemp(dir=root / key))
            shutil.copymode(root / key, folder)  # so that other users can read it
        except OSError:  # a read-only home
            folder = _private_folder(os.getpid()) / key
        return _compiled(folder, load)


def _compiled(folder: Path, load: Callable[[JitOptions], object]) -> JitOptions:
    handlers = logging.root.handlers
    try:
        load({"cache_dir": folder})
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, VerificationError):
            raise _compiler_failure(error) from error
        raise
    finally:
        logging.root.handlers = handlers  # FFCx leaves its own behind if it fails
    (folder / "checksum").write_bytes(_checksum(folder))
    return {"cache_dir": folder}


def _checksum(folder: Path) -> bytes:
    """Of the library, and of the names by which FFCx tells that it is ready."""
    digest = hashlib.sha256()
    for path in sorted(folder.glob("libffcx*")):
        digest.update(path.read_bytes() if path.suffix == ".so" else path.name.encode())
    return digest.hexdigest().encode()


@functools.cache
def _private_folder(_process: int) -> Path:
    """A forked process gets one of its own."""
    folder = tempfile.mkdtemp(prefix="slip-forms-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _compiler_failure(error: Exception) -> UnsupportedError:
    if shutil.which(compiler := c_compiler()):
        return UnsupportedError(f"The C compiler failed on a weak form: {error}")
    return UnsupportedError(
        f"DOLFINx needs a C compiler, but '{compiler}' was not found. Install one, or set CC."
    )
