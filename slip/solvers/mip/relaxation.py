"""The LP relaxation and its fractional component: Severitt (2025), chapter 7."""

from dataclasses import dataclass

import numpy as np

from slip import arrays
from slip.arrays import Floats, Mask
from slip.errors import SlipError
from slip.model.subproblem import Subproblem
from slip.solvers.mip.highs import solve_lp
from slip.solvers.mip.model import Model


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
