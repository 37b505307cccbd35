"""The Gurobi back end."""

import atexit
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from slip.errors import SlipError, UnsupportedError
from slip.solvers.mip.plugins import Node
from slip.solvers.mip.search import ABSOLUTE_GAP, FEASIBILITY, Outcome, Search, set_parameters

_INSTEAD = "or use the solver 'scip' or 'highs'."
_FAILURES = {
    GRB.INFEASIBLE: "infeasible",
    GRB.INF_OR_UNBD: "infeasible or unbounded",
    GRB.UNBOUNDED: "unbounded",
    GRB.CUTOFF: "cutoff",
    GRB.NUMERIC: "numeric",
}
#: Starting an environment checks out a licence, so they are kept open between solves, each with
#: the parameters that it was started with. They go by process: a forked one must start its own.
_idle: dict[int, list[tuple[Mapping[str, Any], gurobipy.Env]]] = {}


def run(search: Search, gap: float, threads: int, parameters: Mapping[str, Any]) -> Outcome:
    options = {
        "Threads": threads,
        "MIPGap": gap,
        "MIPGapAbs": ABSOLUTE_GAP,
        "FeasibilityTol": FEASIBILITY,
        "IntFeasTol": FEASIBILITY,
        "PreCrush": int(bool(search.separators)),  # lets cuts pass through presolve
    }
    try:
        with borrowed(parameters) as environment, gurobipy.Model(env=environment) as gurobi:
            overridden = set(map(_plain_name, parameters))
            _set(gurobi, {k: v for k, v in options.items() if _plain_name(k) not in overridden})
            return _optimise(gurobi, search)
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            rows, columns = search.model.matrix.shape
            raise UnsupportedError(
                f"Gurobi's size-limited licence does not cover {columns} variables and {rows} "
                f"rows: install a full licence, {_INSTEAD}"
            ) from error
        reason = " ".join(str(error).split()).rstrip(".")
        if error.errno == GRB.Error.NO_LICENSE:
            raise UnsupportedError(
                f"Gurobi has no valid licence ({reason}): install one, {_INSTEAD}"
            ) from error
        raise SlipError(f"Gurobi failed: {reason}.") from error


def _optimise(gurobi: gurobipy.Model, search: Search) -> Outcome:
    model = search.model
    kinds = np.where(model.integer, GRB.INTEGER, GRB.CONTINUOUS)
    columns = gurobi.addMVar(
        len(kinds), lb=model.lower, ub=model.upper, obj=model.cost, vtype=kinds
    )
    senses = np.where(model.row_lower == model.row_upper, GRB.EQUAL, GRB.LESS_EQUAL)
    gurobi.addMConstr(model.matrix, columns, senses, model.row_upper)
    gurobi.ObjCon = model.offset
    if (start := search.solution_to_inject()) is not None:
        columns.Start = start
    if search.priorities is not None:
        priorities = np.zeros(len(kinds), dtype=int)
        priorities[np.column_stack([model.steps, model.choices])] = search.priorities[:, None]
        columns.BranchPriority = priorities
    gurobi.Params.TimeLimit = min(gurobi.Params.TimeLimit, search.clock.seconds_left)

    listening = search.heuristic or search.separators
    with search.thread.interruptible(gurobi.terminate):
        gurobi.optimize(partial(_callback, search, columns.tolist()) if listening else None)
    if gurobi.Status in _FAILURES:
        raise SlipError(f"Gurobi ended with the status '{_FAILURES[gurobi.Status]}'.")
    if gurobi.SolCount:
        search.found(columns.X)
    bound = getattr(gurobi, "ObjBound", -np.inf)
    return Outcome(bound, int(gurobi.NodeCount), gurobi.Status == GRB.TIME_LIMIT)


def _callback(search: Search, variables: list, gurobi: gurobipy.Model, where: int) -> None:
    with search.thread.catching():
        if where == GRB.Callback.MIPSOL and search.heuristic:
            search.found(gurobi.cbGetSolution(variables))
        if where != GRB.Callback.MIPNODE:
            return
        if search.separators and gurobi.cbGet(GRB.Callback.MIPNODE_STATUS) == GRB.OPTIMAL:
            _add_cuts(search, variables, gurobi)
        if (values := search.solution_to_inject()) is not None:
            gurobi.cbSetSolution(variables, values.tolist())


def _add_cuts(search: Search, variables: list, gurobi: gurobipy.Model) -> None:
    values = np.array(gurobi.cbGetNodeRel(variables))
    number = int(gurobi.cbGet(GRB.Callback.MIPNODE_NODCNT))
    for cut in search.separate(Node(search.model, values, number, gurobi)):
        if cut.local:
            raise UnsupportedError("The solver 'gurobi' takes no local cuts. Use 'scip'.")
        left = gurobipy.LinExpr(cut.coefficients.tolist(), [variables[j] for j in cut.columns])
        gurobi.cbCut(left <= cut.upper)


@contextmanager
def borrowed(parameters: Mapping[str, Any]) -> Iterator[gurobipy.Env]:
    """A started environment, for one solve at a time, since none is thread safe."""
    idle = _idle.setdefault(os.getpid(), [])
    environment = None
    with suppress(IndexError):
        started_with, environment = idle.pop()
        if started_with != parameters:
            environment.dispose()
            environment = None
    with ExitStack() as on_failure:  # after which it may have lost its server
        if environment is None:
            environment = on_failure.enter_context(gurobipy.Env(empty=True))
            # The parameters of a licence take effect only before the start.
            _set(environment, {"OutputFlag": 0, **parameters})
            environment.start()
        else:
            on_failure.enter_context(environment)
        yield environment
        on_failure.pop_all()
    idle.append((dict(parameters), environment))


@atexit.register
def close_idle() -> None:
    for _, environment in _idle.pop(os.getpid(), []):
        environment.dispose()


def _plain_name(name: str) -> str:
    return name.replace("_", "").lower()


def _set(owner: gurobipy.Env | gurobipy.Model, parameters: Mapping[str, Any]) -> None:
    known = [name for name in dir(GRB.Param) if not name.startswith("_")]

    def set_one(name: str, value: Any) -> None:
        if _plain_name(name) not in map(str.lower, known):
            raise KeyError(name)
        try:
            owner.setParam(name, value)
        except gurobipy.GurobiError:
            raise ValueError(value) from None

    set_parameters("Gurobi", parameters, set_one, known.copy)
