"""Find heat sources in a flow through a cube, from the temperature that they cause.

    min ½‖y − y_d‖² + α·TV(u)   subject to   −εΔy + c·∇y = u in (0, 1)³,   u ∈ {0, 1}

This is (AD) in 3D. The flow leaves on the right, and y = 0 on the other five sides.
"""

import ufl
from ufl import dot, dx, grad
from ufl.classes import Expr

from slip import fem
from slip.arrays import Floats, Mask


def desired_control(x: Floats) -> Mask:
    """A ball and a brick."""
    ball = (x[0] - 0.3) ** 2 + (x[1] - 0.35) ** 2 + (x[2] - 0.4) ** 2 <= 0.22**2
    brick = (abs(x[0] - 0.625) < 0.125) & (abs(x[1] - 0.75) < 0.125) & (abs(x[2] - 0.5) < 0.25)
    return ball | brick


class Heat3D(fem.ControlProblem):
    radius_fraction = 1 / 16

    def __init__(self, n: int | tuple[int, int, int], diffusion: float = 0.075) -> None:
        mesh = fem.box(n)
        velocity = ufl.as_vector([1.0, 0.1, 0.05])

        def weak_form(y: Expr, u: Expr, v: Expr) -> ufl.Form:
            return (diffusion * dot(grad(y), grad(v)) + dot(velocity, grad(y)) * v - u * v) * dx

        walls = fem.Dirichlet(0, on=("left", "bottom", "top", "back", "front"))
        equation = fem.StateEquation(mesh, weak_form, walls)
        target = equation.solve(desired_control)
        super().__init__(equation, lambda y, u: 0.5 * (y - target) ** 2 * dx, target=target)
