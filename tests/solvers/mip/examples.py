"""Subproblems on which the LP is fractional, so that cuts and branching have work to do."""

import numpy as np
from hypothesis import strategies as st

from slip import Graph, Subproblem
from tests.oracle import random_subproblem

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


def with_fractional_lp(seed, kind):
    """One of the oracle's subproblems, with an even pull on the cells and a radius that binds."""
    sub, rng = random_subproblem(seed, kind), np.random.default_rng(seed)
    control = np.where(rng.random(sub.shape) < 0.85, rng.choice(sub.values), sub.control)
    pull = np.where(control == sub.values[-1], 1, rng.choice([-1, -1, -1, 1]))
    cost = pull * rng.uniform(0.5, 1.5, sub.shape) * rng.choice([1, 1, 1, 1, 1, 6], sub.shape)
    radius = rng.integers(1, sub.weights.sum() + 1)
    return Subproblem(cost, control, sub.values, 1, radius, graph=sub.graph, weights=sub.weights)


def fractional_subproblems(*kinds):
    return st.builds(with_fractional_lp, st.integers(0, 2**32), st.sampled_from(kinds))


def triangle():
    return Subproblem([-1, -1, -1], [0, 0, 0], radius=2, graph=Graph(3, [(0, 1), (1, 2), (0, 2)]))
