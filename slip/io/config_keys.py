"""The keys of a config, with their types and defaults (docs/config.md).

The text in an annotation completes the error "KEY is VALUE, but must be …".
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from slip.methods.layouts import Patches

FORMAT = 1

Count = Annotated[int, Field(ge=1), "a whole number of at least 1"]
Whole = Annotated[int, Field(ge=0)]
Value = Annotated[int, Field(ge=-(10**6), le=10**6)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False), "a number of at least 0"]
Ratio = Annotated[float, Field(gt=0, lt=1)]
Seconds = Annotated[Annotated[float, Field(ge=0)] | None, "a number of seconds"]
Table = Annotated[dict[str, Any], BeforeValidator(lambda table: table or {}), "a table of options"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keys of every config. All but the first four are arguments of `optimize`."""

    format: Annotated[Literal[1], f"{FORMAT}, the only format that this slip reads"] = 1
    problem: Annotated[str, "a built-in name or file.py:Name"]
    petsc: Table = field(default_factory=dict)
    store_subproblems: Annotated[bool, "true or false"] = False
    n: Annotated[Count | tuple[Count, Count] | None, "a whole number of cells, or [N, M]"] = None
    alpha: Amount
    start: Annotated[Value | str | Path, "the name of a start, an integer, or a path"] = "zero"
    lower_bound: Annotated[bool | None, "true or false"] = None
    values: Annotated[
        Annotated[list[Value], Field(min_length=1)] | None, "a list of integers, such as [0, 1, 3]"
    ] = None
    jump_weights: Annotated[
        Amount | list[Amount | list[list[Amount]]], "a number of at least 0, or a list of them"
    ] = 1.0
    boundary: Annotated[
        Value | list[Value | None] | None, "an integer, or a list with one or null for each side"
    ] = None
    min_dwell: Count = 1
    radius: Annotated[Whole | None, "a whole number of cells"] = None
    theta: Annotated[Ratio | None, "a number between 0 and 1"] = None
    solver: Annotated[str, "the name of a solver"] = "auto"
    solver_options: Table = field(default_factory=dict)
    patches: Annotated[str | dict[str, Any] | None, "a name such as SQR9, or a table"] = None
    refine: Annotated[Whole | list[Count], "a number of halvings, or a list of grid sizes"] = 0
    max_iterations: Annotated[Whole | None, "a whole number of at least 0"] = None
    time_limit: Seconds = None
    subproblem_time_limit: Seconds = None
    threads: Annotated[Count | None, "a whole number of at least 1"] = None
    parallel: Literal["auto", "patches", "mesh"] = "auto"


@dataclass(frozen=True)
class PatchKeys:
    kind: Annotated[str, "the name of a layout"] = Patches.kind
    count: Annotated[Count | None, "a whole number of at least 1"] = None
    overlap: Amount = Patches.overlap
    masks: Annotated[Path | None, "the path of an .npy file"] = None
    hard: Count = Patches.hard
    lipschitz: Annotated[float, Field(ge=0), "a number of at least 0"] = Patches.lipschitz
