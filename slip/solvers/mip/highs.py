"""All that runs on HiGHS: its back end, the LP relaxation, and the writing of model files."""

import math
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from highspy import HighsModelStatus as Status

from slip import arrays
from slip.arrays import Floats, Mask
from slip.clock import Clock
from slip.errors import InputError, SlipError
from slip.model.subproblem import Subproblem
from slip.solvers.mip.formulation import Formulation
from slip.solvers.mip.model import Model
from slip.solvers.mip.plugins import Node
from slip.solvers.mip.search import ABSOLUTE_GAP, FEASIBILITY, Outcome, Search, set_parameters
from slip.solvers.mip.table_model import model_of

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


@dataclass(frozen=True, eq=False)
class LpRelaxation:
    """An optimal vertex of the LP.

    Attributes:
        bound: Its objective, which is a lower bound on that of any step.
        control: The relaxed u + d.
        fractional: The mask of the cells whose relaxed control is not an admissible value.
        multiplier: The price of one unit of the radius.
    """

    bound: float
    control: Floats
    fractional: Mask
    multiplier: float


def lp_relaxation(sub: Subproblem) -> LpRelaxation:
    """Solve the subproblem without its integer conditions, by the simplex method.

    The value equals the Lagrangian bound (Theorem 7.9), which the solver "lagrangian" finds faster.

    Args:
        sub: A subproblem without tables, rules or dwell times.

    Returns:
        An optimal vertex, with its `bound`, the relaxed `control`, the mask of its `fractional`
        cells, and the `multiplier` of the radius.

    Raises:
        UnsupportedError: The subproblem has tables, rules or dwell times.
        SlipError: HiGHS failed.

    Example:
        >>> lp = lp_relaxation(slip.Subproblem([-1, -1], [0, 0], radius=1))
        >>> lp.bound, lp.control.tolist()
        (-1.0, [0.5, 0.5])
    """
    model = Model(sub, relaxed=True)
    if (lp := solve_lp(model)) is None:
        raise SlipError("HiGHS reached a limit before it had solved the LP relaxation.")
    control = sub.control + lp.values[model.steps].reshape(sub.shape)
    fractional = model.fractional(lp.values).reshape(sub.shape)
    return LpRelaxation(
        bound=min(0.0, lp.objective * sub.scale),
        control=arrays.read_only(np.where(fractional, control, np.rint(control))),
        fractional=arrays.read_only(fractional),
        multiplier=max(0.0, -float(lp.row_duals[0]) * sub.scale),
    )


def export_model(sub: Subproblem, path: str | os.PathLike[str], *, scaled: bool = False) -> None:
    """Write the subproblem's integer program to a file, for any MIP solver.

    The step of cell [ix, iy] is the variable d_ix_iy. The file's optimum is the subproblem's.

    Args:
        sub: The subproblem, with or without tables and rules.
        path: The file. Its suffix, .mps or .lp, names the format.
        scaled: Whether to divide the objective by `sub.scale`, which suits a solver's tolerances
            better if the costs are tiny.

    Raises:
        InputError: The suffix is unknown, or the file cannot be written.
        UnsupportedError: The tables of the subproblem are too large.
    """
    path = Path(path)
    if path.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"Cannot tell a model format from '{path}': it must end in .mps or .lp.")
    model = model_of(sub)
    highs = load(model, {})
    # Readers disagree on a constant in the objective, so it becomes the cost of a fixed column.
    highs.addVar(1, 1)
    highs.changeObjectiveOffset(0)
    costs = np.append(model.cost, model.offset) * (1 if scaled else sub.scale)
    highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
    for group, columns in (model.groups | {"d": model.steps.reshape(sub.shape)}).items():
        for index, column in np.ndenumerate(columns):
            highs.passColName(int(column), "_".join([group, *map(str, index)]))
    highs.passColName(len(model.cost), "one")
    for row in range(len(model.row_upper)):
        highs.passRowName(row, f"row_{row}" if row else "radius")
    try:
        # Written aside first, so that a failure leaves an older file whole.
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, f"model{path.suffix.lower()}")
            if highs.writeModel(str(draft)) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS could not write '{path}'.")
            draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror}.") from error
