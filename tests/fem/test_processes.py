"""What only a fresh process shows: imports, signals, the form cache and MPI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from slip import UnsupportedError
from tests.conftest import ROOT

TINY = """
import ufl
from slip import fem
equation = fem.StateEquation(fem.interval(2), lambda y, u, v: (y - 3) * v * ufl.dx)
print(round(equation.solve().x.array[0], 6))
"""


def start(code, *launcher, **variables):
    return subprocess.Popen(
        [*launcher, sys.executable, "-c", code],
        cwd=ROOT,
        env=os.environ | {name: str(value) for name, value in variables.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def output(process):
    try:
        return process.communicate(timeout=240)[0].strip()
    finally:
        process.terminate()


def test_entering_the_environment_does_not_load_dolfinx():
    code = """
import sys, slip
with slip.fem.environment({}):
    print({"dolfinx", "petsc4py", "mpi4py", "ufl"} & set(sys.modules))
"""
    assert output(start(code)) == "set()"


def test_dolfinx_may_come_first_and_petsc_keeps_no_signal():
    code = """
import signal, slip
from dolfinx import mesh
slip.fem.rectangle(1)
signal.raise_signal(signal.SIGPIPE)
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("alive")
"""
    assert output(start(code)) == "alive"


def test_missing_dolfinx_is_one_line():
    code = "import sys; sys.modules['petsc4py'] = None\n" + TINY
    assert "UnsupportedError: PDE problems need DOLFINx" in output(start(code)).splitlines()[-1]


def test_missing_compiler_is_one_line(tmp_path):
    text = output(start(TINY, XDG_CACHE_HOME=tmp_path, CC="no-such-compiler"))
    assert "needs a C compiler, but 'no-such-compiler'" in text.splitlines()[-1]


def test_cache_survives_a_killed_compilation_and_two_users(tmp_path):
    dying = "import cffi, os; cffi.FFI.compile = lambda *a, **k: os._exit(9)\n" + TINY
    output(start(dying, XDG_CACHE_HOME=tmp_path))
    assert list(tmp_path.rglob("*.c")) and not list(tmp_path.rglob("*.cached"))
    processes = [start(TINY, XDG_CACHE_HOME=tmp_path) for _ in range(2)]
    assert [output(process) for process in processes] == ["3.0", "3.0"]


def test_cache_needs_no_lock_and_heals(tmp_path):
    unlocked = "import fcntl; fcntl.flock = lambda *_: None\n" + TINY
    processes = [start(unlocked, XDG_CACHE_HOME=tmp_path) for _ in range(2)]
    assert [output(process) for process in processes] == ["3.0", "3.0"]
    for k, library in enumerate(tmp_path.rglob("*.so")):
        if k % 2:
            library.unlink()
        else:
            os.truncate(library, 5000)
    assert output(start(TINY, XDG_CACHE_HOME=tmp_path)) == "3.0"
    assert (
        output(start("import cffi; cffi.FFI.compile = None\n" + TINY, XDG_CACHE_HOME=tmp_path))
        == "3.0"
    )


def test_two_ranks_give_the_serial_results(tmp_path):
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if mpiexec is None:
        pytest.skip("needs mpiexec")
    code = f"from tests.fem import on_two_ranks; on_two_ranks.main({str(tmp_path)!r})"
    assert output(start(code, mpiexec, "-n", "2")) == "agreed"
    assert (tmp_path / "fields.h5").exists()


def test_an_own_dolfinx_comes_before_the_wheel(tmp_path):
    """Each is played by empty packages. The wheel's lie first, as in a virtual environment."""
    for copy, names in {"wheel": ["dolfinx_solver", "mpi4py"], "own": []}.items():
        for name in ["dolfinx", "petsc4py", "ufl", *names]:
            (tmp_path / copy / name).mkdir(parents=True)
            (tmp_path / copy / name / "__init__.py").write_text(f"copy = {copy!r}")
    code = f"""
import sys, slip
sys.path = [{str(tmp_path / "wheel")!r}, {str(tmp_path / "own")!r}]
import dolfinx, mpi4py, petsc4py, ufl
print(dolfinx.copy, petsc4py.copy, ufl.copy, mpi4py.copy, "dolfinx_solver" in sys.modules)
"""
    assert output(start(code)) == "own own own wheel False"


@pytest.mark.parametrize("version", [(0, 8), (0, 12), (1, 0)])
def test_another_version_of_dolfinx_is_refused(monkeypatch, version):
    from slip.fem import loading, versions

    monkeypatch.setattr(versions, "VERSION", version)
    with pytest.raises(UnsupportedError, match=r"DOLFINx 0\.9 to 0\.11, but found 0\."):
        loading.load_dolfinx.__wrapped__()
