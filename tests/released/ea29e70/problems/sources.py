"""Find the sources of a pollutant in a channel from noisy point sensors.

    min ½Σ(y(x_k) − d_k)² + α·TV(u)   subject to   −εΔy + ∂y/∂x₁ = u in (0, 2) × (0, 1),  u ∈ {0, 1}

After Sharma, Hahn, Leyffer and others (github.com/JuliaInv/ConvDiffMIPDECO), with data of our own.
"""

from pathlib import Path

import numpy as np
import ufl
from ufl import dot, dx, grad
from ufl.classes import Expr

import slip
from slip import fem


class Sources(fem.ControlProblem):
    """n cells span the height. `sensors` is a table of x, y and value; else `seed` makes one up."""

    def __init__(
        self,
        n: int | tuple[int, int],
        sensors: Path | None = None,
        noise: float = 0.1,
        seed: int = 0,
    ) -> None:
        if min(noise, seed) < 0:
            raise slip.InputError(f"noise and seed must be at least 0, not {noise} and {seed}.")
        mesh = fem.rectangle(n if np.ndim(n) else np.multiply(n, (2, 1)).tolist(), [(0, 2), (0, 1)])

        def weak_form(y: Expr, u: Expr, v: Expr) -> ufl.Form:
            return (0.01 * dot(grad(y), grad(v)) + (y.dx(0) - u) * v) * dx

        equation = fem.StateEquation(mesh, weak_form, fem.Dirichlet(0, on="left"))
        target = None
        if sensors:
            points, data = slip.read_sensors(sensors)
        else:  # three discs emit, and the noise is a share of the mean reading
            random = np.random.default_rng(seed)
            discs = random.uniform((0.2, 0.2, 0.08), (1.4, 0.8, 0.16), (3, 3))
            target = equation.solve(
                lambda x: np.any([np.hypot(x[0] - a, x[1] - b) < r for a, b, r in discs], axis=0)
            )
            points = random.uniform((0, 0), (2, 1), (200, 2))
            data = fem.values_at(target, points)
            data += random.normal(0, noise * np.abs(data).mean(), len(data))
        super().__init__(equation, lambda y, u: 0.5 * sum((y(points) - data) ** 2), target=target)
