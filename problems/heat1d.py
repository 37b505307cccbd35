"""(SH): heat a rod of two materials to an even temperature. Severitt (2025), section 10.1.1.

min ½‖y − 1‖² + α·TV(u)   subject to   −(εy')' = f + u in (−1, 1),   u ∈ {−2, …, 23}
"""

import numpy as np
import ufl
from ufl import dot, dx, grad
from ufl.classes import Expr

import slip
from slip import fem


class SteadyHeat(fem.ControlProblem):
    """`cell_weights` grades the mesh by the relative lengths of the cells, from left to right.

    With k weights, each holds for n/k cells in a row.
    """

    defaults = {"values": tuple(range(-2, 24)), "theta": 0.1}
    convex = True  # the state is affine in u, and the objective a square

    def __init__(self, n: int, cell_weights: list[int] | None = None) -> None:
        weights = [1] if cell_weights is None else cell_weights
        if not len(weights) or n % len(weights):
            raise slip.InputError(f"n = {n} is no multiple of the {len(weights)} cell_weights.")
        mesh = fem.interval(n, (-1, 1), np.repeat(weights, n // len(weights)))
        conductivity = mesh.cellwise(lambda x: np.where(x[0] < 0.05, 0.1, 10))
        source = mesh.interpolate(lambda x: np.exp(-((x[0] + 0.4) ** 2)))

        def weak_form(y: Expr, u: Expr, v: Expr) -> ufl.Form:
            return (conductivity * dot(grad(y), grad(v)) - (source + u) * v) * dx

        equation = fem.StateEquation(mesh, weak_form, fem.Dirichlet(0))
        super().__init__(equation, lambda y, u: 0.5 * (y - 1) ** 2 * dx, target=1)
