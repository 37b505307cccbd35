"""A problem whose optimum is known to be a disc, if TV is the Euclidean perimeter.

    min ½‖y − y_d‖² + α·TV(u)   subject to   −νΔy + y = u + f in (0, 2)²,   u ∈ {0, 1}

f and y_d are made to fit a chosen state ȳ and adjoint p, for α = 1e-3. The construction is from
github.com/LarsMoesezahl/Integer-Optimal-Control-with-TV-Discretization.
"""

import numpy as np
import ufl
from numpy.polynomial import Polynomial
from ufl import dot, dx, grad
from ufl.classes import Expr

from slip import fem
from slip.arrays import Floats, Integers, Mask

ALPHA, NU = 1e-3, 1e-2
HILL = Polynomial.fromroots([0, 0, 2, 2])
PSI = Polynomial.fromroots([1 / 32, 31 / 32]) ** 4 / (15 / 32) ** 8


def in_disc(x: Floats) -> Mask:
    return np.hypot(x[0] - 1, x[1] - 1) <= 0.5


def optimal_state(x: Floats) -> Floats:
    return -2 * HILL(x[0]) * HILL(x[1])


def total_source(x: Floats) -> Floats:
    """−νΔȳ + ȳ, which is ū + f."""
    bend = HILL.deriv(2)
    return 2 * NU * (bend(x[0]) * HILL(x[1]) + HILL(x[0]) * bend(x[1])) + optimal_state(x)


def desired_state(x: Floats) -> Floats:
    """ȳ + νΔp − p, with p = −α(ψ' + ψ/r). Beyond its roots, ψ is 0."""
    r = np.hypot(x[0] - 1, x[1] - 1).clip(1 / 32, 31 / 32)
    psi = [PSI.deriv(order)(r) for order in range(4)]
    p = -ALPHA * (psi[1] + psi[0] / r)
    laplacian = -ALPHA * (psi[3] + 2 * psi[2] / r - psi[1] / r**2 + psi[0] / r**3)
    return optimal_state(x) + NU * laplacian - p


class Disc(fem.ControlProblem):
    defaults = {"tv": "isotropic"}

    def __init__(self, n: int | tuple[int, int]) -> None:
        mesh = fem.rectangle(n, (0, 2))
        source = mesh.interpolate(total_source, degree=2) - mesh.cellwise(in_disc)
        target = mesh.interpolate(desired_state, degree=2)

        def weak_form(y: Expr, u: Expr, v: Expr) -> ufl.Form:
            return (NU * dot(grad(y), grad(v)) + (y - u - source) * v) * dx

        equation = fem.StateEquation(mesh, weak_form, fem.Dirichlet(0))
        super().__init__(equation, lambda y, u: 0.5 * (y - target) ** 2 * dx, target=target)

    def optimum(self) -> Integers:
        """The known optimum ū, at the centres of the cells."""
        return in_disc(self.grid.centroids.T).reshape(self.grid.shape).astype(np.int64)
