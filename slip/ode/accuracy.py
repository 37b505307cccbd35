"""Judging a path by another on shorter steps, and looking for a pair that agrees."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from slip.errors import EvaluationError
from slip.ode.simulation import Path

#: The states count this much beside F, since F can be blind to a state that has exploded. They
#: alone never make an integration fail.
_STATE_WEIGHT, _STATE_CAP = 1e-3, 5e-5


class Pair(NamedTuple):
    """The `fine` path has each step of the `coarse` one in two.

    If a change within `enough` times the one sought has been seen, the search ends here.
    """

    coarse: Path
    fine: Path
    enough: float = 1.0


#: An error stands for an integration that has failed.
type Pairs = Iterator[Pair | EvaluationError]


class Standard(NamedTuple):
    """How to measure the change between two paths, and how large it may be.

    Changes below `sought` end the search, above `quiet` they get a warning, and above `accepted`
    they are an error. Such a change overstates the finer path's error some 15 times. Steps that the
    user has `given` get a warning beyond an error of their own.
    """

    name: str
    change: Callable[[Path, Path], float]
    sought: float
    quiet: float
    accepted: float
    given: float


def change_of_f(coarse: Path, fine: Path) -> float:
    """Cell by cell, so that errors cannot cancel."""
    change = np.abs(fine.cell_costs - coarse.cell_costs).sum()
    scale = np.abs(fine.costs).sum()
    if change > OBJECTIVE.sought * scale:
        scale += fine.sensitivity
    drift = np.abs(fine.states[fine.steps.firsts] - coarse.states[coarse.steps.firsts])
    drift = np.maximum(drift.max(axis=0), np.abs(fine.states[-1] - coarse.states[-1]))
    of_states = min(_STATE_WEIGHT * (drift / fine.sizes).max(), _STATE_CAP)
    return float(max(change / max(scale, math.ulp(0)), of_states))


def change_of_gradient(coarse: Path, fine: Path) -> float:
    change, scale = np.abs(fine.gradient - coarse.gradient).sum(), np.abs(fine.gradient).sum()
    if change > GRADIENT.sought * scale:
        scale += fine.sensitivity / max(1, np.abs(fine.data[:, :-2]).max())
    return float(change / max(scale, math.ulp(0)))


OBJECTIVE = Standard("F", change_of_f, sought=1e-7, quiet=1e-6, accepted=1e-3, given=1e-3)
GRADIENT = Standard(
    "The gradient", change_of_gradient, sought=1e-6, quiet=1e-3, accepted=0.3, given=0.05
)


def settle(pairs: Pairs, standard: Standard) -> tuple[Pair, float]:
    """The first pair that is good enough, or else the best one, and its change."""
    best, least, failure, last_failure = None, standard.accepted, None, None
    for pair in pairs:
        if isinstance(pair, EvaluationError):
            last_failure = pair
            continue
        change, failure, last_failure = math.inf, None, None
        try:
            with np.errstate(all="ignore"):
                change = standard.change(pair.coarse, pair.fine)
        except EvaluationError as error:
            failure = error
        if change <= least:
            best, least = pair, change
        if best and least <= pair.enough * standard.sought:
            break
    if best is None:
        raise (
            failure
            or last_failure
            or EvaluationError(
                f"{standard.name} does not settle at this control as the steps are shortened. The "
                "dynamics may be chaotic, or jump with the state."
            )
        )
    return best, least
