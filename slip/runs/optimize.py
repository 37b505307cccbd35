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
from slip.methods.result import Checkpoint, Result, Trial
from slip.methods.run import Hooks
from slip.model.subproblem import Subproblem
from slip.parallel.ranks import Ranks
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
def optimize(problem: Source, arguments: _Arguments) -> Result:
    """Minimise J = F + alpha·TV over integer controls, with SLIP, its `patches`, or tiles.

    `problem` is a `Problem`, or a class or function that makes one from `n`, as `refine` needs.
    The keywords are the config keys of docs/reference/config.md, and:

    - `comm`, an mpi4py communicator whose ranks all make this call;
    - `resume`, a result of the same call that was stopped, to go on from;
    - `callback(result)`, called at the start and after every iteration. True stops the run;
    - `on_subproblem(sub, trial)`, called on rank 0 for every subproblem.
    """
    arguments.refuse_conflicts()
    with closing(Ranks(arguments.comm)) as ranks:
        hooks = Hooks(arguments.callback, arguments.on_subproblem)
        return minimise(
            problem,
            arguments,
            ranks,
            hooks,
            _checkpoint(arguments.resume),
        )


def _checkpoint(resume: Result | None) -> Checkpoint | None:
    if not isinstance(resume, Result | None):
        raise InputError("resume must be a result of the same call.")
    return resume.checkpoint if resume else None
