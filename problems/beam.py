"""Make the stiffest beam out of half of a block of material.

    min compliance + α·TV(u)   subject to   −div(E(u)·σ(y)) = load,   u ∈ {0, 1},   mean of u ≤ 0.5

(0, 60) × (0, 20) is the right half of the MBB beam, which rests on its ends and carries a unit load
in the middle. From Andreassen, Clausen, Schevenels, Lazarov and Sigmund (2011).
"""

import dolfinx.mesh
import numpy as np
import ufl
from mpi4py import MPI
from ufl import div, dx, grad, inner, sym
from ufl.classes import Expr

from slip import Grid, fem

LENGTH, HEIGHT = 60, 20
POISSON, VOID = 0.3, 1e-9


class Beam(fem.ControlProblem):
    defaults = {"volume": 0.5}

    def __init__(self, n: int | tuple[int, int]) -> None:
        shape = (3 * n, n) if isinstance(n, int | np.integer) else n
        grid = Grid(shape, [(0, LENGTH), (0, HEIGHT)])
        squares = dolfinx.mesh.CellType.quadrilateral  # fem.rectangle would have triangles
        block = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, grid.domain.T, grid.shape, squares)
        loaded = (0, HEIGHT)

        def weak_form(y: Expr, u: Expr, v: Expr) -> ufl.Form:
            stiffness = (VOID + (1 - VOID) * u) / (1 - POISSON**2)
            plane_stress = (1 - POISSON) * inner(sym(grad(y)), grad(v)) + POISSON * div(y) * div(v)
            return stiffness * plane_stress * dx + v[1](loaded)

        supports = [fem.Dirichlet((0, None), on="left"), fem.Dirichlet((None, 0), at=(LENGTH, 0))]
        mesh = fem.from_mesh(block, grid.shape)
        equation = fem.StateEquation(mesh, weak_form, supports, components=2)
        super().__init__(equation, lambda y, u: -y[1](loaded))
