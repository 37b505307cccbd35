"""Write the manual's API reference from the docstrings: python scripts/api_reference.py"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

PAGE = Path(__file__).absolute().parents[1] / "docs" / "reference" / "api.md"
MODULES = ("slip", "slip.fem", "slip.ode")
#: The public members of the public classes. Others may change.
MEMBERS = {
    "slip.Graph": "grid jumps",
    "slip.Grid": "lines cell_measures centroids",
    "slip.Result": "control modes iterates starts gap converged patch_seconds message",
    "slip.Subproblem": "scale capacity jumps objective is_feasible replace restrict solution",
    "slip.fem.ControlProblem": "objective gradient state pictures write_fields mixture",
    "slip.fem.Mesh": "interpolate cellwise dx ds dS",
    "slip.fem.StateEquation": "solve",
    "slip.fem.TimeControlProblem": "state mixture pictures write_fields",
    "slip.fem.TimeEquation": "solve",
    "slip.ode.ControlProblem": "state mixture write_fields",
}
#: Users get these from slip, and do not make them.
RESULTS = ("slip.Result", "slip.Solution", "slip.fem.Mesh")

_HEAD = """\
# API

`scripts/api_reference.py` writes this page from the docstrings. [Python](python.md) and
[`slip.fem`](fem.md) show the names in use."""


def page() -> str:
    parts = [_HEAD]
    for module in map(import_module, MODULES):
        parts.append(f"## {module.__name__}")
        for name in sorted(module.__all__, key=str.lower):
            if callable(thing := getattr(module, name)):
                parts += _entry(f"{module.__name__}.{name}", thing)
    return "\n\n".join(parts) + "\n"


def _entry(path: str, thing: Any) -> Iterator[str]:
    yield f"### {path}"
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if not is_error and path not in RESULTS:
        yield _block(textwrap.fill(path + _arguments(thing), 88, subsequent_indent="    "))
    for paragraph in (inspect.getdoc(thing) or "").split("\n\n"):
        is_verbatim = paragraph.startswith((">>>", " "))
        yield _block(textwrap.dedent(paragraph)) if is_verbatim else _prose(paragraph)
    if path in MEMBERS:
        yield "\n".join(_member(thing, name) for name in MEMBERS[path].split())


def _member(owner: type, name: str) -> str:
    member = getattr(owner, name)
    summary = (inspect.getdoc(member) or "").partition("\n\n")[0]
    line = f"- `{name}{_arguments(member) if callable(member) else ''}`: {_prose(summary)}"
    return textwrap.fill(line.removesuffix(": "), 100, subsequent_indent="  ")


def _arguments(function: Any) -> str:
    """Without the annotations, which hold the checks and are too long to read."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(bare))


def _block(text: str) -> str:
    return f"```text\n{text}\n```"


def _prose(text: str) -> str:
    """Outside code spans, signs that Markdown would read are escaped."""
    pieces = text.split("`")
    pieces[::2] = (re.sub(r"[*_<]", r"\\\g<0>", piece) for piece in pieces[::2])
    return "`".join(pieces)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
