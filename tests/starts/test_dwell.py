from itertools import product

import numpy as np
import pytest

import slip
from slip.methods.rounding import round_with_dwell


class Tank:
    """Keep the level of a tank that is drained at a steady rate."""

    def __init__(self, n, rate=0.3):
        self.shape, self.rate = (n,), rate

    def objective(self, control):
        return np.mean(np.cumsum(control - self.rate) ** 2)

    def gradient(self, control):
        return 2 * np.cumsum(np.cumsum(control - self.rate)[::-1])[::-1] / control.size


def dwells(control, dwell):
    return (np.diff(np.flatnonzero(np.diff(control))) >= dwell).all()


@pytest.mark.parametrize("seed", range(24))
def test_the_rounding_has_the_least_drift_of_all_controls(seed):
    rng = np.random.default_rng(seed)
    values, dwell = [(0, 1), (-2, 1)][seed % 2], int(rng.integers(2, 6))
    relaxed, weights = rng.uniform(*values, 10), rng.integers(1, 4, 10)

    def drift(control):
        return weights @ np.cumsum(weights * (control - relaxed)) ** 2

    rounded = round_with_dwell(relaxed, values, weights, dwell)
    least = min(drift(u) for u in product(values, repeat=10) if dwells(u, dwell))
    assert dwells(rounded, dwell)
    assert drift(rounded) == pytest.approx(least)


@pytest.mark.parametrize("values", [(0, 1), (-3, 0, 1, 7), tuple(range(20)), (4,)])
@pytest.mark.parametrize("dwell", [2, 7, 60, 1000])
def test_the_drift_stays_within_one_run(values, dwell):
    rng = np.random.default_rng(dwell)
    share = 0.4 + 0.3 * np.sin(np.arange(300) / 50) + rng.uniform(-0.1, 0.1, 300)
    relaxed, weights = values[0] + share * np.ptp(values), rng.integers(1, 3, 300)
    rounded = round_with_dwell(relaxed, values, weights, dwell)
    assert np.isin(rounded, values).all()
    assert dwells(rounded, dwell)
    one_run = 2 * dwell * np.diff(values).max(initial=0)
    assert np.abs(np.cumsum(weights * (rounded - relaxed))).max() <= max(
        one_run, 2 * np.ptp(values)
    )


def test_sum_up_rounding_with_a_dwell_time_is_the_best_control_for_the_integral():
    result = slip.optimize(Tank(12), 0, start="sur", min_dwell=3, max_iterations=0)
    controls = (np.array(u) for u in product((0, 1), repeat=12) if dwells(u, 3))
    assert result.f == pytest.approx(min(map(Tank(12).objective, controls)))


@pytest.mark.parametrize("cells", [20, 50, 100, 150])
def test_a_stored_start_keeps_its_integral_on_any_grid(cells):
    chatter = slip.optimize(Tank(100, 0.2), 0, start="sur", max_iterations=0)
    control = slip.optimize(Tank(cells), 0, start=chatter, min_dwell=4, max_iterations=0).control
    assert dwells(control, 4)
    assert abs(control.sum() - 0.2 * cells) <= 4


def test_a_stored_start_that_keeps_the_dwell_time_is_not_changed():
    start = np.repeat([1, 0, 1, 0], [1, 4, 5, 2])
    first = slip.optimize(Tank(12), 0, start=start, max_iterations=0)
    again = slip.optimize(Tank(12), 0, start=first, min_dwell=4, max_iterations=0)
    assert np.array_equal(again.control, start)
