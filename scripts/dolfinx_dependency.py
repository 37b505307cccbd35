"""Read while slip is built: adds the DOLFINx wheel to its dependencies, unless that would harm.

No marker in pyproject.toml can ask for the version of glibc, or for another copy of DOLFINx.
"""

import os
import platform
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

_OLDEST_GLIBC = (2, 34)
_HAS_OWN_COPY = """
from importlib.util import find_spec
print(bool(find_spec("dolfinx") and not find_spec("dolfinx_solver")))
"""


def dynamic_metadata(settings: Mapping[str, str], project: object) -> dict[str, Any]:
    wanted = not _glibc_is_too_old() and not _has_own_dolfinx()
    return {"dependencies": [settings["wheel"]] if wanted else []}


def dynamic_wheel(settings: object) -> dict[str, bool]:
    """An sdist leaves the decision to the machine that builds it."""
    return {"dependencies": True}


def _glibc_is_too_old() -> bool:
    """Or if the C library is another, as on Alpine. Other systems have the wheel's marker."""
    name, version = platform.libc_ver()
    is_recent = name == "glibc" and tuple(map(int, version.split(".")[:2])) >= _OLDEST_GLIBC
    return sys.platform == "linux" and not is_recent


def _has_own_dolfinx() -> bool:
    if (choice := os.environ.get("SLIP_OWN_DOLFINX", "")) != "":
        return choice != "0"
    # pip builds with the environment's Python, and hides its packages by variables that -I ignores.
    asked = subprocess.run([sys.executable, "-I", "-c", _HAS_OWN_COPY], capture_output=True)
    return asked.stdout.strip() == b"True"
