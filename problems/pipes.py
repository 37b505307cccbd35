"""Lay out pipes that lead a Stokes flow from two inlets to two outlets with the least loss.

    min ∫ ½a(u)|v|² + |∇v|² + α·TV(u)   subject to   a(u)v − Δv + ∇p = 0,  div v = 0

on (0, 1.5) × (0, 1), with solid (u = 0) or fluid (u = 1), and fluid on at most a third of the area.
From dolfin-adjoint's examples.
"""

import numpy as np
import ufl
from ufl import div, dot, dx, grad, inner
from ufl.classes import Expr

from slip import fem
from slip.arrays import Floats

SOLID, FLUID = 25000, 0.00025


def openings(x: Floats) -> tuple[Floats, float]:
    """Parabolic profiles around the heights ¼ and ¾."""
    return np.maximum(0, 1 - 144 * (np.abs(x[1] - 0.5) - 0.25) ** 2), 0


class Pipes(fem.ControlProblem):
    defaults = {"volume": 1 / 3}

    def __init__(self, n: int | tuple[int, int]) -> None:
        mesh = fem.rectangle(n, [(0, 1.5), (0, 1)])

        def resistance(u: Expr) -> Expr:
            return SOLID + (FLUID - SOLID) * u * 1.1 / (u + 0.1)

        def weak_form(y: Expr, u: Expr, test: Expr) -> ufl.Form:
            (v, p), (w, q) = ufl.split(y), ufl.split(test)
            momentum = resistance(u) * dot(v, w) + inner(grad(v), grad(w)) - p * div(w)
            return (momentum - q * div(v)) * dx

        def loss(y: Expr, u: Expr) -> ufl.Form:
            v, _ = ufl.split(y)
            return (0.5 * resistance(u) * dot(v, v) + inner(grad(v), grad(v))) * dx

        equation = fem.StateEquation(
            mesh,
            weak_form,
            fem.Dirichlet(openings, sub=0),  # which is zero at the top and the bottom
            element=[("Lagrange", 2, (2,)), ("Lagrange", 1)],  # Taylor-Hood
            null_space=[(0, 1)],  # a constant pressure
        )
        super().__init__(equation, loss)
