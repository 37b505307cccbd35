"""Small problems on plain arrays, and solvers that need no kernel."""

import numpy as np

from slip import Grid
from tests import oracle


class Blur:
    """F(u) = ½‖Ku − target‖², where K averages each cell with its neighbours."""

    def __init__(self, n, height: float = 1.0):
        self.grid = Grid(n)
        centres = np.meshgrid(*[(x[1:] + x[:-1]) / 2 for x in self.grid.lines], indexing="ij")
        self.target = height * np.prod([np.sin(5 * x + 0.3) ** 2 for x in centres], axis=0)
        self.evaluated = []

    def blur(self, u):
        for axis in range(u.ndim):
            u = (np.roll(u, 1, axis) + u + np.roll(u, -1, axis)) / 3
        return u

    def objective(self, control):
        self.evaluated.append(control.tobytes())
        return 0.5 * np.mean((self.blur(control) - self.target) ** 2)

    def gradient(self, control):
        return self.blur(self.blur(control) - self.target) / control.size


class Enumerate:
    """Exact by brute force. Unless it `proves`, it keeps quiet about that."""

    def __init__(self, proves=True):
        self.proves = proves

    def solve(self, sub, time_limit=None):
        steps, objectives = oracle.all_steps(sub)
        best = objectives.argmin()
        return sub.solution(steps[best], objectives[best] if self.proves else -np.inf)
