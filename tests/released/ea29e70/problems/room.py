"""Where to heat the floor of a draughty room, so that it is evenly warm.

    min ½‖y − 1‖² + α·TV(u)   subject to   −κΔy + c·∇y + y/10 = u,   u ∈ {0, 1} on the floor

Air of temperature y = 0 comes in at the inlet, and its potential flow c leaves by the outlet. The
walls are insulated, and y/10 is lost through the ceiling. room.geo describes the room.
"""

from pathlib import Path

import ufl
from ufl import dot, dx, grad
from ufl.classes import Expr

from slip import fem


class Room(fem.ControlProblem):
    """Without n, each element is a control cell. A `mesh` needs an inlet, an outlet and a floor."""

    def __init__(
        self,
        n: int | None = None,
        mesh: Path | None = None,
        diffusion: float = 0.05,
        draught: float = 0.3,
    ) -> None:
        room = fem.from_mesh(mesh or Path(__file__).with_name("room.msh"), n, design="floor")

        def potential_flow(phi: Expr, _: Expr, v: Expr) -> ufl.Form:
            return dot(grad(phi), grad(v)) * dx + draught * v * room.ds("inlet")

        flow = grad(fem.StateEquation(room, potential_flow, fem.Dirichlet(0, on="outlet")).solve())

        def weak_form(y: Expr, u: Expr, v: Expr) -> ufl.Form:
            return (diffusion * dot(grad(y), grad(v)) + (dot(flow, grad(y)) + y / 10 - u) * v) * dx

        equation = fem.StateEquation(room, weak_form, fem.Dirichlet(0, on="inlet"))
        super().__init__(equation, lambda y, u: 0.5 * (y - 1) ** 2 * dx, target=1)
