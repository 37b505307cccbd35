"""Every solver at the edges of its input, against enumeration."""

from contextlib import suppress
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import slip
from slip import Graph, Subproblem, limits
from slip.solvers import get_solver, solver_names
from slip.solvers.interface import check_support
from tests.oracle import assert_valid, random_subproblem

KINDS = ["chain", "forest", "grid", "patch", "graph"]


def reshaped(sub, shape):
    cells = np.prod(shape)
    cost, control = (np.resize(array, cells).reshape(shape) for array in (sub.cost, sub.control))
    return Subproblem(cost, control, sub.values, sub.alpha, sub.radius)


def rescaled(sub, largest):
    factor = largest / (max(np.abs(sub.cost).max(), sub.alpha) or 1)
    return sub.replace(cost=factor * sub.cost, alpha=factor * sub.alpha)


def with_walls(sub, rng):
    """Some cells are held in place by a huge cost, which must not drown the others."""
    sub = rescaled(sub, 1e-6)
    outward = (sub.control == sub.values[0]) * 1e12 - (sub.control == sub.values[-1]) * 1e12
    return sub.replace(cost=np.where(rng.random(sub.shape) < 0.3, outward, sub.cost))


def spread_out(sub, rng):
    sub, factor = rescaled(sub, 1).replace(alpha=0.5), 2**12
    values, control = np.multiply(sub.values, factor), sub.control * factor
    return sub.replace(values=values, control=control, radius=sub.radius * factor)


CASES = {
    "radius 0": lambda sub, rng: sub.replace(radius=0),
    "huge radius": lambda sub, rng: sub.replace(radius=[2**31, 2**63, 10**400][rng.integers(3)]),
    "alpha 0": lambda sub, rng: sub.replace(alpha=0),
    "no costs": lambda sub, rng: sub.replace(cost=0 * sub.cost, alpha=rng.integers(2)),
    "one value": lambda sub, rng: sub.replace(values=[-7], control=0 * sub.control - 7),
    "1x1": lambda sub, rng: reshaped(sub, [(1,), (1, 1)][rng.integers(2)]),
    "1xN": lambda sub, rng: reshaped(sub, [(1, 5), (5, 1)][rng.integers(2)]),
    "tiny costs": lambda sub, rng: rescaled(sub, 1e-12),
    "huge costs": lambda sub, rng: rescaled(sub, 1e12),
    "tiny alpha": lambda sub, rng: rescaled(sub, 1e12).replace(alpha=1e-12),
    "huge alpha": lambda sub, rng: rescaled(sub, 1e-12).replace(alpha=1e12),
    "mixed costs": lambda sub, rng: sub.replace(
        cost=np.sign(sub.cost) * 10.0 ** rng.uniform(-12, 12, sub.shape)
    ),
    "walls": with_walls,
    "largest costs": lambda sub, rng: rescaled(sub, limits.COST / 4),
    "smallest costs": lambda sub, rng: rescaled(sub, 1e-280),
    "far values": spread_out,
    "heavy cells": lambda sub, rng: sub.replace(
        weights=limits.INTEGER // rng.choice([1, 2, 5], sub.shape), radius=limits.INTEGER
    ),
    "far positions": lambda sub, rng: sub.replace(
        graph=Graph(sub.cost.size, positions=rng.integers(2**31, size=(sub.cost.size, 2))),
    ),
}
#: The cases that need a feature which the solver lacks.
REFUSED = {("fully_connected", "heavy cells")}


def all_pairs(cells):
    return list(combinations(range(cells), 2))


def supported_example(solver, case, seed):
    """The first example from this seed on that the solver says it supports."""
    rng = np.random.default_rng(seed)
    for _ in range(200):
        kind = rng.choice(KINDS)
        dwell = kind == "chain" and rng.random() < 0.5
        sub = CASES[case](random_subproblem(rng.integers(2**32), kind, dwell=dwell), rng)
        with suppress(slip.UnsupportedError):
            check_support(solver, sub)
            if solver.name == "fully_connected":
                sub = sub.replace(graph=Graph(sub.cost.size, all_pairs(sub.cost.size)))
            return sub
    raise AssertionError(f"{solver.name} supports no example of the case '{case}'.")


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", solver_names())
@settings(max_examples=settings().max_examples // 25)
@given(seed=st.integers(0, 2**32))
def test_the_answer_is_valid(name, case, seed):
    if (name, case) in REFUSED:
        with pytest.raises(AssertionError, match="supports no example"):
            supported_example(get_solver(name), case, seed)
    else:
        sub = supported_example(get_solver(name), case, seed)
        assert_valid(sub, slip.solve(sub, name))


@pytest.mark.parametrize(
    ("name", "shape", "dwell"),
    [
        *((name, (300,), 1) for name in ("auto", "top", "astar", "tree")),
        ("top", (300,), 4),
        ("lagrangian", (20, 15), 1),
        ("fast", (20, 15), 1),
    ],
)
@settings(max_examples=settings().max_examples // 10)
@given(seed=st.integers(0, 2**32))
def test_the_height_of_walls_does_not_matter(name, shape, dwell, seed):
    rng = np.random.default_rng(seed)
    control = rng.integers(3, size=50).repeat(6).reshape(shape)
    cost, radius = 1e-6 * rng.normal(rng.normal(), size=shape), rng.integers(200)
    wall = (rng.random(shape) < 0.1) * (1 - control)
    low, high = (
        slip.solve(
            Subproblem(cost + height * wall, control, range(3), 1e-6, radius, min_dwell=dwell), name
        )
        for height in (1, 1e12)
    )
    assert (high.objective, high.bound) == pytest.approx((low.objective, low.bound), abs=1e-11)
