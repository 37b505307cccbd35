"""Checking one table of a document against a signature, noting every mistake."""

import inspect
import typing
from collections.abc import Callable, Collection, Mapping
from inspect import Parameter
from pathlib import Path
from typing import Any, Literal

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError
from pydantic.dataclasses import is_pydantic_dataclass

from slip.errors import InputError, SlipError, did_you_mean
from slip.io.document import Document, Key, match_name
from slip.methods.options import complaint
from slip.solvers import Solver, get_solver
from slip.solvers.registry import solver_class

type Signature = dict[str, Parameter]
"""The keywords that a table may have. If it may have any others too, ANY stands for those."""

ANY = "**"


def signature_of(build: Callable[..., Any]) -> Signature:
    """The keywords of a class or function. Without an annotation, a default gives the type."""
    has_init = isinstance(build, type) and not is_pydantic_dataclass(build)
    source = build.__init__ if has_init else build
    try:
        hints = typing.get_type_hints(source, include_extras=True)
    except (NameError, TypeError):
        hints = {}
    parameters = {}
    for name, found in inspect.signature(build).parameters.items():
        if found.kind is found.VAR_KEYWORD:
            parameters[ANY] = found
        elif found.kind is not found.VAR_POSITIONAL:
            parameters[name] = found.replace(annotation=hints.get(name, _type_of(found.default)))
    return parameters


def validate(
    document: Document,
    table: Mapping[str, Any],
    signature: Signature,
    at: Key = (),
    others: Collection[str] = (),
) -> dict[str, Any]:
    """The table's valid entries, converted. `others` are further names to suggest."""
    known, valid = {name: each for name, each in signature.items() if name != ANY}, {}
    given = {match_name(name, known): value for name, value in table.items()}
    for name, value in given.items():
        key = (*at, name)
        if name in known:
            try:
                valid[name] = _convert(document, key, value, known[name].annotation)
            except InputError as error:
                document.complain(key, str(error))
        elif ANY in signature:
            valid[name] = value
        else:
            listing = f" The keys here: {', '.join(known) or 'none'}." if at else ""
            hint = did_you_mean(name, [*known, *others]) or listing
            document.complain(key, f"Unknown key '{'.'.join(key)}'.{hint}")
    for name, parameter in known.items():
        if parameter.default is parameter.empty and name not in given:
            document.complain((*at, name), f"{'.'.join((*at, name))} is missing.")
    return valid


def validate_solver(document: Document, name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of that solver, converted and tried out."""
    key, valid = ("solver",), {}
    try:
        signature = signature_of(solver_class(name))
        key = ("solver_options",)
        valid = validate(document, options, signature, key)
        get_solver(name, **valid)
    except SlipError as error:
        document.complain(key, str(error))
    return valid


def solver_with_options(name: str, options: Mapping[str, Any]) -> Solver:
    """A solver from the command line. Dotted option names reach into tables."""
    document = Document()
    for option, value in options.items():
        document.override(option, value)
    valid = validate_solver(document, name, document.data)
    if document.mistakes:
        raise SlipError(" ".join(document.mistakes.values()).replace("solver_options.", ""))
    return get_solver(name, **valid)


def _convert(document: Document, key: Key, value: Any, annotation: Any) -> Any:
    """The value as that type. Unlike pydantic, it takes true for no number, and locates paths."""
    name = ".".join(key)
    try:
        adapter = TypeAdapter(annotation)
    except PydanticUserError:
        adapter = TypeAdapter(annotation, config=ConfigDict(arbitrary_types_allowed=True))
    try:
        converted = adapter.validate_python(_in_known_case(value, annotation))
    except ValidationError as error:
        raise InputError(complaint(name, value, annotation, error)) from None
    if isinstance(value, bool) and not isinstance(converted, bool):
        raise InputError(complaint(name, value, annotation))
    if isinstance(converted, Path):
        converted = document.locate(key, converted)
        if not converted.exists():
            raise InputError(f"{name} is {value!r}, but {converted} does not exist.")
    return converted


def _in_known_case(value: Any, annotation: Any) -> Any:
    """The value, spelt as the annotation's choices are if only case or dashes differ."""
    if isinstance(value, dict) and typing.get_origin(annotation) is Mapping:
        names = typing.get_args(annotation)[0]
        return {_in_known_case(name, names): entry for name, entry in value.items()}
    if isinstance(value, str) and typing.get_origin(annotation) is Literal:
        return match_name(value, [c for c in typing.get_args(annotation) if isinstance(c, str)])
    for part in typing.get_args(annotation):
        value = _in_known_case(value, part)
    return value


def _type_of(default: Any) -> Any:
    if isinstance(default, bool | str):
        return type(default)
    if isinstance(default, int | float):
        return int | float if isinstance(default, int) else float
    return Path if isinstance(default, Path) else Any
