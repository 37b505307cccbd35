"""The HiGHS back end. It also solves our LPs and writes model files."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np
from highspy import HighsModelStatus as Status

from slip.arrays import Floats
from slip.clock import Clock
from slip.errors import SlipError
from slip.solvers.mip.formulation import Formulation
from slip.solvers.mip.plugins import Node
from slip.solvers.mip.search import ABSOLUTE_GAP, FEASIBILITY, Outcome, Search, set_parameters

#: HiGHS takes no cuts during its search, so they get so many rounds before it.
_ROOT_ROUNDS = 10
_LIMITS = (
    Status.kTimeLimit,
    Status.kIterationLimit,
    Status.kSolutionLimit,
    Status.kObjectiveTarget,
    Status.kInterrupt,
    Status.kMemoryLimit,
)


class LpOptimum(NamedTuple):
    objective: float
    values: Floats
    row_duals: Floats


def load(model: Formulation, options: Mapping[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    options, matrix = {"output_flag": False, **options}, model.matrix
    set_parameters("HiGHS", options, partial(_set_option, highs), lambda: dir(highs.getOptions()))
    status = highs.passModel(
        len(model.cost),
        len(model.row_upper),
        matrix.nnz,
        highspy.MatrixFormat.kRowwise.value,
        highspy.ObjSense.kMinimize.value,
        model.offset,
        model.cost,
        model.lower,
        model.upper,
        model.row_lower,
        model.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        model.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SlipError("HiGHS refused the model: its coefficients are too large.")
    return highs


def run(search: Search, gap: float, threads: int, parameters: Mapping[str, Any]) -> Outcome:
    options = {
        "threads": threads,
        "mip_rel_gap": gap,
        "mip_abs_gap": ABSOLUTE_GAP,
        "mip_feasibility_tolerance": FEASIBILITY,
    }
    with _session(search, {**options, **parameters}) as highs:
        clock = Clock(min(float(parameters.get("time_limit", math.inf)), search.clock.seconds_left))
        root_bound = _cut_at_root(highs, search, clock) if search.separators else -math.inf
        if (start := search.solution_to_inject()) is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        if search.heuristic:
            _exchange_solutions(highs, search)
        status = _optimise(highs, search, clock.seconds_left)
        info = highs.getInfo()
        if highs.getSolution().value_valid:
            search.found(highs.getSolution().col_value)
        searched = info.valid and info.mip_node_count >= 0
        bound = max(root_bound, info.mip_dual_bound) if searched else root_bound
        # Nothing above a user's cutoff was searched.
        bound = min(bound, float(parameters.get("objective_bound", math.inf)))
        return Outcome(bound, max(0, info.mip_node_count), status == Status.kTimeLimit)


def solve_lp(model: Formulation, time_limit: float | None = None) -> LpOptimum | None:
    """An optimal vertex of a relaxed model, or None if the time runs out first."""
    search = Search(model, Clock(time_limit))

    def job() -> LpOptimum | None:
        with _session(search, {"threads": 1}) as highs:
            return _lp_optimum(highs, search, search.clock)

    return search.thread.run(job)


@contextmanager
def _session(search: Search, options: Mapping[str, Any]) -> Iterator[highspy.Highs]:
    highs = load(search.model, options)
    for poll in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        poll.subscribe(lambda event: event.interrupt(search.thread.stopping))
    try:
        yield highs
    finally:
        highs.disableCallbacks()
        highs.resetThreadScheduler(False)


def _optimise(highs: highspy.Highs, search: Search, limit: float) -> Status:
    highs.setOptionValue("time_limit", limit)
    with search.thread.interruptible():
        highs.run()
    status = highs.getModelStatus()
    if status != Status.kOptimal and status not in _LIMITS:
        raise SlipError(f"HiGHS ended with the status '{highs.modelStatusToString(status)}'.")
    return status


def _lp_optimum(highs: highspy.Highs, search: Search, clock: Clock) -> LpOptimum | None:
    # For an LP, unlike a MIP, HiGHS counts all its earlier solves against the limit.
    if _optimise(highs, search, highs.getRunTime() + clock.seconds_left) != Status.kOptimal:
        return None
    point = highs.getSolution()
    return LpOptimum(highs.getObjectiveValue(), np.array(point.col_value), np.array(point.row_dual))


def _cut_at_root(highs: highspy.Highs, search: Search, clock: Clock) -> float:
    """Add cuts as rows, since HiGHS takes none during its search. Returns the LP bound."""
    bound = -math.inf
    _set_integer(highs, search.model, False)
    for _ in range(_ROOT_ROUNDS):
        if (lp := _lp_optimum(highs, search, clock)) is None:
            break
        bound = lp.objective
        cuts = search.separate(Node(search.model, lp.values, native=highs))
        if not cuts:
            break
        for cut in cuts:
            highs.addRow(-math.inf, cut.upper, len(cut.columns), cut.columns, cut.coefficients)
    highs.clearSolver()  # or the search takes the LP optimum for a solution to complete
    _set_integer(highs, search.model, True)
    return bound


def _exchange_solutions(highs: highspy.Highs, search: Search) -> None:
    @search.thread.catching()
    def receive(event: Any) -> None:
        search.found(event.data_out.mip_solution)

    @search.thread.catching()
    def send(event: Any) -> None:
        if (values := search.solution_to_inject()) is not None:
            event.data_in.setSolution(values)

    highs.cbMipImprovingSolution.subscribe(receive)
    highs.cbMipUserSolution.subscribe(send)


def _set_integer(highs: highspy.Highs, model: Formulation, integer: bool) -> None:
    columns = np.flatnonzero(model.integer).astype(np.int32)
    highs.changeColsIntegrality(len(columns), columns, np.full(len(columns), integer, np.uint8))


def _set_option(highs: highspy.Highs, name: str, value: Any) -> None:
    status, kind = highs.getOptionType(name)
    if status != highspy.HighsStatus.kOk:
        raise KeyError(name)
    if isinstance(value, bool) and kind == highspy.HighsOptionType.kString:
        value = "on" if value else "off"
    given = float(value) if kind == highspy.HighsOptionType.kDouble else str(value)
    if highs.setOptionValue(name, given) != highspy.HighsStatus.kOk:
        raise ValueError(value)
