"""The isotropic total variation at the sides and corners of a box, and on design regions."""

import numpy as np
import pytest

from slip import Grid


@pytest.mark.parametrize("shape", [(4, 4), (16, 16), (3, 3, 3)])
def test_each_side_alone_counts_as_a_flat_jump(shape):
    grid, count = Grid(shape), 2 * len(shape)
    half = np.concatenate([np.zeros(shape, int), np.ones(shape, int)])
    flat = Grid(half.shape, [(0, 2)] + [(0, 1)] * (len(shape) - 1)).graph(isotropic=True)
    for side in range(count):
        boundary = [0 if k == side else None for k in range(count)]
        found = grid.graph(boundary=boundary, isotropic=True).jumps(np.ones(shape, int))
        assert found == pytest.approx(flat.jumps(half), rel=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_a_design_region_only_holds_cells(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 5, rng.integers(2, 4)).tolist())
    free = rng.random(shape) < 0.6
    free.flat[0] = True
    sides = rng.choice([None, None, 0, 1], 2 * len(shape)).tolist()
    whole, part = (
        Grid(shape, [(0, n) for n in shape], design=design).graph(1, sides, isotropic=seed % 4 > 0)
        for design in (None, free)
    )
    u, v = free * rng.integers(3, size=(2, *shape))
    assert part.jumps(u[free]) - part.jumps(v[free]) == pytest.approx(
        whole.jumps(u) - whole.jumps(v), abs=1e-10
    )
