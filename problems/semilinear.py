"""Where to heat a plate, and how much, so that its temperature y follows a target.

    min ½‖y − y_d‖² + α·TV(u)   subject to   −κΔy + y³ = 2u in (0, 1)²,   u ∈ {0, 1, 2}

The plate is held at y = 0 on the left and right, and insulated at the top and bottom.
"""

import ufl
from ufl import dot, dx, grad
from ufl.classes import Expr

from slip import fem


class Semilinear(fem.ControlProblem):
    defaults = {"values": (0, 1, 2)}

    # A config can set every annotated parameter.
    def __init__(self, n: int | tuple[int, int], conductivity: float = 0.02) -> None:
        mesh = fem.rectangle(n)

        # The residual, for state y, control u and test function v.
        def weak_form(y: Expr, u: Expr, v: Expr) -> ufl.Form:
            return (conductivity * dot(grad(y), grad(v)) + y**3 * v - 2 * u * v) * dx

        cold_sides = fem.Dirichlet(0, on=("left", "right"))
        equation = fem.StateEquation(mesh, weak_form, cold_sides)

        x = mesh.x
        target = 1.5 * ufl.sin(ufl.pi * x[0]) * ufl.sin(ufl.pi * x[1])

        # The smooth part of the objective; slip adds α·TV(u).
        def objective(y: Expr, u: Expr) -> ufl.Form:
            return 0.5 * (y - target) ** 2 * dx

        super().__init__(equation, objective, target=target)
