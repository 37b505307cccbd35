import numpy as np
import pytest

import slip
from slip.methods import rounding


@pytest.mark.parametrize("side", [2, 4, 16])
def test_the_curve_goes_from_neighbour_to_neighbour(side):
    x, y = np.divmod(rounding.space_filling_order((side, side)), side)
    assert (np.abs(np.diff(x)) + np.abs(np.diff(y)) == 1).all()


@pytest.mark.parametrize("shape", [(40,), (7, 12), (1, 9), (1, 1)])
@pytest.mark.parametrize("values", [(0, 1), (-2, 0, 1, 5), (3,)])
def test_the_running_integral_stays_within_half_a_step(shape, values):
    rng = np.random.default_rng(0)
    relaxed, weights = rng.uniform(values[0], values[-1], shape), rng.integers(1, 4, shape)
    rounded = slip.sum_up_rounding(relaxed, values, weights)
    order = rounding.space_filling_order(shape)
    assert sorted(order) == list(range(relaxed.size))
    assert np.isin(rounded, values).all()
    drift = np.cumsum((weights * (relaxed - rounded)).ravel()[order])
    assert np.abs(drift).max() <= weights.max() * np.diff(values).max(initial=0) / 2
