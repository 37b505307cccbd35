"""An experiment's file: which runs to make, and which solvers get their subproblems."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from slip import limits
from slip.config.reading import find_config, load_config, shipped_configs
from slip.config.validation import signature_of, validate, validate_solver
from slip.errors import InputError, did_you_mean
from slip.experiments.catalogue import SUBJECTS, shipped_experiments
from slip.io.document import Document, Key, match_name
from slip.io.files import expand_home
from slip.methods.options import SEARCHES, Count, Seconds, Table
from slip.model.patches import SHORT_NAMES, Patches

MIP_SOLVERS = ("highs", "scip", "gurobi")

type Tables = Literal["chains", "grids", "decomposition", "imaging", "branch_and_price", "gallery"]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


Counts = Annotated[
    list[Count], BeforeValidator(_listed), "a whole number of at least 1, or a list of them"
]
Names = Annotated[list[str], BeforeValidator(_listed), "a name, or a list of names"]


@dataclass(frozen=True, kw_only=True)
class _Keys:
    format: Annotated[Literal[1], "1, the only format that this slip reads"] = 1
    tables: Annotated[Tables, f"one of {', '.join(SUBJECTS)}"]
    config: Annotated[str | None, "the name or the path of a config"] = None
    core_minutes: Annotated[float, Field(ge=0), "a number of at least 0"] = 0
    runs: Table
    solves: Table = field(default_factory=dict)
    quick: Table = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Solves:
    """A solver, and the subproblems that it gets. An empty list selects all."""

    solver: Annotated[str, "the name of a solver"]
    options: Table = field(default_factory=dict)
    switches: Names = field(default_factory=list)
    time_limit: Seconds = None
    n: Counts = field(default_factory=list)
    start: Names = field(default_factory=list)
    patches: Names = field(default_factory=list)
    radius: Counts = field(default_factory=list)
    sample: Annotated[Count | None, "a whole number of at least 1"] = None
    per: Annotated[Literal["size", "run"], "size or run"] = "size"
    slowest_for: Annotated[str | None, "the name of a solver"] = None
    label: Annotated[str, "a text"] = ""


@dataclass(frozen=True, eq=False)
class Run:
    """One optimisation, with what tells it from the others in a table.

    `written` has the keys that the user gave, without the defaults, which a release may add to.
    `n` is 0 unless it is one whole number.
    """

    config: Path
    overrides: dict[str, Any]
    written: dict[str, Any]
    n: int
    alpha: str
    start: str
    patches: str
    solver: str
    switches: str

    def __str__(self) -> str:
        shown = {key: value for key, value in self.overrides.items() if key != "threads"}
        return " ".join(f"{key}={value}" for key, value in shown.items())


@dataclass(frozen=True)
class Experiment:
    """An experiment's file, checked. An entry with several `switches` gives one `Solves` each."""

    name: str
    tables: Tables
    runs: list[Run]
    solves: list[Solves]
    quick: bool


def load_experiment(name: str, overrides: Mapping[str, Any], *, quick: bool) -> Experiment:
    """Read a shipped experiment or a file, and check every run's config."""
    path = _find(name)
    document = Document.read(path)
    at: Key = ("quick",) if quick else ()
    for dotted, value in overrides.items():
        sized = dotted.lower().partition(".")[0] in ("runs", "solves")
        document.override(".".join((*at, dotted)) if sized else dotted, value)
    valid = validate(document, document.data, signature_of(_Keys))
    document.raise_mistakes(name)

    size = valid.get("quick", {}) if quick else valid
    grids = _entries(document, size, (*at, "runs"))
    if not grids:
        document.complain((*at, "runs"), f"{'.'.join((*at, 'runs'))} names no run.")
    for key, grid in grids.items():
        if not 0 < prod(len(_listed(values)) for values in grid.values()) <= limits.RUNS:
            document.complain(key, f"{'.'.join(key)} must give 1 to {limits.RUNS:,} runs.")
        if not isinstance(grid.get("config", valid.get("config")), str):
            document.complain(key, f"config must name one config, in {'.'.join(key)} or for all.")
    solves = [
        each
        for key, entry in _entries(document, size, (*at, "solves")).items()
        for each in _solves(document, key, entry)
    ]
    is_gallery = valid["tables"] == "gallery"
    if solves and is_gallery:
        document.complain((*at, "solves"), "A gallery shows only runs, so it takes no solves.")
    document.raise_mistakes(name)

    runs = []
    for key, grid in grids.items():
        where = (*key, "config") if "config" in grid else ("config",)
        named = grid.get("config") or valid["config"]
        config = shipped_configs().get(named) or find_config(document.locate(where, named))
        axes = {name: _listed(values) for name, values in grid.items() if name != "config"}
        points = (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
        shared = Document.read(config).data
        runs += [_run(config, shared, point) for point in points]
    if not is_gallery:
        _refuse_what_tables_cannot_show(runs)
    first = {each.solver for each in solves if not each.slowest_for}
    for each in solves:
        if each.slowest_for and each.slowest_for not in first:
            raise InputError(f"slowest_for is '{each.slowest_for}', which solves no subproblems.")
    return Experiment(path.stem, valid["tables"], runs, solves, quick)


def _find(name: str) -> Path:
    shipped, path = shipped_experiments(), expand_home(name)
    if path.is_file():
        return path
    if (known := match_name(name.removesuffix(".yaml"), shipped)) in shipped:
        return shipped[known]
    raise InputError(
        f"There is no experiment '{name}'.{did_you_mean(path.stem, shipped)} "
        f"The shipped ones are {', '.join(shipped)}; --list describes them."
    )


def _entries(document: Document, size: Mapping[str, Any], key: Key) -> dict[Key, dict[str, Any]]:
    """The named tables under that key. One that is set to null is left out."""
    entries = size.get(match_name(key[-1], size)) or {}
    if not isinstance(entries, dict):
        document.complain(key, f"{'.'.join(key)} must be a table.")
        return {}
    for name, entry in entries.items():
        if not isinstance(entry, dict | None):
            document.complain((*key, name), f"{'.'.join((*key, name))} must be a table, or null.")
    return {(*key, name): entry for name, entry in entries.items() if isinstance(entry, dict)}


def _solves(document: Document, key: Key, entry: Mapping[str, Any]) -> list[Solves]:
    valid = validate(document, entry, signature_of(Solves), key)
    if "solver" not in valid:
        return []
    solves = Solves(**valid | {"solver": valid["solver"].lower()})
    if solves.slowest_for and not solves.sample:
        document.complain(key, f"{'.'.join(key)} has slowest_for, which needs a sample.")
    variants = []
    for switches in solves.switches or [""]:
        trial = Document()
        options = solves.options | ({"switches": switches} if switches else {})
        options = validate_solver(trial, solves.solver, options)
        for mistake in trial.mistakes.values():
            document.complain(key, f"In {'.'.join(key)}: {mistake.replace('solver_', '')}")
        named = _switches(solves.solver, options)
        variants.append(replace(solves, options=options, switches=[named] if named else []))
    return variants


def _run(path: Path, shared: dict[str, Any], point: dict[str, Any]) -> Run:
    overrides = {"threads": 1, **point}
    config = load_config(path, overrides)
    keys = config.keys
    return Run(
        path,
        overrides,
        shared | point,
        keys.n if isinstance(keys.n, int) else 0,
        f"{keys.alpha:.3g}",
        str(keys.start),
        _layout_name(config.options.layout),
        keys.solver.lower(),
        _switches(keys.solver.lower(), keys.solver_options or {}),
    )


def _switches(solver: str, options: Mapping[str, Any]) -> str:
    return str(options.get("switches", "none")).lower() if solver in MIP_SOLVERS else ""


def _layout_name(layout: Patches | None) -> str:
    if layout is None:
        return "none"
    short_names = {kind: short.upper() for short, kind in SHORT_NAMES.items()}
    return f"{short_names.get(layout.kind, layout.kind)}{layout.count}"


def _refuse_what_tables_cannot_show(runs: list[Run]) -> None:
    seen: dict[tuple[object, ...], Run] = {}
    for run in runs:
        if not run.n:
            given = run.written.get("n")
            raise InputError(f"An experiment needs one whole number as n, not {given}.")
        if run.start in SEARCHES:
            raise InputError(f"An experiment needs single starts, so not {run.start}.")
        key = (run.n, run.alpha, run.start, run.patches, run.solver, run.switches)
        if (twin := seen.setdefault(key, run)) is not run:
            raise InputError(
                f"The tables cannot tell the runs '{twin}' and '{run}' apart. Runs must differ in "
                "n, alpha, start, patches, solver or its switches."
            )
