"""Gurobi's environments, kept open between solves: starting one checks out a licence.

An environment is not thread safe, so each serves one solve at a time.
"""

import atexit
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import gurobipy

from slip.solvers.mip.parameters import bad_value, unknown_parameter

#: With the parameters that each was started with, by process: a forked one must start its own.
_idle: dict[int, list[tuple[Mapping[str, Any], gurobipy.Env]]] = {}


@contextmanager
def borrowed(parameters: Mapping[str, Any]) -> Iterator[gurobipy.Env]:
    """A started environment. It gets the user's parameters first, as those of a licence need."""
    idle = _idle.setdefault(os.getpid(), [])
    environment = None
    with suppress(IndexError):
        started_with, environment = idle.pop()
        if started_with != parameters:
            environment.dispose()
            environment = None
    environment = environment or _start(parameters)
    try:
        yield environment
    except BaseException:
        environment.dispose()  # it may have lost its server
        raise
    idle.append((dict(parameters), environment))


def _start(parameters: Mapping[str, Any]) -> gurobipy.Env:
    environment = gurobipy.Env(empty=True)
    try:
        for name, value in [("OutputFlag", 0), *parameters.items()]:
            set_parameter(environment, name, value)
        return environment.start()
    except BaseException:
        environment.dispose()
        raise


@atexit.register
def close_idle() -> None:
    for _, environment in _idle.pop(os.getpid(), []):
        environment.dispose()


def plain_name(name: str) -> str:
    return name.replace("_", "").lower()


def set_parameter(owner: gurobipy.Env | gurobipy.Model, name: str, value: Any) -> None:
    known = [known for known in dir(gurobipy.GRB.Param) if not known.startswith("_")]
    if plain_name(name) not in map(str.lower, known):
        raise unknown_parameter("Gurobi", name, known)
    try:
        owner.setParam(name, value)
    except (gurobipy.GurobiError, ValueError, TypeError, OverflowError):
        raise bad_value("Gurobi", name, value) from None
