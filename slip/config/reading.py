"""Loading the config of a run, which reports all its mistakes together."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from slip import fem
from slip.config.keys import Keys
from slip.config.problem_source import find_problem
from slip.config.start_file import read_start
from slip.config.validation import (
    REQUIRED,
    Parameter,
    Signature,
    signature_of,
    validate,
    validate_solver,
)
from slip.errors import InputError, SlipError, did_you_mean
from slip.io.array_file import read_arrays
from slip.io.document import Document, match_name
from slip.io.files import expand_home
from slip.methods.options import START_NAMES, Options, conflicts
from slip.model.defaults import SINCE_FORMAT_2
from slip.model.patches import Patches, parse_kind
from slip.model.problem import is_factory

#: Not digits alone, nor with a long exponent, as a folder may be called.
_DECIMAL = r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d\d?)?|\d+[eE][-+]?\d\d?)"


@dataclass(frozen=True)
class Config:
    """The valid `keys`, the `options` that they come to, and the problem with its parameters."""

    name: str
    keys: Keys
    options: Options
    source: Any
    parameters: dict[str, Any]

    def resolved(self) -> dict[str, Any]:
        """The config with its defaults filled in and its paths absolute."""
        known = signature_of(self.source).parameters if is_factory(self.source) else {}
        defaults = {
            name: default
            for name, (_, default) in known.items()
            if (name in SINCE_FORMAT_2 or name not in vars(self.keys))
            and isinstance(default, int | float | str)
        }
        unset = {
            key
            for key in ("min_dwell", *SINCE_FORMAT_2)
            if getattr(self.keys, key) is getattr(Options, key)
        }
        return (
            {k: v for k, v in vars(self.keys).items() if k not in unset}
            | defaults
            | self.parameters
        )

    def problem(self, comm: Any = None) -> Any:
        """The problem, or a function of n that builds it with its mesh on `comm`."""
        if not is_factory(self.source):
            return self.source
        signature = signature_of(self.source)
        takes_n = signature.takes_any or "n" in signature.parameters

        def build(n: Any = None) -> Any:
            size = {"n": n} if takes_n and n is not None else {}
            with fem.environment(self.keys.petsc, comm):
                return self.source(**size, **self.parameters)

        return build


def shipped_configs() -> dict[str, Path]:
    folder = Path(str(files("slip") / "configs"))
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def load_config(config: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a config file or a shipped config. `overrides` has dotted keys, as `--set` does."""
    path = expand_home(str(config))
    try:
        return _load(config, find_config(path), overrides)
    except InputError as error:
        error.args = (f"{error}{_hint(path)}",)
        raise


def _load(config: str | PathLike[str], path: Path, overrides: Mapping[str, Any] | None) -> Config:
    document = Document.read(path)
    for key, value in (overrides or {}).items():
        document.override(key, value)

    keys = signature_of(Keys)
    source = _source(document)
    if source is not None and is_factory(source):
        # A problem from before these keys keeps its parameters.
        for name in signature_of(source).parameters.keys() & set(SINCE_FORMAT_2):
            del keys.parameters[name]
    general = {
        k: v for k, v in document.data.items() if match_name(k, keys.parameters) in keys.parameters
    }
    own = {key: value for key, value in document.data.items() if key not in general}
    valid = validate(document, general, keys)
    parameters = _parameters(document, source, valid, own, keys)
    solver, options = valid.get("solver", "auto"), valid.get("solver_options") or {}
    valid["solver_options"] = validate_solver(document, solver, options)
    read = {"patches": _layout(document, valid), "start": _start(document, valid, source)}
    for key, reason in conflicts(valid | read):
        document.complain((key,), reason)
    for name in valid.get("petsc", {}):
        if not name.lstrip("-").isidentifier():
            document.complain(("petsc", name), f"'{name}' is no PETSc option, such as ksp_type.")
    document.raise_mistakes(config)
    options = Options(**{k: v for k, v in valid.items() if k in Options.__annotations__} | read)
    return Config(path.stem, Keys(**valid), options, source, parameters)


def find_config(path: Path) -> Path:
    shipped = shipped_configs()
    for candidate in (path, Path(f"{path}.yaml")):
        if candidate.exists() and not candidate.is_dir():
            return candidate
    name = str(path).lower().removesuffix(".yaml")
    if name in shipped:
        return shipped[name]
    raise InputError(
        f"There is no config file '{path}'.{did_you_mean(path.stem, shipped)} "
        f"The shipped configs are {', '.join(shipped)}."
    )


@contextmanager
def _blaming(document: Document, *key: str) -> Iterator[None]:
    try:
        yield
    except SlipError as error:
        document.complain(key, str(error))


def _source(document: Document) -> Any:
    """What `problem` names, if anything. The key then holds in any folder."""
    for key, spec in document.data.items():
        if match_name(key, ["problem"]) == "problem" and isinstance(spec, str):
            with _blaming(document, "problem"):
                document.data[key], source = find_problem(document, spec)
                return source
    return None


def _parameters(
    document: Document, source: Any, valid: dict[str, Any], own: dict[str, Any], keys: Signature
) -> dict[str, Any]:
    if source is None:
        # Its parameters are unknown, so only near misses of the general keys are sure mistakes.
        misspelt = {key: value for key, value in own.items() if did_you_mean(key, keys.parameters)}
        return validate(document, misspelt, Signature({}, False), others=keys.parameters)
    signature = signature_of(source) if is_factory(source) else Signature({}, False)
    if size := signature.parameters.pop("n", None):
        given = {} if valid.get("n") is None else {"n": valid["n"]}
        validate(document, given, Signature({"n": size}, False))
    for name in signature.parameters.keys() & keys.parameters.keys():
        if signature.parameters.pop(name).default is REQUIRED or name in valid:
            advice = "is a config key and a parameter of the problem. Rename the parameter."
            document.complain((name,), f"{name} {advice}")
    return validate(document, own, signature, others=keys.parameters)


def _layout(document: Document, valid: dict[str, Any]) -> Patches | None:
    table = valid.get("patches")
    if table is None or (isinstance(table, str) and table.lower() == "none"):
        return None
    table = {"kind": table} if isinstance(table, str) else table
    keys = signature_of(Patches)
    keys.parameters["masks"] = Parameter(Annotated[Path | None, "the path of an .npy file"], None)
    given = validate(document, table, keys, ("patches",))
    with _blaming(document, "patches"):
        parse_kind(given.get("kind", Patches.kind))
        path = given.get("masks")
        stacks = list(read_arrays(path).values()) if path else [None]
        layout = Patches(**given | {"masks": stacks[0] if len(stacks) == 1 else stacks})
        valid["patches"] = vars(layout) | {"masks": path}
        return layout
    return None


def _start(document: Document, valid: dict[str, Any], source: Any) -> Any:
    """A name or a number wins over a file that is called the same."""
    start = valid.get("start", "zero")
    values = valid.get("values") or getattr(source, "values", None)
    names = [*START_NAMES, *map(str, values if isinstance(values, Mapping) else ())]
    if isinstance(start, str):
        start = match_name(start, names)
        if start not in names and re.fullmatch(r"[-+]?\d{1,7}", start):
            start = int(start)
        elif start not in names and re.fullmatch(_DECIMAL, start):
            start = float(start)
    if not isinstance(start, str | Path) or start in names:
        valid["start"] = start
        return start
    with _blaming(document, "start"):
        valid["start"] = path = document.locate(("start",), start)
        if not start or not path.exists():
            raise InputError(
                f"start is '{start}', but {path} does not exist."
                f"{did_you_mean(str(start), names)} Use one of {', '.join(names)}, "
                "a value, or the path of a control or a run folder."
            )
        return read_start(path)
    return "zero"


def _hint(path: Path) -> str:
    """On what is often given in the place of a config."""
    if path.suffix == ".py":
        return f"\nA config is not the problem, but a YAML file with 'problem: {path.name}:Name'."
    return (
        f"\nThe config of the run in {path} is {own}."
        if (own := path / "config.yaml").is_file()
        else ""
    )
