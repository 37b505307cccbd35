"""`optimize`: a run from Python, with the options as keywords."""

import inspect
from collections.abc import Callable
from contextlib import closing
from dataclasses import KW_ONLY
from functools import wraps
from typing import Annotated, Any, Concatenate

from pydantic import SkipValidation
from pydantic.dataclasses import dataclass

from slip.errors import InputError
from slip.methods.options import Options, explaining
from slip.methods.result import Result, Trial
from slip.methods.run import Hooks
from slip.model.subproblem import Subproblem
from slip.parallel.ranks import Ranks
from slip.runs.keywords import listing_options
from slip.runs.minimise import Source, minimise


@dataclass(frozen=True)
class _Arguments(Options):
    _: KW_ONLY
    comm: Any = None
    resume: Annotated[Result | None, SkipValidation] = None
    callback: Callable[[Result], object] | None = None
    on_subproblem: Callable[[Subproblem, Trial], object] | None = None


def _taking[**P](
    model: Callable[P, _Arguments],
) -> Callable[[Callable[[Source, _Arguments], Result]], Callable[Concatenate[Source, P], Result]]:
    """Spell a function's second argument out as the model's fields, for callers and editors."""

    def decorate(function: Any) -> Any:
        @wraps(function)
        def spelt_out(problem: Source, *args: P.args, **keywords: P.kwargs) -> Result:
            signature.bind(problem, *args, **keywords)  # for Python's own errors
            with explaining(_Arguments):
                arguments = model(*args, **keywords)
            return function(problem, arguments)

        own = inspect.signature(function)
        parameters = [own.parameters["problem"], *inspect.signature(model).parameters.values()]
        signature = vars(spelt_out)["__signature__"] = own.replace(parameters=parameters)
        return spelt_out

    return decorate


@_taking(_Arguments)
@listing_options
def optimize(problem: Source, arguments: _Arguments) -> Result:
    """Minimise J = F + alpha·TV over integer controls, with SLIP, its `patches`, or tiles.

    A problem may have its own defaults for the options. docs/reference/config.md says more of each.

    Args:
        problem: A `Problem`, or a class or function that makes one from `n`, as `refine` needs.
        {options}
        comm: An mpi4py communicator whose ranks all make this call.
        resume: A result of the same call that was stopped, to go on from.
        callback: Is called with the result so far, at the start and after every iteration. If it
            returns True, the run stops.
        on_subproblem: Is called with every subproblem and its row of `trials`, on rank 0.

    Returns:
        A `Result` with the best `control`, its `objective`, and the `status` that says why the run
        stopped. The control is a local solution, unless the status is "global".

    Raises:
        InputError: An option or the problem is wrong, or two options do not go together.
        UnsupportedError: The solver is not installed, or lacks a feature that the options need.
        EvaluationError: The problem cannot be evaluated at the start.

    Example:
        >>> class Fit:
        ...     shape, target = (6,), np.array([0, 0.2, 0.9, 0.4, 1, 0.8])
        ...     def objective(self, u): return np.sum((u - self.target) ** 2)
        ...     def gradient(self, u): return 2 * (u - self.target)
        >>> slip.optimize(Fit(), alpha=0.3, radius=6).control
        array([0, 0, 1, 1, 1, 1])
    """
    arguments.refuse_conflicts()
    if not isinstance(arguments.resume, Result | None):
        raise InputError("resume must be a result of the same call.")
    checkpoint = arguments.resume.checkpoint if arguments.resume else None
    with closing(Ranks(arguments.comm)) as ranks:
        hooks = Hooks(arguments.callback, arguments.on_subproblem)
        return minimise(problem, arguments, ranks, hooks, checkpoint)
