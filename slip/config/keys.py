"""The keys of a config: the options of a run, as far as a file can say them, and a few more."""

from dataclasses import field
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic

from slip.methods.options import Level, Options, Table, Whole


@pydantic.dataclasses.dataclass(frozen=True, kw_only=True)
class Keys(Options):
    format: Annotated[Literal[1, 2, 3], "1, 2 or 3, the only formats that this slip reads"] = 1
    problem: Annotated[str, "a built-in name or file.py:Name"]
    petsc: Table = field(default_factory=dict)
    store_subproblems: Annotated[bool, "true or false"] = False

    start: Annotated[Level | str | Path, "the name of a start, a value, or a path"] = "zero"  # type: ignore[assignment]
    solver: Annotated[str, "the name of a solver"] = "auto"
    patches: Annotated[str | dict[str, Any] | None, "a name such as SQR9, or a table"] = None  # type: ignore[assignment]
    max_iterations: Annotated[Whole | None, "a whole number of at least 0"] = None
