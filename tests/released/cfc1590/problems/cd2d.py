"""(CD): convection-diffusion with a bilinear control. Severitt (2025), section 10.2.1.

min ½‖y − y_d‖² + α·TV(u)   subject to   −εΔy + c·∇y + 2uy = f in (0, 1)²,   u ∈ {0, 1}
"""

import numpy as np
import ufl
from ufl import dot, dx, grad
from ufl.classes import Expr

from slip import fem
from slip.arrays import Floats
from slip.problems.ad2d import inflow


def desired_control(x: Floats) -> Floats:
    """The dissertation prints the first cubic term on the corner, but computed with it outside."""
    corner = (x[0] < 0.35) & (x[1] < 0.35)
    return np.where(corner, 2.5, -4 * (x[0] - 0.35) ** 3 - 6 * (x[1] - 0.35) ** 3)


class ConvectionDiffusion(fem.ControlProblem):
    def __init__(self, n: int | tuple[int, int], diffusion: float = 0.04) -> None:
        mesh = fem.rectangle(n)
        source = mesh.interpolate(lambda x: np.sin(2 * np.pi * (x[0] + x[1])) + 3)
        walls = fem.Dirichlet(inflow, on=("left", "right", "bottom"))

        def equation(velocity: Expr) -> fem.StateEquation:
            def weak_form(y: Expr, u: Expr, v: Expr) -> ufl.Form:
                transport = diffusion * dot(grad(y), grad(v)) + dot(velocity, grad(y)) * v
                return (transport + 2 * u * y * v - source * v) * dx

            return fem.StateEquation(mesh, weak_form, walls)

        # The target comes from another flow, so no control attains it.
        flow = mesh.interpolate(lambda x: (np.sin(np.pi * x[0]), np.cos(2 * np.pi * x[1])))
        other_flow = mesh.interpolate(lambda x: (-x[1], 2 * x[0]))
        target = equation(other_flow).solve(desired_control)
        super().__init__(equation(flow), lambda y, u: 0.5 * (y - target) ** 2 * dx, target=target)
