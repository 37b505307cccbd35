"""Brute force on tiny subproblems, and the seeded random subproblems to try it on.

It shares no arithmetic with the package, so that it can judge it.
"""

import numpy as np
from hypothesis import strategies as st

from slip import Graph, Subproblem

VALUE_SETS = [(0, 1), (0, 1), (0, 1, 2), (-1, 0, 1, 2), (0, 2, 4), (0, 1, 3), (-2, 1, 2, 6), (3,)]


def all_steps(sub):
    """Every feasible step, one flat row each, and their objectives."""
    u, graph = sub.control.ravel(), sub.graph
    choices = np.indices((len(sub.values),) * u.size).reshape(u.size, -1).T
    x = np.array(sub.values)[choices]
    x = x[np.abs(x - u) @ sub.weights.ravel() <= sub.radius]
    switch = x[:, 1:] != x[:, :-1]
    allowed = np.ones(len(x), dtype=bool)
    for distance in range(1, min(sub.min_dwell, u.size)):
        allowed &= ~(switch[:, distance:] & switch[:, :-distance]).any(axis=1)
    x = x[allowed]

    def jumps(v):
        inner = np.abs(v[..., graph.edges[:, 0]] - v[..., graph.edges[:, 1]]) @ graph.jump_weights
        return inner + np.abs(v[..., graph.fixed.cells] - graph.fixed.values) @ graph.fixed.weights

    return x - u, (x - u) @ sub.cost.ravel() + sub.alpha * (jumps(x) - jumps(u))


def optimum(sub):
    return all_steps(sub)[1].min()


def assert_valid(sub, solution):
    """The contract of every solver. Returns the true optimum."""
    steps, objectives = all_steps(sub)
    best, tolerance = objectives.min(), 2e-6 * sub.scale
    assert solution.step.shape == sub.shape
    assert solution.step.dtype.kind == "i"
    (match,) = np.flatnonzero((steps == solution.step.ravel()).all(axis=1))
    assert abs(solution.objective - objectives[match]) <= tolerance
    assert solution.objective <= 0
    assert solution.bound <= min(best + tolerance, solution.objective)
    if solution.status == "optimal":
        assert solution.objective <= best + tolerance
    return best


def assert_optimal(sub, solution):
    assert_valid(sub, solution)
    assert solution.status == "optimal"


def random_graph(rng, kind, cells):
    if kind == "grid":
        n = int(rng.integers(1, 5))
        shape = (n, max(1, cells // n))
        return shape, Graph.grid(shape)
    n = int(rng.integers(1, cells + 1))
    if kind == "chain":
        return (n,), Graph.grid(n)
    if kind == "patch":
        keep = np.zeros(16, dtype=bool)
        keep[rng.choice(16, n, replace=False)] = True
        part = Graph.grid((4, 4)).restrict(keep, np.zeros(16))
        return (n,), Graph(n, part.edges, positions=part.positions)
    label = rng.permutation(n)
    edges = [(label[rng.integers(i)], label[i]) for i in range(1, n) if rng.random() < 0.9]
    if kind == "graph" and n > 1:
        edges += [tuple(rng.choice(n, 2, replace=False)) for _ in range(n // 2)]
    return (n,), Graph(n, edges)


def random_subproblem(seed, kind="grid", *, values=None, plain=False, dwell=False):
    """`kind` is chain, forest, grid, patch or graph. `plain` leaves out weights and neighbours."""
    rng = np.random.default_rng(seed)
    values = values or VALUE_SETS[rng.integers(len(VALUE_SETS))]
    shape, graph = random_graph(rng, kind, {1: 4, 2: 12, 3: 9}.get(len(values), 6))
    size = graph.size

    def sometimes(choice, default):
        return choice if not plain and rng.random() < 0.4 else default

    count = sometimes(int(rng.integers(1, 5)), 0)
    outside = rng.integers(min(values) - 1, max(values) + 2, count)
    fixed = (rng.integers(size, size=count), outside, rng.choice([0.5, 1, 2], count))
    jump_weights = sometimes(rng.choice([0, 0.5, 1, 1.7], len(graph.edges)), 1)
    graph = Graph(size, graph.edges, jump_weights, fixed, graph.positions)

    min_dwell = int(rng.integers(1, 5)) if dwell else 1
    run = max(min_dwell, rng.choice([1, 1, 2, size]))
    control = np.repeat(rng.choice(values, size), run)[:size]
    noisy, tied = rng.normal(0, 2, size), rng.integers(-3, 3, size)
    smooth = rng.normal(0, 1.5) + rng.normal(0, 0.2, size)
    cost = [noisy, tied, smooth][rng.integers(3)]
    unit = rng.choice([1, 1, 1, 1e-7, 1e5])
    return Subproblem(
        unit * cost.reshape(shape),
        control.reshape(shape),
        values,
        alpha=unit * rng.choice([0, 0.3, 0.5, 1, 1, 2]),
        radius=rng.choice(
            [rng.integers(size + 1), rng.integers(3 * size), 10**9], p=[0.7, 0.25, 0.05]
        ),
        graph=graph,
        weights=sometimes(rng.integers(1, 4, shape), 1),
        min_dwell=min_dwell,
    )


def subproblems(*kinds, **options):
    """A Hypothesis strategy over `random_subproblem`."""
    seeds, shapes = st.integers(0, 2**32), st.sampled_from(kinds or ["grid"])
    return st.builds(lambda seed, kind: random_subproblem(seed, kind, **options), seeds, shapes)
