"""When to fish, so that prey a and predators b settle at 1: the Lotka-Volterra problem of mintOC.

min ∫ (a − 1)² + (b − 1)² dt + α·TV(u)   over (0, 12),   subject to
a' = a(1 − b − c),   b' = b(a − 1 − d),   a(0) = 0.5,   b(0) = 0.7

The control u = (c, d) holds the rates at which the two are caught.
"""

from typing import Any

from slip import ode


class Fishing(ode.ControlProblem):
    """`factor` multiplies the integral. The other parameters are those of `ode.ControlProblem`."""

    defaults = {"values": ((0, 0), (0.4, 0.2))}

    def __init__(
        self,
        n: int,
        steps: int | None = None,
        integrator: str | None = None,
        quadrature: str = "integrator",
        factor: float = 1.0,
    ) -> None:
        def rhs(y: Any, u: Any, t: Any) -> list:
            a, b, c, d = y[0], y[1], u[0], u[1]
            return [a * (1 - b - c), b * (a - 1 - d)]

        def cost(y: Any, u: Any, t: Any) -> Any:
            return factor * ((y[0] - 1) ** 2 + (y[1] - 1) ** 2)

        super().__init__(
            rhs,
            cost,
            initial=(0.5, 0.7),
            horizon=12,
            n=n,
            integrator=integrator,
            steps=steps,
            quadrature=quadrature,
            names=("prey", "predators"),
        )
