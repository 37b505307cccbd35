"""From a config's `problem` to the class, function or object that it names."""

import hashlib
import pkgutil
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from slip import fem
from slip.errors import InputError, SlipError, did_you_mean
from slip.fem import loading
from slip.io.document import Document, match_name
from slip.model.offers import is_problem
from slip.model.problem import is_factory
from slip.problems import BUILT_IN
from slip.tracebacks import describe


def find_problem(document: Document, spec: str) -> tuple[str, Any]:
    """The spec with an absolute path, and the class, function or object that it names."""
    name = match_name(spec, BUILT_IN)
    with fem.environment():  # which explains a missing DOLFINx
        if name in BUILT_IN:
            return name, pkgutil.resolve_name(BUILT_IN[name])
        file, _, name = (part.strip() for part in spec.rpartition(":"))
        if not file.lower().endswith(".py"):
            raise InputError(
                f"Unknown problem '{spec}'.{did_you_mean(spec, BUILT_IN)} "
                f"Use one of {', '.join(BUILT_IN)}, or file.py:Name for your own."
            )
        path = document.locate(("problem",), file)
        module = _import_file(path)
    name = match_name(name, vars(module))
    if not hasattr(module, name):
        raise InputError(f"{path} defines no '{name}'.{did_you_mean(name, vars(module))}")
    found = getattr(module, name)
    if not is_factory(found) and not is_problem(found):
        raise InputError(f"{name} in {path} is no class, function or problem.")
    return f"{path}:{name}", found


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"The problem file {path} does not exist.")
    name = f"_problem_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that its neighbours hide no library
    try:
        # Compiled afresh: cached bytecode misses an edit within the same second.
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name in loading.PACKAGES:
            raise
        raise SlipError(describe(error)) from error
    return module
