"""Two heaters with six settings each keep a room at 20 degrees. After Marko and Wachsmuth.

min ½∬(y − 20)² + 10∫(u₁ + u₂) + α·TV(u)   on (−1, 1)² × (0, 10),   u ∈ {0, …, 5}²,   subject to
∂y/∂t − Δy = Σ uᵢ(t)·20·exp(−10|x − xᵢ|²),   ∂y/∂n + 0.12y = 0,   y(0) = 10

The heaters stand at x₁ = (−1, 0) and x₂ = (1, 0).
"""

import itertools

import ufl
from ufl import dot, ds, dx, exp, grad
from ufl.classes import Expr

from slip import fem


class Heaters(fem.TimeControlProblem):
    """n cells in time, and `squares` along each wall. `memory` is the budget for the states."""

    defaults = {"values": tuple(itertools.product(range(6), repeat=2)), "jump_norm": 2}

    def __init__(self, n: int, steps: int = 500, squares: int = 8, memory: float = 1e9) -> None:
        mesh = fem.rectangle(squares, (-1, 1))
        x = mesh.x
        left, right = (20 * exp(-10 * ((x[0] - place) ** 2 + x[1] ** 2)) for place in (-1, 1))

        def weak_form(y: Expr, u: Expr, v: Expr, rate: Expr) -> ufl.Form:
            heat = u[0] * left + u[1] * right
            return (rate * v + dot(grad(y), grad(v)) - heat * v) * dx + 0.12 * y * v * ds

        def running_cost(y: Expr, u: Expr) -> ufl.Form:
            area = 4
            return (0.5 * (y - 20) ** 2 + 10 * (u[0] + u[1]) / area) * dx

        equation = fem.TimeEquation(
            mesh,
            weak_form,
            initial=10,
            horizon=10,
            steps=steps,
            n=n,
            degree=2,
            memory=memory,
        )
        super().__init__(equation, running_cost, sample_control=True)  # as the source does
