"""The batch kernel of `method: tiles`, against enumeration."""

import math
import signal
from itertools import product

import numpy as np
import pytest

from slip import Graph, Subproblem
from slip.methods.tiles.sweep import Tasks
from slip.methods.tiles.tiling import Moves, Tiling
from slip.parallel.ranks import Ranks
from tests import oracle


def moves_of(sub, targets=None):
    values, places = np.array(sub.values), np.arange(len(sub.values))
    if targets is None:
        targets = np.clip([places - 1, places + 1], 0, places[-1])
    changes = values[targets] - values
    lengths = abs(changes) if sub.distances is None else sub.distances[places, targets]
    return Moves(targets, lengths, changes**2.0)


def solve(sub, curvature, tile_of, radii, prices, targets=None, threads=1, seconds=math.inf):
    ranks = Ranks()
    ranks.arrange(shared_mesh=False, threads=threads)
    costs = sub.cost if sub.value_costs is None else sub.change_costs()
    tasks = Tasks(sub, moves_of(sub, targets), curvature, ranks, effort=1)
    return tasks.solve(costs, sub.places, Tiling(tile_of, radii, prices), sub.scale, seconds)


def solved_tasks(sub, rng, targets):
    """For each of four tasks: its step, the promise, and how much worse it is than the best."""
    sub = sub.replace(radius=10**9, rules=None, min_dwell=1)
    u, values = sub.control.ravel(), np.array(sub.values)
    curvature, tile_of = rng.random(u.size) * sub.scale, rng.integers(2, size=u.size)
    radii, prices = rng.choice([0, 1, 2, 3, 5, 8, 10**9], 4), rng.choice([0, 0.3], 4)
    for task in range(4):
        pieces = solve(sub, curvature, tile_of, radii * (np.arange(4) == task), prices, targets)
        step = values[pieces.applied_to(sub.places)] - u
        aims = moves_of(sub, targets).targets[task % 2, sub.places]
        move = (values[aims] - u) * (tile_of == task // 2)
        assert ((step == 0) | (step == move)).all()
        assert sub.capacity_used(step) <= radii[task]
        steps = map(np.array, product(*({0, change} for change in move)))
        priced = [
            sub.objective(other) + prices[task] * other**2 @ curvature
            for other in (step, *steps)
            if sub.capacity_used(other) <= radii[task]
        ]
        yield step, -pieces.predicted.sum(), priced[0] - min(priced)


def assert_solved(sub, rng, targets=None):
    close, moving_tasks = {"abs": 1e-6 * sub.scale, "rel": 1e-9}, 0
    for step, promise, excess in solved_tasks(sub, rng, targets):
        assert excess == pytest.approx(0, **close)
        assert promise == pytest.approx(sub.objective(step), **close)
        moving_tasks += step.any()
    return moving_tasks


@pytest.mark.parametrize("kind", ["grid", "patch", "graph", "chain"])
def test_each_task_is_solved_and_its_pieces_add_up(kind):
    subs = [oracle.random_subproblem(seed, kind) for seed in range(40)]
    assert sum(assert_solved(sub, np.random.default_rng(k)) for k, sub in enumerate(subs)) > 13


def labelled(kind):
    for seed in range(40):
        sub, rng = oracle.random_labelled(seed, kind), np.random.default_rng(seed)
        if (count := len(sub.values)) > 1:
            yield sub, rng, np.repeat(rng.integers(count, size=(2, 1)), count, axis=1)


@pytest.mark.parametrize("kind", ["grid", "graph", "chain"])
def test_expansions_are_solved_where_the_jumps_are_a_metric(kind):
    moving_tasks = 0
    for sub, rng, targets in labelled(kind):
        points = rng.random((len(sub.values), 2))
        costs = np.linalg.norm(points[:, None] - points, axis=-1)
        if sub.graph.is_chain:  # going up costs more
            costs += np.maximum(points[:, 0] - points[:, :1], 0)
        metric = sub if sub.jump_costs is None else sub.replace(jump_costs=costs)
        moving_tasks += assert_solved(metric, rng, targets)
    assert moving_tasks > 13


@pytest.mark.parametrize("kind", ["grid", "chain"])
def test_with_any_jumps_a_step_gains_at_least_what_it_promises(kind):
    moving_tasks = 0
    for sub, rng, targets in labelled(kind):
        for step, promise, _ in solved_tasks(sub, rng, targets):
            if (objective := sub.objective(step)) < np.inf:
                assert objective <= promise + 1e-6 * sub.scale <= 1e-6 * sub.scale
                moving_tasks += step.any()
    assert moving_tasks > 13


def stripes(n, count):
    rng = np.random.default_rng(0)
    sub = Subproblem(
        rng.normal(-0.5, 2, (n, n)), np.ones((n, n)), (0, 1, 2), graph=Graph.grid((n, n))
    )
    tile_of = np.arange(n * n) * count // (n * n)
    return sub, np.ones(n * n), tile_of, np.full(2 * count, n), np.zeros(2 * count)


def test_threads_do_not_change_the_pieces():
    alone, shared = (solve(*stripes(32, 4), threads=threads) for threads in (1, 3))
    assert len(alone.predicted) >= 4
    assert all(map(np.array_equal, alone, shared))


def test_without_time_nothing_moves():
    assert not len(solve(*stripes(32, 4), threads=2, seconds=0).cells)


def test_a_signal_ends_all_threads():
    batch = stripes(256, 32)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.06)
        with pytest.raises(KeyboardInterrupt):
            while True:
                solve(*batch, threads=2)
    finally:
        signal.signal(signal.SIGVTALRM, before)


def test_a_tile_without_a_radius_is_refused():
    sub, curvature, tile_of, radii, prices = stripes(4, 2)
    with pytest.raises(ValueError, match="tile index"):
        solve(sub, curvature, tile_of + 1, radii, prices)
