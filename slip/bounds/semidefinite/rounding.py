"""From the relaxation's vectors to good signs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from slip.arrays import Floats, Integers
from slip.bounds.semidefinite.program import Program

#: Rounding runs after every round of the search, so it tries few cuts, and few flips on each.
_HYPERPLANES, _MOST_FLIPS = 32, 100


def rounded(
    program: Program, vectors: NDArray, random: np.random.Generator, watch: Callable[[], None]
) -> Integers:
    """The best of the cuts by hyperplanes, from that normal to v₀ to ever more random ones."""
    tilts = random.standard_normal((_HYPERPLANES, vectors.shape[1]))
    normals = vectors[0] + np.linspace(0, 1.5, _HYPERPLANES)[:, None] * tilts
    sides = np.where(normals @ vectors.T > 0, 1.0, -1.0)
    signs = sides * sides[:, :1]
    _flip_while_it_pays(program, signs, watch)
    penalties = _penalty(program, program.limits @ signs.T)
    return signs[np.argmin(program.values(signs) + penalties)].astype(np.int64)


def _flip_while_it_pays(program: Program, signs: Floats, watch: Callable[[], None]) -> None:
    """Flip single signs in each row, the best first. Unlike SLIP, this knows F's curvature."""
    on_edges = (program.incidence * (program.weights / 4)) @ program.incidence.T
    own = program.matrix.diagonal() + on_edges.diagonal()
    field, rows = signs @ program.matrix, np.arange(len(signs))
    lower, upper = program.order.T
    for _ in range(_MOST_FLIPS):
        watch()
        now = signs[rows]
        change = 4 * (own - now * (field[rows] + (on_edges @ now.T).T))
        room = (program.limits @ now.T)[:, :, None]
        after = room - 2 * program.limits[:, None] * now
        change += _penalty(program, after) - _penalty(program, room)
        change[:, 0] = np.inf
        change[:, lower] += np.where(now[:, lower] + now[:, upper] > 0, np.inf, 0)
        change[:, upper] += np.where(now[:, lower] + now[:, upper] < 0, np.inf, 0)
        pays = change.min(axis=1) < -program.error
        rows, flips = rows[pays], change.argmin(axis=1)[pays]
        if not rows.size:
            return
        signs[rows, flips] *= -1
        field[rows] += 2 * signs[rows, flips][:, None] * program.matrix[flips]


def _penalty(program: Program, room: Floats) -> Floats:
    """A cost far above any gain, for breaking the limits, which run along the first axis."""
    return 1e3 * program.magnitude * (-room).clip(0).sum(axis=0)
