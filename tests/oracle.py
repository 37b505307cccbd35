"""Brute force on tiny subproblems, and the seeded random subproblems to try it on.

It shares no arithmetic with the package, so that it can judge it.
"""

import itertools
import math

import numpy as np
from hypothesis import strategies as st

from slip import Graph, Subproblem
from slip.model.rules import Rules, Volume

VALUE_SETS = [(0, 1), (0, 1), (0, 1, 2), (-1, 0, 1, 2), (0, 2, 4), (0, 1, 3), (-2, 1, 2, 6), (3,)]


def all_steps(sub):
    """Every feasible step, one flat row each, and their objectives."""
    u, values, cells = sub.control.ravel(), np.array(sub.values), np.arange(sub.control.size)
    old, new = (u[:, None] > values).sum(axis=1), all_places(u.size, len(values))
    sizes = np.abs(values[new] - u) if sub.distances is None else sub.distances[old, new]
    new = new[sizes @ sub.weights.ravel() <= sub.radius]
    new = new[keeps(new, sub.rules or Rules(), sub.min_dwell)]
    after, before = (jumps(x, sub.graph, values, sub.jump_costs) for x in (new, old[None]))
    new, after = new[after < math.inf], after[after < math.inf]
    objectives = (values[new] - u) @ sub.cost.ravel() + sub.alpha * (after - before)
    if sub.value_costs is not None:
        table = sub.value_costs.reshape(u.size, -1)
        objectives += (table[cells, new] - table[cells, old]).sum(axis=1)
    return values[new] - u, objectives


def all_places(cells, count):
    return np.indices((count,) * cells).reshape(cells, -1).T


def jumps(places, graph, values, jump_costs):
    """The total variation of each row."""
    if jump_costs is None:
        x = values[places]
        inner = np.abs(x[:, graph.edges[:, 0]] - x[:, graph.edges[:, 1]]) @ graph.jump_weights
        return inner + np.abs(x[:, graph.fixed.cells] - graph.fixed.values) @ graph.fixed.weights
    pairs = [(places[:, min(edge)], places[:, max(edge)]) for edge in graph.edges]
    for cell, value in zip(graph.fixed.cells, graph.fixed.values, strict=True):
        pair = (list(values).index(value), places[:, cell])
        pairs.append(pair if cell == 0 else pair[::-1])
    total = np.zeros(len(places))
    for pair, weight in zip(pairs, [*graph.jump_weights, *graph.fixed.weights], strict=True):
        total += weight * np.nan_to_num(jump_costs[pair], posinf=0)
        total[np.isinf(jump_costs[pair])] = math.inf
    return total


def keeps(places, rules, min_dwell=1):
    """Which rows keep the rules."""
    count, cells = places.shape
    kept, switch = np.ones(count, dtype=bool), places[:, 1:] != places[:, :-1]
    if rules.max_switches is not None:
        kept &= switch.sum(axis=1) <= rules.max_switches
    if volume := rules.volume:
        slack = 1e-9 * sum(volume.measures) * max(abs(volume.amounts))
        held = volume.amounts[places] @ volume.measures
        kept &= (volume.low - slack <= held) & (held <= volume.high + slack)
    if min_dwell == 1 and not rules.min_dwell and not rules.max_dwell:
        return kept
    length = np.zeros(count, dtype=int)
    for cell, place in enumerate(places.T):
        length += 1
        ends = switch[:, cell] if cell < cells - 1 else np.ones(count, dtype=bool)
        is_first, is_last = length > cell, np.full(count, cell == cells - 1)
        first, last = np.broadcast_to(rules.dwell_at_ends, 2)
        is_held = (first & is_first) | (last & is_last) | ~(is_first | is_last)
        shortest = np.maximum(np.array(rules.min_dwell)[place] if rules.min_dwell else 1, min_dwell)
        kept &= ~(ends & is_held & (length < shortest))
        if rules.max_dwell:
            kept &= length <= np.array(rules.max_dwell)[place]
        length[ends] = 0
    return kept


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


def random_jump_costs(rng, count, directed):
    points = rng.integers(4, size=(count, 2)) * [1, rng.integers(2)] * rng.choice([1, 0.37])
    arbitrary = rng.choice([0, 0.3, 1, 1, 4.5], (count, count))
    choices = [np.linalg.norm(points[:, None] - points, axis=2), arbitrary + arbitrary.T]
    if directed:
        choices += [arbitrary, np.where(rng.random((count, count)) < 0.3, math.inf, arbitrary)] * 2
    table = choices[rng.integers(len(choices))]
    np.fill_diagonal(table, 0)
    return table


def random_volume(rng, places, count):
    """One that these places keep, often only just."""
    size = len(places)
    measures = [np.ones(size) / 7, rng.integers(4, size=size) / 10, rng.uniform(0.5, 2, size)]
    measures.append(1 + 1e-7 * rng.integers(3, size=size))  # within a MIP solver's tolerance
    amounts = [np.arange(count), rng.integers(-2, 3, count) * 0.4, rng.normal(size=count)]
    measures = measures[rng.choice(4, p=[0.4, 0.2, 0.2, 0.2])] * rng.choice([1, 1e-6, 1e6])
    amounts = amounts[rng.choice(3, p=[0.5, 0.3, 0.2])]
    below, above = rng.choice([0, 0, 0.3, 1.5, math.inf, math.inf], 2) * (measures.max() or 1)
    held = measures @ amounts[places]
    return Volume(measures, amounts, held - below, held + above)


def random_rules(rng, places, count, is_chain):
    """The places keep the volume, but maybe not the others."""
    choices = {"volume": random_volume(rng, places, count)}
    if is_chain:
        choices |= {
            "min_dwell": rng.choice([1, 1, 2, 2, 3, 4, 20], count),
            "max_dwell": rng.choice([1, 2, 3, 4, 6, math.inf, math.inf], count),
            "dwell_at_ends": True,
            "max_switches": rng.integers(5),
        }
    return Rules(**{name: rule for name, rule in choices.items() if rng.random() < 0.55})


def with_fixed_among(graph, values):
    cells, outside, weights = graph.fixed
    fixed = (cells, np.array(values)[outside % len(values)], weights)
    return Graph(graph.size, graph.edges, graph.jump_weights, fixed, graph.positions)


def random_labelled(seed, kind="grid"):
    """A random subproblem with any mixture of tables and rules."""
    rng = np.random.default_rng([seed, 1])
    sub = random_subproblem(seed, kind, dwell=kind == "chain" and rng.random() < 0.2)
    values, size, count = np.array(sub.values), sub.cost.size, len(sub.values)
    unit, is_chain = np.abs(sub.cost).max() or sub.alpha or 1, sub.graph.is_chain
    tables = {
        "value_costs": unit * rng.normal(size=(*sub.shape, count)).round(rng.choice([0, 9])),
        "jump_costs": random_jump_costs(rng, count, directed=is_chain),
        "distances": rng.integers(1, 4, (count, count)) * (1 - np.eye(count)),
    }
    tables = {name: table for name, table in tables.items() if rng.random() < 0.55}
    graph = with_fixed_among(sub.graph, values) if "jump_costs" in tables else sub.graph
    rows, places = all_places(size, count), (sub.control.reshape(-1, 1) > values).sum(axis=1)
    for attempt in itertools.count():
        if attempt == 5:  # the forbidden jumps may leave no control at all
            tables.pop("jump_costs", None)
        rules = random_rules(rng, places, count, is_chain)
        allowed = rows[keeps(rows, rules, sub.min_dwell)]
        allowed = allowed[jumps(allowed, graph, values, tables.get("jump_costs")) < math.inf]
        if len(allowed):
            nearest = allowed[(allowed != places).sum(axis=1).argmin()]
            control = values[nearest].reshape(sub.shape)
            return sub.replace(control=control, graph=graph, rules=rules, **tables)


def subproblems(*kinds, **options):
    """A Hypothesis strategy over `random_subproblem`."""
    seeds, shapes = st.integers(0, 2**32), st.sampled_from(kinds or ["grid"])
    return st.builds(lambda seed, kind: random_subproblem(seed, kind, **options), seeds, shapes)
