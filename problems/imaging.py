"""(P-IMG): restore a noisy picture in six shades of grey. Severitt (2025), section 10.2.2.

    min ½‖y − y_d‖² + α·TV(u)   subject to   −κΔy + y = u/5 in (0, 1)²,   u ∈ {0, …, 5}

camera.png is by Lav Varshney, who released it under CC0; it comes from scikit-image.
"""

from pathlib import Path

import numpy as np
import ufl
from numpy.typing import ArrayLike, NDArray
from ufl import dot, dx, grad
from ufl.classes import Expr

import slip
from slip import fem

WHITE = 5


class Imaging(fem.ControlProblem):
    """The picture keeps its proportions: its longer side has length 1 and n cells.

    With n = (N, M), the cells are still squares, and the picture is cropped to fit them.
    """

    defaults = {"values": tuple(range(WHITE + 1))}
    convex = True  # the state is affine in u, and the objective a square

    def __init__(
        self,
        n: int | tuple[int, int],
        image: Path | None = None,
        noise: float = 0.025,
        seed: int = 0,
        blur: float = 5e-4,
    ) -> None:
        for name, value in {"noise": noise, "seed": seed, "blur": blur}.items():
            if value < 0:
                raise slip.InputError(f"{name} is {value}, but must be at least 0.")
        self.original = slip.read_image(image or Path(__file__).with_name("camera.png"), n)
        shape = self.original.shape
        self.noisy = self.original + np.random.default_rng(seed).normal(0, noise, shape)
        mesh = fem.rectangle(shape, [(0, cells / max(shape)) for cells in shape])

        def weak_form(y: Expr, u: Expr, v: Expr) -> ufl.Form:
            return (blur * dot(grad(y), grad(v)) + (y - u / WHITE) * v) * dx

        equation = fem.StateEquation(mesh, weak_form)
        target = equation.solve(WHITE * self.noisy)
        super().__init__(equation, lambda y, u: 0.5 * (y - target) ** 2 * dx, target=target)

    def comparison(self, control: ArrayLike) -> dict[str, NDArray]:
        return {"original": self.original, "noisy": self.noisy, "result": np.divide(control, WHITE)}
