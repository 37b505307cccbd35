import platform
import subprocess
import sys

import pytest

from scripts import dolfinx_dependency


def is_added():
    return dolfinx_dependency.dynamic_metadata({"wheel": "w"}, {}) == {"dependencies": ["w"]}


@pytest.fixture(autouse=True)
def recent_linux(monkeypatch):
    monkeypatch.delenv("SLIP_OWN_DOLFINX", raising=False)
    monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc", "2.34"))


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the marker decides")
@pytest.mark.parametrize(
    ("library", "own", "added"),
    [
        (("glibc", "2.34"), "0", True),
        (("glibc", "2.34"), "1", False),
        (("glibc", "2.28"), "0", False),
        (("glibc", "2.9"), "0", False),
        (("", ""), "0", False),
    ],
)
def test_the_wheel_is_added_only_where_it_fits(monkeypatch, library, own, added):
    monkeypatch.setattr(platform, "libc_ver", lambda: library)
    monkeypatch.setenv("SLIP_OWN_DOLFINX", own)
    assert is_added() == added


def test_a_dolfinx_in_the_environment_is_found(monkeypatch, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path], check=True)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "bin" / "python"))
    (packages,) = tmp_path.glob("lib/*/site-packages")
    assert is_added()
    (packages / "dolfinx.py").touch()
    assert not is_added()
    (packages / "dolfinx_solver.py").touch()  # so it is the wheel's, of an earlier installation
    assert is_added()
