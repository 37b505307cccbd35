"""(AD): place sources in a flow so that the state matches a target. Severitt (2025), 10.1.2.

min ½‖y − y_d‖² + α·TV(u)   subject to   −εΔy + c·∇y = u in (0, 1)²,   u ∈ {0, 1}
"""

import numpy as np
import ufl
from ufl import dot, dx, grad
from ufl.classes import Expr

from slip import fem
from slip.arrays import Floats


def inflow(x: Floats) -> Floats:
    """The boundary values: half a sine wave in the middle of the bottom side, else zero."""
    return np.where(np.abs(x[0] - 0.5) <= 0.25, np.sin(2 * np.pi * (x[0] - 0.25)), 0)


def desired_control(x: Floats) -> Floats:
    def bump(r: Floats, cutoff: float) -> Floats:
        return np.exp(-1 / (1 - np.minimum(r, cutoff))) * (r <= cutoff)

    a = 20.25 * (x[0] - 0.25) ** 2 + 6.25 * (x[1] - 0.3) ** 2
    b = 2.25 * (x[0] - 0.8) ** 2 + 12.25 * (x[1] - 0.8) ** 2
    return 3 * bump(a, 0.8) + 4 * bump(b, 0.4)


class AdvectionDiffusion(fem.ControlProblem):
    radius_fraction = 1 / 16
    convex = True  # the state is affine in u, and the objective a square

    def __init__(self, n: int | tuple[int, int], diffusion: float = 0.075) -> None:
        mesh = fem.rectangle(n)
        velocity = ufl.as_vector([np.cos(np.pi / 32), np.sin(np.pi / 32)])

        def weak_form(y: Expr, u: Expr, v: Expr) -> ufl.Form:
            return (diffusion * dot(grad(y), grad(v)) + dot(velocity, grad(y)) * v - u * v) * dx

        walls = fem.Dirichlet(inflow, on=("left", "right", "bottom"))
        equation = fem.StateEquation(mesh, weak_form, walls)
        target = equation.solve(desired_control)
        super().__init__(equation, lambda y, u: 0.5 * (y - target) ** 2 * dx, target=target)
