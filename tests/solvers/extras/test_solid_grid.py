import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import slip
from slip.solvers.extras.solid_grid import SolidGrid


def solid_shape(seed):
    rng = np.random.default_rng(seed)
    while True:
        shape = [(4, 4), (3, 5), (5, 5), (2, 7)][rng.integers(4)]
        labels = ndimage.label(rng.random(shape) < rng.uniform(0.5, 1))[0]
        mask = ndimage.binary_fill_holes(labels == 1, np.ones((3, 3)))
        if 2 <= mask.sum() <= 15:
            return mask


def outlines(mask, parts):
    """For each row of `parts`, the number of edges that leave it."""
    places = np.argwhere(mask)
    tail, head = np.nonzero(np.triu(np.abs(places[:, None] - places).sum(axis=2) == 1))
    return (parts[..., tail] != parts[..., head]).sum(axis=-1)


@given(st.integers(0, 2**32).map(solid_shape))
def test_the_ratio_is_exact_and_the_outlines_are_lower_bounds(mask):
    grid, size = SolidGrid(mask), mask.sum()
    parts = np.indices((2,) * size, dtype=np.int8).reshape(size, -1).T
    sizes, lengths = parts.sum(axis=1), outlines(mask, parts)
    assert (grid.outline[sizes] <= lengths).all()
    ratio, part = grid.minimum_cut_ratio()
    small = (sizes > 0) & (2 * sizes <= size)
    assert ratio == (lengths[small] / sizes[small]).min()
    assert 2 * part.sum() <= size
    assert outlines(mask, part[mask]) / part.sum() == ratio


def test_a_rectangle_is_cut_at_a_corner_or_across():
    grid, sizes = SolidGrid(np.ones((9, 14))), np.arange(127)
    corner = np.ceil(2 * np.sqrt(np.minimum(sizes, 126 - sizes)))
    across = 9 + (sizes % 9 > 0)  # a straight cut, with a stair unless it ends a column
    assert grid.outline.tolist() == np.minimum(corner, across).tolist()
    assert grid.minimum_cut_ratio()[0] == 9 / 63


def test_three_cells_of_a_plus_need_two_segments():
    assert SolidGrid([[0, 1, 0], [1, 1, 1], [0, 1, 0]]).outline.tolist() == [0, 1, 2, 2, 1, 0]


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        ([[1, 1, 1], [1, 0, 1], [1, 1, 1]], "hole"),
        ([[1, 0], [0, 1]], "not connected"),
        ([[1]], "two cells"),
        ([1, 1], "2D"),
    ],
)
def test_other_shapes_are_refused(mask, message):
    with pytest.raises(slip.InputError, match=message):
        SolidGrid(mask)
