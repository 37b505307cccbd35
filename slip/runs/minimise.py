"""From a start through the method to a result, with what is proved about it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from slip.arrays import Integers
from slip.errors import EvaluationError, InputError
from slip.methods.objective import Objective
from slip.methods.options import Options
from slip.methods.refinement import Stages, descend
from slip.methods.result import Checkpoint, Result
from slip.methods.run import Hooks, Run
from slip.methods.standstill import explain_standstill
from slip.methods.trust_region import prove
from slip.model.problem import Problem
from slip.parallel.ranks import Ranks
from slip.repeats import counting_repeats
from slip.starts.given import given_start
from slip.starts.named import Starts

type Source = Problem | Callable[..., Problem]


@counting_repeats()
def minimise(
    problem: Source, options: Options, ranks: Ranks, hooks: Hooks, resume: Checkpoint | None = None
) -> Result:
    ranks.arrange(shared_mesh=options.shares_mesh, threads=options.threads)
    run = Run(options, ranks, hooks)
    stages = Stages(problem, run)
    first = stages[stages.first].objective
    starts = cache(lambda objective: Starts(objective, run.out_of_time))
    if resume is not None:
        if not stages.first <= resume.grid_index < len(stages):
            raise InputError("resume must be a result of the same call.")
        run.restore(stages[resume.grid_index], resume)
    else:
        refuse_ambiguous_start(first, options)

    if options.start_name == "multistart":
        from slip.starts.multistart import multistart  # slow to import

        _check_accuracy(run, first, starts(first).named("zero"))
        status = multistart(run, stages, lambda index: starts(stages[index].objective))
    elif resume is not None:
        status = descend(run, stages.onwards(resume.grid_index), None)
    else:
        start = _start(run, starts(first))
        _check_accuracy(run, first, start)
        status = descend(run, stages.onwards(stages.first), start)
    if status == "time_limit":
        with run.clock.timing("setup"):
            run.objective.evaluate(starts(run.objective).at_hand())
        run.keep_best_seen()
    if run.iterations or run.starts:
        _check_accuracy(run, run.objective, run.point.control)
    status = prove(run, status)

    has_arrived = run.grid_index == len(stages) - 1 and status != "stopped"
    bound = _lower_bound(run, starts) if has_arrived else None
    advice = explain_standstill(run) if run.result(status).converged else None
    relaxed_f = starts(first).relaxed_f if stages.first == len(stages) - 1 else None
    return replace(run.result(status), lower_bound=bound, relaxed_f=relaxed_f, _standstill=advice)


def refuse_ambiguous_start(objective: Objective, options: Options) -> None:
    name, modes = options.start_name, objective.values.names or ()
    if name != "zero" and name in [mode.lower() for mode in modes]:
        raise InputError(
            f"start is '{name}', which names both a start and a mode. "
            "Give the mode's value, or rename the mode."
        )


def _start(run: Run, starts: Starts) -> Integers:
    """One at which F has a value."""
    start: Any = run.options.start
    with run.clock.timing("setup"):
        if run.options.start_name:
            control = starts.named(start)
        else:
            control = given_start(starts.objective, start, refined=bool(run.options.refine))
    if not (failure := _failure(run, starts.objective, control)):
        return control
    if run.options.start_name not in (None, "zero"):  # the user has not chosen this very control
        with run.clock.timing("setup"):
            other = starts.stand_in()
        if other is not None:
            starts.warn(f"F fails at the start {start}, so the run begins at another. {failure}")
            return other
    raise EvaluationError(
        f"The problem cannot be evaluated at the start: {failure.removesuffix('.')}. "
        f"{starts.advice()}"
    )


def _check_accuracy(run: Run, objective: Objective, control: Integers) -> None:
    with run.clock.timing("pde"):
        objective.warn_if_inaccurate(control)


def _failure(run: Run, objective: Objective, control: Integers) -> str | None:
    with run.clock.timing("pde"):
        return objective.evaluate([control])[0].value.failure


def _lower_bound(run: Run, starts: Callable[[Objective], Starts]) -> float | None:
    wanted = run.options.lower_bound
    if wanted is None:  # these starts have done most of the work
        wanted = run.options.start_name in ("relaxed_tv", "multistart")
    if not wanted or not run.objective.is_convex:
        return None
    from slip.bounds.frank_wolfe import lower_bound  # slow to import

    with run.clock.timing("setup"):
        return lower_bound(run.objective, run.point, lambda objective: starts(objective).with_tv)
