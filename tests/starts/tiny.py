"""Seeded problems that are small enough to enumerate, with every kind of cell, value and rule."""

import itertools

import numpy as np

import slip
from slip.methods.options import Options
from slip.methods.refinement import Stages
from slip.methods.run import Hooks, Run
from slip.parallel.ranks import Ranks

VALUES = {
    "two": [0, 1],
    "gaps": [-2, 0, 1, 5],
    "uneven": [0.1, 0.25, 1.0],
    "vectors": [[0, 0], [1, 0], [0.5, 1]],
    "modes": {"off": 0, "low": 0.4, "on": 1},
}
CELLS = ("chain", "unequal", "plane", "box", "region")
RULES = (
    *("plain", "no alpha", "costs", "boundary", "isotropic", "free jumps", "max", "min", "equal"),
    *("directed", "forbidden", "min_dwell", "max_dwell", "max_switches"),
)
NEED_A_CHAIN = RULES[-5:]
#: F is the sum of a function of each residual. These are it, and its derivative.
SHAPES = {
    "convex": (lambda r: r**2 / 2, lambda r: r),
    "concave": (lambda r: -(r**2) / 8, lambda r: -r / 4),
    "linear": (lambda r: r, np.ones_like),
    "quartic": (lambda r: r**4, lambda r: 4 * r**3),
    "wavy": (lambda r: r**2 / 4 - np.cos(3 * r) / 4, lambda r: r / 2 + 0.75 * np.sin(3 * r)),
}


class Tiny:
    """`fails(u)` tells where F and its gradient have no value."""

    def __init__(self, grid, table, shape, rng, unit=1.0, fails=None):
        self.grid, self.shape_of_f, self.unit, self.fails = grid, SHAPES[shape], unit, fails
        control = rng.uniform(table.min(), table.max(), grid.shape + table.shape[1:]).ravel()
        self.matrix = rng.normal(size=(control.size, control.size)) / (np.ptp(table) or 1)
        self.matrix /= np.sqrt(control.size)
        self.target = self.matrix @ control

    def residual(self, u):
        if self.fails and self.fails(u):
            raise slip.EvaluationError("The solver diverged.")
        return self.matrix @ u.ravel() - self.target

    def objective(self, u):
        return self.unit * self.shape_of_f[0](self.residual(u)).sum()

    def gradient(self, u):
        return self.unit * (self.shape_of_f[1](self.residual(u)) @ self.matrix).reshape(u.shape)


def grid_of(cells, count, rng, length, background):
    """With at most about 700 controls for `count` values."""
    size, domain = {1: 4, 2: 9, 3: 6}.get(count, 4), (0, length)
    match cells:
        case "one":
            return slip.Grid(1, domain)
        case "chain":
            return slip.Grid(size, domain)
        case "unequal":
            return slip.Grid(size, domain, rng.integers(1, 4, size))
        case "plane":
            return slip.Grid((3, 3) if count == 2 else (2, size // 2), domain)
        case "box":
            return slip.Grid((2, 2, 2) if count == 2 else (size // 2, 1, 2), domain)
    design = (rng.permutation(12) < size).reshape(4, 3)
    return slip.Grid((4, 3), domain, design=design, background=background)


def options_of(rule, table, grid, rng):
    count = len(table)
    costs = rng.uniform(0.3, 2, (count, count)) * (1 - np.eye(count))
    mean = float(table.min() + rng.uniform(0.2, 0.8) * np.ptp(table))
    match rule:
        case "no alpha":
            return {"alpha": 0.0}
        case "costs":
            return {"jump_costs": costs + costs.T}
        case "directed":
            return {"jump_costs": costs}
        case "forbidden":
            costs[0, -1] = np.inf
            return {"jump_costs": costs}
        case "boundary":
            return {"boundary": [table[-1].tolist()] + [None] * (2 * len(grid.shape) - 1)}
        case "isotropic":
            return {"tv": "isotropic"}
        case "free jumps":
            return {"jump_weights": [0.0, 1.0, 0.5][: len(grid.shape)] if grid.shape[1:] else 0.0}
        case "max" | "min":
            return {"volume": {rule: mean}}
        case "equal":
            measures = grid.cell_measures.ravel()
            mean = float(np.average(rng.choice(table, measures.size), weights=measures))
            return {"volume": {"min": mean, "max": mean}}
        case "min_dwell":
            return {rule: rng.integers(2, 4, count), "dwell_at_ends": bool(rng.integers(2))}
        case "max_dwell":
            return {rule: rng.integers(1, 4, count)}
        case "max_switches":
            return {rule: int(rng.integers(3))}
    return {}


def case(seed, cells=None, values=None, rule=None, shape=None, unit=1.0, length=1.0, fails=None):
    """A problem and its options. What is not given is drawn. `unit` multiplies J."""
    rng = np.random.default_rng(seed)
    rule = rule or rng.choice(RULES)
    kinds = CELLS[:2] if rule in NEED_A_CHAIN else CELLS[:-1] if rule == "equal" else CELLS
    cells = cells or rng.choice(kinds)
    if values is None:
        names = [
            name for name in VALUES if name != "vectors" or rule not in ("max", "min", "equal")
        ]
        values = VALUES[rng.choice(names)]
    table = np.array(list(values.values()) if isinstance(values, dict) else values)
    grid = grid_of(cells, len(table), rng, length, table[0])
    problem = Tiny(grid, table, shape or rng.choice(list(SHAPES)), rng, unit, fails)
    alpha = unit * 10 ** rng.uniform(-2.5, -0.7) / length ** (len(grid.shape) - 1)
    options = {"alpha": alpha, "values": values, "threads": 1}
    return problem, options | options_of(rule, table, grid, rng)


def set_up(problem, options):
    """A run that has not begun, and its J."""
    run = Run(Options(**options), Ranks(), Hooks())
    return run, Stages(problem, run)[0].objective


def admissible_points(objective):
    codes = itertools.product(objective.codes, repeat=objective.graph.size)
    controls = (np.reshape(each, objective.cells.shape) for each in codes)
    return objective.evaluate([u for u in controls if not objective.broken_rule(u)])


def is_solved(problem, options):
    """Whether `auto` finds the optimum. It must end at an admissible control, and tell its J."""
    result, (_, objective) = (
        slip.optimize(problem, start="auto", **options),
        set_up(problem, options),
    )
    points = {point.control.tobytes(): point.objective for point in admissible_points(objective)}
    assert points[result.checkpoint.control.tobytes()] == result.objective < np.inf
    least = min(points.values())
    return result.objective <= least + 1e-9 * abs(least)
