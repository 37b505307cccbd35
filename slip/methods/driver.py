"""`optimize`: check the arguments, set up each grid, and hand over to Algorithm 1 or 4."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from slip import arrays
from slip.errors import InputError
from slip.methods import discretisation
from slip.methods.layouts import Patches, as_patches
from slip.methods.objective import Objective
from slip.methods.patch_method import patch_method
from slip.methods.refinement import Size, grid_sizes, resample
from slip.methods.result import Result, Trial
from slip.methods.run import Limits, Run, Stage, Stop
from slip.methods.team import Team
from slip.methods.trust_region import trust_region
from slip.problem import Problem
from slip.solvers import Solver, get_solver
from slip.solvers.interface import check_support
from slip.subproblem import Subproblem

type Parallel = Literal["auto", "patches", "mesh"]


def optimize(
    problem: Problem | Callable[..., Problem],
    alpha: float,
    *,
    n: int | Sequence[int] | None = None,
    start: str | ArrayLike = "zero",
    values: ArrayLike | None = None,
    jump_weights: Any = 1.0,
    boundary: int | Sequence[int | None] | None = None,
    min_dwell: int = 1,
    radius: int | None = None,
    theta: float | None = None,
    solver: str | Solver = "auto",
    solver_options: Mapping[str, Any] | None = None,
    patches: Patches | str | ArrayLike | None = None,
    refine: int | Sequence[int] = 0,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    subproblem_time_limit: float | None = None,
    threads: int | None = None,
    comm: Any = None,
    parallel: Parallel = "auto",
    callback: Callable[[Result], object] | None = None,
    on_subproblem: Callable[[Subproblem, Trial], object] | None = None,
) -> Result:
    """Minimise J = F + alpha·TV over integer controls, with SLIP or, given `patches`, Algorithm 4.

    `problem` is a `Problem`, or a class or function that makes one from `n`, as `refine` needs.
    `values`, `radius` and `theta` default to the problem's. `start` is an array, or "zero" for
    the value nearest to 0. The other arguments are the config keys of docs/config.md, and:

    - `comm`, an mpi4py communicator whose ranks all make this call;
    - `callback(result)`, called at the start and after every iteration. True stops the run;
    - `on_subproblem(sub, trial)`, called on rank 0 for every subproblem.
    """
    alpha = arrays.number(alpha, "alpha", at_least=0)
    min_dwell = arrays.whole_number(min_dwell, "min_dwell", at_least=1)
    radius = None if radius is None else arrays.whole_number(radius, "radius")
    threads = None if threads is None else arrays.whole_number(threads, "threads", at_least=1)
    layout = None if patches is None else as_patches(patches)
    if layout and min_dwell > 1:
        raise InputError("patches cannot be combined with min_dwell.")
    sizes = _sizes(problem, n, refine, layout, jump_weights)
    limits = Limits(
        _limit(max_iterations, "max_iterations"),
        _limit(time_limit, "time_limit"),
        _limit(subproblem_time_limit, "subproblem_time_limit"),
    )
    chosen = get_solver(solver, **(solver_options or {}))
    team = Team(comm, shared_mesh=shares_mesh(parallel, layout is not None), threads=threads)
    run = Run(chosen, team, limits, callback, on_subproblem)

    def stage_for(size: Size | None) -> Stage:
        built = discretisation.build_problem(problem, size)
        grid = discretisation.grid_of(built, size, start)
        allowed = discretisation.value_set(built, values)
        if run.history:
            control = resample(run.point.control, run.objective.grid, grid)
        else:
            control = discretisation.starting_control(start, grid, allowed, any_size=len(sizes) > 1)
        # The radius and the dwell time count cells of the finest grid.
        coarseness = np.ravel(size or 1)[0] / np.ravel(sizes[-1] or 1)[0]
        reset = max(1, int(getattr(built, "radius_fraction", 1 / 8) * grid.weights.sum()))
        if radius is not None:
            reset = radius if coarseness == 1 else math.ceil(radius * coarseness**control.ndim)
        graph = discretisation.jump_graph(grid, jump_weights, boundary)
        dwell = math.ceil(min_dwell * coarseness)
        objective = Objective(built, grid, graph, alpha, allowed, dwell, team)
        # Refuse now what the first iteration would.
        trial_model = objective.linear_model(np.zeros(grid.shape), control, reset)
        if layout:
            layout.cut(grid.shape)
        else:
            check_support(run.solver, trial_model)
        return Stage(objective, control, reset, _acceptance_ratio(built, theta))

    with closing(team):
        try:
            for size in sizes:
                with run.timing("setup"):
                    stage = team.on_all(partial(stage_for, size))
                run.begin(stage)
                status = patch_method(run, layout) if layout else trust_region(run)
        except Stop as stop:
            status = stop.status
    return run.result(status)


def shares_mesh(parallel: Parallel, has_patches: bool) -> bool:
    """Whether the ranks hold one distributed problem. Without patches, nothing else helps."""
    if parallel not in ("auto", "patches", "mesh"):
        raise InputError(f"parallel must be 'auto', 'patches' or 'mesh', not {parallel!r}.")
    return parallel == "mesh" or (parallel == "auto" and not has_patches)


def _sizes(
    problem: Any,
    n: int | Sequence[int] | None,
    refine: int | Sequence[int],
    layout: Patches | None,
    jump_weights: Any,
) -> Sequence[Size | None]:
    if np.any(refine):
        if n is None or not discretisation.is_factory(problem):
            raise InputError("refine needs n, and the problem's class or function to call with it.")
        if layout and layout.masks is not None:
            raise InputError("refine cannot be combined with masks, which fit one grid only.")
        if isinstance(jump_weights, np.ndarray | Sequence) and (
            len(jump_weights) != 2 or any(np.ndim(weight) for weight in jump_weights)
        ):
            raise InputError("refine cannot be combined with a weight for each jump.")
    return [None] if n is None else grid_sizes(n, refine)


def _limit(limit: float | None, name: str) -> float:
    if limit is None or limit == math.inf:
        return math.inf
    return arrays.number(limit, name, at_least=0)


def _acceptance_ratio(problem: Problem, theta: float | None) -> float:
    ratio = arrays.number(getattr(problem, "theta", 1e-4) if theta is None else theta, "theta")
    if not 0 < ratio < 1:
        raise InputError(f"theta is {ratio}, but must lie between 0 and 1.")
    return ratio
