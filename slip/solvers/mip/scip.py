"""The SCIP back end."""

import contextlib
import ctypes
import itertools
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from slip.arrays import Floats
from slip.errors import SlipError
from slip.solvers.mip.formulation import Formulation
from slip.solvers.mip.plugins import Cut, Node, needs_tableau
from slip.solvers.mip.search import ABSOLUTE_GAP, FEASIBILITY, Outcome, Search, set_parameters
from slip.solvers.mip.table_model import TableModel

#: A priority with which our plug-ins are asked before SCIP's own.
_BEFORE_SCIPS_OWN = 1_000_000
_NO_PRESOLVE = {"presolving/maxrounds": 0, "presolving/maxrestarts": 0}


def load(model: Formulation) -> pyscipopt.Model:
    """The model in SCIP, with the variable of each column in `data`."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    columns = zip(model.integer, model.lower, model.upper, model.cost, strict=True)
    scip.data = variables = [
        scip.addVar(vtype="I" if integer else "C", lb=lower, ub=upper, obj=cost)
        for integer, lower, upper, cost in columns
    ]
    scip.addObjoffset(model.offset)
    terms = [pyscipopt.scip.Term(variable) for variable in variables]
    entries = zip(model.matrix.indices.tolist(), model.matrix.data.tolist(), strict=True)
    rows = zip(np.diff(model.matrix.indptr), model.row_lower, model.row_upper, strict=True)
    for length, lower, upper in rows:
        row = pyscipopt.Expr({terms[j]: value for j, value in itertools.islice(entries, length)})
        scip.addCons(pyscipopt.ExprCons(row, lhs=None if lower == -math.inf else lower, rhs=upper))
    return scip


def run(search: Search, gap: float, threads: int, parameters: Mapping[str, Any]) -> Outcome:
    scip = load(search.model)
    try:
        _plug_in(scip, search)
        if isinstance(search.model, TableModel):
            # Presolve would add to this model's many cliques, which have led SCIP 10 astray.
            scip.setParams(_NO_PRESOLVE)
        outcome = optimise(scip, search, {"limits/gap": gap, **parameters})
        if scip.getNSols():
            search.found(_incumbent(scip))
        return outcome
    finally:
        scip.free()


def optimise(scip: pyscipopt.Model, search: Search, parameters: Mapping[str, Any]) -> Outcome:
    """Solve any model in units of jumps, within the search's time and open to its interrupts."""
    ours = {
        "limits/absgap": ABSOLUTE_GAP,
        "numerics/feastol": FEASIBILITY,
        "misc/catchctrlc": False,
        # With the implications of cliques, this propagator of SCIP 10 cuts off optima.
        "propagating/pseudoobj/propuseimplics": False,
    }
    set_parameters("SCIP", {**ours, **parameters}, partial(_set_parameter, scip), scip.getParams)
    if scip.getParam("presolving/donotaggr"):
        # SCIP 10 would drop the rows that it may not aggregate, and prove a wrong optimum.
        scip.setParams(_NO_PRESOLVE)
    scip.hideOutput("display/verblevel" not in parameters)
    scip.setParam("limits/time", min(scip.getParam("limits/time"), search.clock.seconds_left))
    with search.thread.interruptible(_interrupter(scip)):
        scip.optimizeNogil()
    status = scip.getStatus()
    if status in ("infeasible", "unbounded", "inforunbd", "unknown"):
        raise SlipError(f"SCIP ended with the status '{status}'.")
    return Outcome(scip.getDualbound(), scip.getNTotalNodes(), status == "timelimit")


def _interrupter(scip: pyscipopt.Model) -> Callable[[], object]:
    """`interruptSolve` waits for the LP, maybe for minutes. PySCIPOpt wraps no SCIPinterruptLP."""
    interrupt_lp = None
    with contextlib.suppress(OSError, AttributeError):
        interrupt_lp = ctypes.CDLL(pyscipopt.scip.__file__).SCIPinterruptLP
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    unwrap = signature(("PyCapsule_GetPointer", ctypes.pythonapi))
    pointer = ctypes.c_void_p(unwrap(scip.to_ptr(give_ownership=False), b"scip"))

    def interrupt() -> None:
        # SCIP refuses in a brief stage after presolving. The thread then asks again.
        with contextlib.suppress(Exception):
            scip.interruptSolve()
        if interrupt_lp:
            interrupt_lp(pointer, True)

    return interrupt


def _plug_in(scip: pyscipopt.Model, search: Search) -> None:
    model, first = search.model, _BEFORE_SCIPS_OWN
    if (start := search.solution_to_inject()) is not None:
        scip.addSol(_solution(scip, start))
    if search.priorities is not None:
        for cell, priority in enumerate(search.priorities.tolist()):
            for column in (cell, *model.choices[cell]):
                scip.chgVarBranchPriority(scip.data[column], priority)
    if search.heuristic:
        timing = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP
        scip.includeHeur(_Heuristic(search), "slip", "rows and columns", "S", timingmask=timing)
    if search.separators:
        scip.includeSepa(_Separator(search), "slip", "cuts of slip", first, freq=1)
        scip.setParam("separating/slip/expbackoff", 1)  # at every depth, not only 1, 4, 16, …
    if any(map(needs_tableau, search.separators)):
        scip.setParams(_NO_PRESOLVE)  # the LP's columns must be the model's
    if search.branching:
        scip.includeBranchrule(_Branching(search), "slip", "rule of the user", first, -1, 1.0)
        scip.setParam("presolving/donotmultaggr", True)  # SCIP cannot branch on such variables


class _Plugin:
    model: pyscipopt.Model  # set by PySCIPOpt

    def __init__(self, search: Search) -> None:
        self.search = search

    def variable(self, column: int) -> pyscipopt.Variable:
        return self.model.getTransformedVar(self.model.data[column])

    def node(self) -> Node:
        values = np.array([variable.getLPSol() for variable in self.model.data])
        return Node(self.search.model, values, max(0, self.model.getNNodes() - 1), self.model)


class _Heuristic(_Plugin, pyscipopt.Heur):
    seen = math.inf

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, int]:
        scip, stored = self.model, False
        with self.search.thread.catching():
            if scip.getNSols() and scip.getPrimalbound() < self.seen:
                self.search.found(_incumbent(scip))
                if (values := self.search.solution_to_inject()) is not None:
                    stored = scip.trySol(_solution(scip, values, self), printreason=False)
                self.seen = scip.getPrimalbound()
        return {"result": SCIP_RESULT.FOUNDSOL if stored else SCIP_RESULT.DIDNOTFIND}


class _Separator(_Plugin, pyscipopt.Sepa):
    def sepaexeclp(self) -> dict[str, int]:
        result = SCIP_RESULT.DIDNOTFIND
        with self.search.thread.catching():
            if cuts := self.search.separate(self.node()):
                infeasible = [self.add(cut) for cut in cuts]
                result = SCIP_RESULT.CUTOFF if any(infeasible) else SCIP_RESULT.SEPARATED
        return {"result": result}

    def add(self, cut: Cut) -> bool:
        scip = self.model
        row = scip.createEmptyRowSepa(self, "slip", lhs=None, rhs=cut.upper, local=cut.local)
        scip.cacheRowExtensions(row)
        for column, coefficient in zip(cut.columns, cut.coefficients, strict=True):
            scip.addVarToRow(row, self.variable(column), coefficient)
        scip.flushRowExtensions(row)
        infeasible = scip.addCut(row, forcecut=True)
        if not cut.local:
            scip.addPoolCut(row)
        scip.releaseRow(row)
        return infeasible


class _Branching(_Plugin, pyscipopt.Branchrule):
    def branchexeclp(self, allowaddcons: bool) -> dict[str, int]:
        with self.search.thread.catching():
            if (column := self.search.branching_column(self.node())) is not None:
                self.model.branchVar(self.variable(column))
                return {"result": SCIP_RESULT.BRANCHED}
        return {"result": SCIP_RESULT.DIDNOTRUN}

    def branchexecps(self, allowaddcons: bool) -> dict[str, int]:
        return {"result": SCIP_RESULT.DIDNOTRUN}

    branchexecext = branchexecps


def _incumbent(scip: pyscipopt.Model) -> list[float]:
    best = scip.getBestSol()
    return [best[variable] for variable in scip.data]


def _solution(scip: pyscipopt.Model, values: Floats, finder: Any = None) -> Any:
    solution = scip.createOrigSol(finder)
    for column in np.flatnonzero(values):
        scip.setSolVal(solution, scip.data[column], values[column])
    return solution


def _set_parameter(scip: pyscipopt.Model, name: str, value: Any) -> None:
    if isinstance(scip.getParam(name), int) and not float(value).is_integer():
        raise ValueError("SCIP would truncate it")
    scip.setParam(name, value)
