"""The Hessian of F, where all steps are the same linear map and the costs are quadratic.

The answer to a pulse of the control is then the same whenever the pulse comes. So one solve for
each component of the control gives the whole matrix.
"""

import numpy as np
from scipy import sparse

from slip.arrays import Floats
from slip.fem.fields.scales import Fields
from slip.fem.time.cost import Cost
from slip.fem.time.evolution import Evolution
from slip.fem.time.schedule import InTime

# Beyond this many rows, a product with the matrix is hardly cheaper than the steps.
_MOST_ROWS = 4096


def has_constant_hessian(evolution: Evolution, running: Cost | None, final: Cost | None) -> bool:
    """Whether the problem is of this kind, and the work fits into the memory budget."""
    parts = (evolution.stepper, running, final)
    if evolution.cells is None or not all(part.is_invariant for part in parts if part):
        return False
    components, ranks = evolution.dynamics.u.size, evolution.dynamics.mesh.comm.size
    rows = max(evolution.steps, *evolution.cells.shape) * components
    states = (2 * components + 1) * (evolution.steps + 1) * evolution.state_bytes
    return rows <= _MOST_ROWS and states + 8 * (4 + 2 * ranks) * rows**2 <= evolution.memory


def hessian(evolution: Evolution, running: Cost | None, final: Cost | None) -> Floats:
    dynamics, schedule, steps = evolution.dynamics, evolution.schedule, evolution.steps
    assert isinstance(schedule, InTime)
    y, u = dynamics.y, dynamics.u
    fields = Fields(y.function.function_space)

    # answers[k, i] is the change of the last state by a unit of component i in step k.
    answers = np.empty((steps, u.size, y.size))
    for i, pulse in enumerate(np.eye(u.size)):
        state = np.zeros(y.size)
        for k in reversed(range(steps)):
            state = answers[k, i] = evolution.stepper.response(state, pulse * (k == steps - 1))

    def products(cost: Cost) -> Floats:
        flat = answers.reshape(steps * u.size, y.size)
        images = np.empty_like(flat)
        for image, answer in zip(images, flat, strict=True):
            image[:] = cost.hessian_times(y, answer)
        return fields.added_up(flat @ images.T).reshape(steps, u.size, steps, u.size)

    by_step = np.zeros((steps, u.size, steps, u.size))
    if running:
        at_end = dynamics.length * products(running)
        by_step += at_end
        for k in reversed(
            range(steps - 1)
        ):  # earlier states answer as the last does to later pulses
            by_step[k, :, :-1] += by_step[k + 1, :, 1:]
        by_step -= at_end / 2  # the trapezoidal rule
    if final:
        by_step += products(final)
    means = sparse.kron(schedule.overlaps, sparse.eye_array(u.size), format="csr")
    matrix = means.T @ (means.T @ by_step.reshape(steps * u.size, -1)).T
    if running:
        own = fields.added_up(np.array([running.hessian_times(u, unit) for unit in np.eye(u.size)]))
        matrix += np.kron(np.diag(evolution.grid.cell_measures), own)
    return (matrix + matrix.T) / 2
