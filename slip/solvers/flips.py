"""The way into the kernels that treat a subproblem as flips of its level sets."""

import math
import time

import numpy as np

from slip.kernels import _flip
from slip.subproblem import Subproblem


class Countdown:
    """What is left of a time limit."""

    def __init__(self, time_limit: float | None) -> None:
        self._end = math.inf if time_limit is None else time.monotonic() + time_limit

    @property
    def seconds(self) -> float:
        return self._end - time.monotonic()

    @property
    def over(self) -> bool:
        return self.seconds <= 0


def binary_form(sub: Subproblem, seconds: float = math.inf) -> _flip.Prepared:
    """The part of the work that no radius changes. Its costs are in units of `sub.scale`."""
    graph, per_jump = sub.graph, sub.alpha / sub.scale
    return _flip.Prepared(
        # A cost beyond this forbids the move all the same, and sums of such stay finite.
        np.clip(sub.cost, -1e30 * sub.scale, 1e30 * sub.scale) / sub.scale,
        sub.control,
        sub.weights,
        np.array(sub.values),
        graph.edges,
        graph.jump_weights * per_jump,
        graph.fixed.cells,
        graph.fixed.values,
        graph.fixed.weights * per_jump,
        np.empty(0, dtype=np.int64) if graph.positions is None else graph.positions,
        seconds,
    )
