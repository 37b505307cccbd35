"""Subproblems on which the LP is fractional, so that cuts and branching have work to do."""

import numpy as np
from hypothesis import strategies as st

from slip import Graph, Subproblem
from slip.solvers.mip import Model, Node
from slip.solvers.mip.highs import solve_lp
from tests.oracle import all_steps, random_subproblem

BRANCH_EARLY = {"separating/maxroundsroot": 0, "presolving/maxrounds": 0}

EXAMPLE_4_13 = Subproblem(np.full((2, 2), -0.5), np.zeros((2, 2)), radius=1)
EXAMPLE_4_14 = Subproblem(np.full((3, 3), -1.0), np.zeros((3, 3)), radius=3)
EXAMPLE_7_8 = Subproblem(
    [[-2, 100, -2.1], [-2, 100, 100], [100, 100, 100]], np.zeros((3, 3)), (0, 1, 2), radius=3
)


def gentle_slope(n, seed=0):
    """Costs well below one jump, as in the PDE problems: the LP moves the whole grid a little."""
    cost = np.random.default_rng(seed).normal(-5 / n, 2 / n, (n, n))
    return Subproblem(cost, np.zeros((n, n)), radius=n * n // 4)


def rough_slope():
    """Uneven enough that the back ends' first solutions can be improved line by line."""
    cost = np.random.default_rng(3).normal(-1, 1, (8, 8))
    return Subproblem(cost, np.zeros((8, 8)), radius=16)


def with_fractional_lp(seed, kind, values=None):
    """One of the oracle's subproblems, with an even pull on the cells and a radius that binds."""
    sub, rng = random_subproblem(seed, kind, values=values), np.random.default_rng(seed)
    control = np.where(rng.random(sub.shape) < 0.85, rng.choice(sub.values), sub.control)
    pull = np.where(control == sub.values[-1], 1, rng.choice([-1, -1, -1, 1]))
    cost = pull * rng.uniform(0.5, 1.5, sub.shape) * rng.choice([1, 1, 1, 1, 1, 6], sub.shape)
    radius = rng.integers(1, sub.weights.sum() + 1)
    return Subproblem(cost, control, sub.values, 1, radius, graph=sub.graph, weights=sub.weights)


def fractional_subproblems(*kinds):
    return st.builds(with_fractional_lp, st.integers(0, 2**32), st.sampled_from(kinds))


def triangle():
    return Subproblem([-1, -1, -1], [0, 0, 0], radius=2, graph=Graph(3, [(0, 1), (1, 2), (0, 2)]))


def root(sub):
    model = Model(sub, relaxed=True)
    return Node(model, solve_lp(model).values)


def arbitrary_node(sub, rng):
    """Deep in the tree an LP point can look like anything: any cells fractional or at a bound."""
    model = Model(sub)
    lower, upper = model.lower[model.steps], model.upper[model.steps]
    options = [lower + (upper - lower) * rng.random(), lower, upper, 0 * upper]
    values = np.zeros(len(model.cost))
    values[model.steps] = np.choose(rng.choice(4, len(lower), p=[0.7, 0.1, 0.1, 0.1]), options)
    return Node(model, values)


def worst_violation(sub, model, cut):
    """Over all feasible points, with arithmetic of its own."""
    steps = all_steps(sub)[0]
    moved, (tail, head) = steps + sub.control.ravel(), sub.graph.edges.T
    points = np.hstack([steps, np.abs(moved[:, tail] - moved[:, head])])
    assert (cut.coefficients[cut.columns >= len(model.steps)] < 0).all()  # slack only helps
    return (points[:, cut.columns] @ cut.coefficients).max() - cut.upper


def fractional_on(sub, mask):
    """A node at which these cells of a binary subproblem are at one half."""
    model = Model(sub)
    values = np.zeros(len(model.cost))
    values[model.steps] = (mask * (0.5 - sub.control)).ravel()
    return Node(model, values)
