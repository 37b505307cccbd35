"""Improving a control on a chain with quadratic models, on ever finer blocks around its jumps."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from slip.arrays import Floats, Integers
from slip.errors import EvaluationError
from slip.methods.objective import Objective
from slip.methods.rounding import admissible
from slip.methods.run import Stop
from slip.starts.block_model import BlockModel, directions

#: The borders that a model has besides the control's jumps.
_FREE_BORDERS = 160
#: A control with more jumps would make the model too dear.
_MOST_JUMPS = 400
#: Values that differ in more independent directions would make it too dear as well.
_MOST_DIRECTIONS = 4


def can_zoom(objective: Objective) -> bool:
    return objective.graph.is_chain and 0 < directions(objective)[0].shape[1] <= _MOST_DIRECTIONS


def zoom(
    objective: Objective,
    control: Integers,
    watch_clock: Callable[[], None],
    *,
    guide: Floats,
    memory: dict[int, Floats],
    blocks: int | None = None,
) -> Integers:
    """Move to the best control of each model if J falls, and halve the blocks down to one cell.

    With `blocks`, first coarsen the control to about that many. It then loses the fine tuning of
    its jumps, against which no other sequence of values could win on wide blocks.
    """
    cells = np.arange(control.size)
    width = -(-control.size // (blocks or _FREE_BORDERS))
    if blocks:
        coarse = control.take(cells // width * width + width // 2, mode="clip")
        control = admissible(objective, coarse.reshape(control.shape))
    # BLAS threads would make the path depend on their number. Any control will do as a start.
    with threadpool_limits(1), suppress(EvaluationError, Stop):
        while width and np.count_nonzero(np.diff(control.ravel())) <= _MOST_JUMPS:
            borders = _borders(control.ravel(), width)
            model = BlockModel.around(objective, control, borders, guide, watch_clock, memory)
            kept = [
                u.reshape(control.shape) for u in model.search() if not objective.broken_rule(u)
            ]
            points = objective.evaluate([control, *kept])
            control = min(points, key=lambda point: point.objective).control
            width = (width + 1) // 2 if width > 1 else 0
    return control


def _borders(control: Integers, width: int) -> Integers:
    """The jumps and both ends, and the nearest cells that lie a multiple of `width` from them."""
    jumps = np.concatenate([[0], np.flatnonzero(np.diff(control)) + 1, [control.size]])
    cells = np.arange(control.size)
    after = np.searchsorted(jumps, cells, side="right")
    distance = np.minimum(cells - jumps[after - 1], jumps[after] - cells)
    free = np.flatnonzero((distance > 0) & (distance % width == 0))
    return np.union1d(jumps, free[np.argsort(distance[free], kind="stable")[:_FREE_BORDERS]])
