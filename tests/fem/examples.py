"""Small problems that between them take every path through slip.fem."""

import numpy as np
import ufl
from ufl import dot, dx, grad

from slip import fem


def poisson(y, u, v):
    return (dot(grad(y), grad(v)) - u * v) * dx


def tracking(y, u):
    return 0.5 * (y - 1) ** 2 * dx


def source(n=(6, 4)):
    mesh = fem.rectangle(n, [(0, 3), (-1, 0)])
    equation = fem.StateEquation(mesh, poisson, fem.Dirichlet(lambda x: x[0] + 2 * x[1]))
    return fem.ControlProblem(equation, tracking, target=1)


def coefficient(n=(6, 4)):
    """The operator is affine in the control, and singular at u = −1."""

    def weak_form(y, u, v):
        return ((1 + u) * (dot(grad(y), grad(v)) + y.dx(0) * v) - v) * dx

    equation = fem.StateEquation(fem.rectangle(n), weak_form, fem.Dirichlet(0.5, on="left"))
    return fem.ControlProblem(equation, tracking)


def nonlinear(n=(6, 4)):
    """No polynomial anywhere, the control everywhere, and NaN for u < −1."""
    mesh = fem.rectangle(n)

    def weak_form(y, u, v):
        inside = ufl.sqrt(1 + u) * dot(grad(y), grad(v)) + ufl.exp(y) * v
        return inside * dx + y * v * ufl.ds - 3 * u * v * mesh.ds("top")

    equation = fem.StateEquation(mesh, weak_form, fem.Dirichlet(0, on="bottom"))
    return fem.ControlProblem(equation, lambda y, u: ufl.cos(3 * y * u + y) * dx)


def controls(problem, count, seed=0):
    return np.random.default_rng(seed).integers(0, 2, (count, *problem.grid.shape))
