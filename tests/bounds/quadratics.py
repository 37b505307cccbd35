"""Random quadratic problems of every kind, their enumeration, and the manual's checker."""

import io
import math
from functools import cache
from itertools import product

import numpy as np

import slip
from slip.methods.options import Options
from slip.methods.refinement import Stages
from slip.methods.run import Hooks, Run
from slip.model.elements import Elements, Faces
from slip.parallel.ranks import Ranks
from tests.docs.manual import blocks


class Quadratic:
    """F(u) = offset + g·u + ½·uᵀHu, with the last axis of vectors flattened in."""

    def __init__(self, grid, rng, width=1, convex=False, scale=1.0):
        self.grid, self.convex = grid, convex
        size = math.prod(grid.shape) * width
        root = rng.normal(size=(size, size))
        self.hessian = scale * (root @ root.T / 4 if convex else root + root.T)
        self.slopes = scale * rng.normal(size=size) - self.hessian.sum(axis=1) / 2
        self.offset = scale * rng.normal()

    def objective(self, control):
        u = control.ravel()
        return self.offset + u @ (self.slopes + self.hessian @ u / 2)

    def gradient(self, control):
        return (self.slopes + self.hessian @ control.ravel()).reshape(control.shape)


def ring(rng, size):
    """Cells of a mesh, each next to the following one."""
    cells = np.arange(size)
    inner = Faces(np.column_stack([cells, np.roll(cells, 1)]), rng.uniform(0.2, 1, size))
    outer, domain = Faces(cells[::2], np.ones(len(cells[::2]))), np.array([[0, 1], [0, 1]])
    return Elements(rng.random((size, 2)), rng.uniform(0.5, 1, size), inner, outer, domain, None)


VALUES = {
    "binary": [0, 1],
    "two levels": [-0.5, 2.0],
    "integers": [-1, 0, 3],
    "levels": [0, 0.4, 1],
    "vectors": [[0, 0], [1, 0], [0.5, 1]],
    "modes": {"off": 0, "low": 0.4, "high": 1},
}
CELLS = ("chain", "rectangle", "box", "design", "mesh")


def random_case(seed):
    """A problem and the keywords of its run. The seeds go through all cells with all values."""
    rng = np.random.default_rng(seed)
    kind, cells = list(VALUES)[seed % len(VALUES)], CELLS[seed % len(CELLS)]
    values, options = VALUES[kind], {}
    listed = list(values.values()) if kind == "modes" else values
    few = len(listed) > 2
    grid = {
        "chain": lambda: slip.Grid(n := 5 if few else 8, weights=rng.integers(1, 4, n)),
        "rectangle": lambda: slip.Grid((2, 2) if few else (4, 2), [(0, 1), (0, 0.7)]),
        "box": lambda: slip.Grid((2, 1, 2) if few else (2, 2, 2)),
        "design": lambda: slip.Grid(
            (3, 3), design=rng.permutation(9).reshape(3, 3) < 5, background=listed[0]
        ),
        "mesh": lambda: ring(rng, 5 if few else 8),
    }[cells]()

    def maybe(key, value, applies=True):
        if applies and rng.random() < 0.5:
            options[key] = value

    low = rng.uniform(0.2, 0.6) * np.ptp(listed) + np.min(listed)
    spans = [low, {"min": low}, {"min": low, "max": low + 0.3 * np.ptp(listed)}]
    maybe("volume", spans[rng.integers(3)], kind != "vectors")
    maybe("tv", "isotropic", cells in ("rectangle", "design"))
    maybe("boundary", 2 if kind in ("binary", "integers") else listed[-1])
    maybe("jump_norm", 2, kind == "vectors")
    costs = rng.random((3, 3)) * (1 - np.eye(3))
    maybe("jump_costs", costs if cells == "chain" else costs + costs.T, kind == "modes")
    scale = 10.0 ** rng.choice([0, 0, -9, 7])
    problem = Quadratic(grid, rng, np.size(listed[0]), bool(rng.integers(2)), scale)
    return problem, {"alpha": scale * rng.choice([0, 0.3, 3, 3]), "values": values, **options}


def objective_of(problem, options):
    return Stages(problem, Run(Options(**options), Ranks(), Hooks()))[0].objective


def every_control(objective):
    """The admissible ones as codes, and J at each, as a run computes it."""
    every = np.array(list(product(objective.codes, repeat=objective.graph.size)))
    controls = every.reshape(-1, *objective.cells.shape)
    controls = [control for control in controls if not objective.broken_rule(control)]
    return controls, np.array([point.objective for point in objective.evaluate(controls)])


def optimum(problem, options):
    return every_control(objective_of(problem, options))[1].min()


@cache
def _checker():
    (block,) = (block for block in blocks("docs/how-to/certify.md") if "def check(" in block.text)
    assert "slip" not in block.text
    exec(block.text, names := {})
    return names["check"]


def check(arrays):
    np.savez(file := io.BytesIO(), **arrays)
    file.seek(0)
    return _checker()(file)
