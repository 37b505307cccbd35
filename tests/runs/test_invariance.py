"""A problem ends alike in any unit of length or of F, and with its axes swapped."""

import numpy as np
import pytest

import slip

CASES = 40


class Tracking:
    """Convex, with each cell coupled to the mean. Random data leave no ties."""

    convex = True

    def __init__(self, grid, target, unit):
        self.grid, self.target, self.unit = grid, target, unit

    def objective(self, u):
        misfit = u - self.target
        return self.unit * (np.mean(misfit**2) + misfit.mean() ** 2) / 2

    def gradient(self, u):
        misfit = u - self.target
        return self.unit * (misfit + misfit.mean()) / u.size


def run(seed, length=1.0, unit=1.0, swapped=False, for_swap=False, control=None):
    """The control, J and TV where a random run ends, or at `control`, in the original units."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    shape = pick((12,), (3, 4), (4, 3), (4, 4), (6, 1), (2, 2, 3), (3, 2, 1))
    sides, target = np.multiply(shape, rng.choice([0.25, 0.25, 0.3], len(shape))), rng.random(shape)
    design = pick(None, rng.random(shape) < 0.8)
    boundary = rng.choice([None, None, 0, 1], (len(shape), 2))
    values = pick([0, 1], [0, 1], [0, 1, 2], [0, 0.3, 1])
    keys = {
        "tv": pick("isotropic", "anisotropic"),
        "volume": pick(None, None, 0.4),
        "start": pick("zero", 1, "relaxed", "mean", "relaxed_tv", "ramp", "sur", "multistart"),
        **pick({}, {}, {"method": "tiles"}, {"patches": "SQR2"}),
    }
    if keys["start"] == 1:  # a constant would leave it to chance which cells keep the volume
        keys["volume"] = None
    # Sum-up rounding, tiles and patches follow the axes by design.
    if for_swap:
        keys |= {"method": None, "patches": None}
        keys["start"] = "relaxed" if keys["start"] == "sur" else keys["start"]
    axes = np.roll(np.arange(len(shape)), int(swapped))
    grid = slip.Grid(
        np.take(shape, axes).tolist(),
        [(0, length * side) for side in sides[axes]],
        design=None if design is None else design.transpose(axes),
    )
    if control is not None:
        keys |= {"start": control.transpose(axes), "max_iterations": 0}
    result = slip.optimize(
        Tracking(grid, target.transpose(axes), unit),
        pick(3e-3, 1e-2, 3e-2) * unit / length ** (len(shape) - 1),
        values=values,
        boundary=boundary[axes].ravel().tolist(),
        threads=1,
        **keys,
    )
    control = result.control.transpose(np.argsort(axes))
    return control, result.objective / unit, result.tv / length ** (len(shape) - 1)


@pytest.mark.parametrize("change", ["length", "unit", "swapped"])
def test_the_same_problem_ends_alike(change):
    different = []
    for seed in range(CASES):
        factor = 10 ** np.random.default_rng([seed, 1]).uniform(-9, 6)
        other, swaps = {change: change == "swapped" or factor}, change == "swapped"
        control, *ending = run(seed, for_swap=swaps)
        assert run(seed, control=control, **other)[1:] == pytest.approx(ending, rel=1e-8), seed
        if run(seed, for_swap=swaps, **other)[1:] != pytest.approx(ending, rel=1e-8):
            different.append(seed)
    assert len(different) <= 0.05 * CASES
