"""Spread a good conductor over an evenly heated plate, so that the plate stays cool.

    min ∫ f·T + α·TV(u)   subject to   −div(κ(u)∇T) = f in (0, 1)²,   u ∈ {0, 1},   ∫ u ≤ 0.4

The left and the top are held at T = 0, and the rest is insulated. From dolfin-adjoint's examples.
"""

import ufl
from ufl import dot, dx, grad
from ufl.classes import Expr

from slip import fem

HEATING = 0.01


class HeatSink(fem.ControlProblem):
    defaults = {"volume": 0.4}

    def __init__(self, n: int | tuple[int, int]) -> None:
        def weak_form(y: Expr, u: Expr, v: Expr) -> ufl.Form:
            conductivity = 0.001 + 0.999 * u
            return (conductivity * dot(grad(y), grad(v)) - HEATING * v) * dx

        cold_sides = fem.Dirichlet(0, on=("left", "top"))
        equation = fem.StateEquation(fem.rectangle(n), weak_form, cold_sides)
        super().__init__(equation, lambda y, u: HEATING * y * dx)
