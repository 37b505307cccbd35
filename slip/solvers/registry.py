"""Solvers by name: the built-in ones, and those of the entry point group `slip.solvers`."""

import inspect
import pkgutil
from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any

from slip.errors import InputError, UnsupportedError, did_you_mean
from slip.solvers.interface import Solver, name_of

# Imported on demand, because the MIP libraries take long to load.
_BUILT_IN = {
    "auto": "slip.solvers.auto:Auto",
    "fast": "slip.solvers.graph.solvers:Fast",
    "exact": "slip.solvers.graph.solvers:Exact",
    "lagrangian": "slip.solvers.graph.solvers:Lagrangian",
    "top": "slip.solvers.chain.solvers:Top",
    "astar": "slip.solvers.chain.solvers:AStar",
    "tree": "slip.solvers.chain.solvers:Tree",
    "highs": "slip.solvers.mip:Highs",
    "scip": "slip.solvers.mip:Scip",
    "gurobi": "slip.solvers.mip:Gurobi",
    "fully_connected": "slip.solvers.extras.fully_connected:FullyConnected",
    "k_shortest": "slip.solvers.extras.k_shortest:KShortest",
    "branch_and_price": "slip.solvers.extras.branch_and_price:BranchAndPrice",
}


def solver_names() -> list[str]:
    """The names of the built-in solvers, and then those of the installed plug-ins."""
    return [*_BUILT_IN, *sorted(entry_points(group="slip.solvers").names - set(_BUILT_IN))]


def solver_class(name: str) -> Callable[..., Solver]:
    """The class of that name. Its keyword arguments are the solver's options."""
    if name.lower() in _BUILT_IN:
        return pkgutil.resolve_name(_BUILT_IN[name.lower()])
    for plugin in entry_points(group="slip.solvers", name=name):
        try:
            return plugin.load()
        except (ImportError, AttributeError) as error:
            raise UnsupportedError(f"The solver '{name}' failed to load: {error}") from error
    names = solver_names()
    raise InputError(
        f"Unknown solver '{name}'.{did_you_mean(name, names)} The solvers are {', '.join(names)}."
    )


def get_solver(solver: str | Solver, **options: Any) -> Solver:
    """Build a solver from its name and options.

    Args:
        solver: One of `solver_names()`, or a solver object, which is returned as it is.
        **options: The options of the named solver.

    Returns:
        The solver, to pass to `slip.solve` or `slip.optimize`.

    Raises:
        InputError: The name or an option is unknown, or an option's value is wrong.
        UnsupportedError: The solver's library is missing, or cannot do what the options ask.
    """
    if not isinstance(solver, str):
        if isinstance(solver, type) or not isinstance(solver, Solver):
            raise InputError(f"A solver is a name or an object with a solve method, not {solver}.")
        if options:
            raise InputError(f"Options go with a solver's name, not the object {name_of(solver)}.")
        return solver
    build = solver_class(solver)
    known = inspect.signature(build).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values())
    for option in options:
        if option not in known and not takes_any:
            hint = did_you_mean(option, known) or f" Its options: {', '.join(known) or 'none'}."
            raise InputError(f"The solver '{solver}' has no option '{option}'.{hint}")
    return build(**options)
