"""Calling CasADi's functions on NumPy arrays. Our rows are CasADi's columns."""

from collections.abc import Callable

import numpy as np
from casadi import Function

from slip.arrays import Floats
from slip.errors import EvaluationError


def bind(function: Function, *arguments: Floats) -> Callable[[], list[Floats]]:
    """A call that reads these very arrays, and overwrites its last results.

    That spares CasADi's copies, which cost more than the steps.
    """
    buffer, evaluate = function.buffer()
    results = [np.empty(function.size_out(k)[::-1]) for k in range(function.n_out())]
    for k, array in enumerate(arguments):
        buffer.set_arg(k, array.data)
    for k, array in enumerate(results):
        buffer.set_res(k, array.data)

    def run(_kept_alive: object = arguments) -> list[Floats]:
        try:
            evaluate()
        except RuntimeError as error:
            raise EvaluationError("The integrator failed at this control.") from error
        if buffer.ret():
            raise EvaluationError("The integrator failed at this control.")
        return results

    return run


def call(function: Function, *arguments: Floats) -> list[Floats]:
    return bind(function, *(np.ascontiguousarray(each, float) for each in arguments))()


def for_rows(function: Function, *arguments: Floats) -> list[Floats]:
    """The function of each row of the arguments, of which there must be at least one."""
    return call(function.map(len(arguments[0])), *arguments)
