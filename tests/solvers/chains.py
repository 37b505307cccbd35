"""Seeded chains of a few hundred cells, long enough for pruning to matter."""

import numpy as np

from slip import Graph, Subproblem


def long_chain(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(100, 400))
    values = [(0, 1), range(-2, 9), (0, 1, 2), (-5, 0, 1, 4, 6)][rng.integers(4)]

    def sometimes(choice, default):
        return choice if rng.random() < 0.4 else default

    edges = Graph.grid(size).edges[rng.random(size - 1) >= sometimes(0.05, 0)]
    count = sometimes(size // 4, 0)
    fixed = (rng.integers(size, size=count), rng.integers(-3, 8, count), rng.random(count))
    wave = np.sin(np.arange(size) / rng.uniform(3, 60)) + rng.normal(0, 0.5)
    cost = [wave, np.round(2 * wave), rng.normal(size=size)][rng.integers(3)]
    unit = rng.choice([1, 1e-12, 1e12])
    return Subproblem(
        unit * cost * sometimes(10 ** rng.uniform(-9, 0, size), 1),
        np.repeat(rng.choice(values, size), rng.integers(1, 80))[:size],
        values,
        alpha=unit * rng.choice([0, 1e-9, 0.1, 1, 5, 20]),
        radius=rng.integers(size),
        graph=Graph(size, edges, sometimes(2 * rng.random(len(edges)), 1), fixed),
        weights=sometimes(rng.integers(1, 5, size), 1) * sometimes(2, 1),
    )
