import numpy as np
import pytest

import slip


class Well:
    shape = (16,)

    def __init__(self, depth=1.0, slope=1.0, fragile=False):
        self.target = depth * (abs(np.arange(16) - 7.5) < 4) - 0.1 * bool(depth)
        self.slope, self.fragile = slope, fragile

    def objective(self, control):
        return (
            np.nan if self.fragile and control.any() else np.sum((control - self.target) ** 2) / 2
        )

    def gradient(self, control):
        return self.slope * (control - self.target)


@pytest.mark.parametrize(
    ("problem", "arguments", "reason"),
    [
        (Well(0), {}, "gradient vanishes"),
        (Well(0), {"start": "multistart", "threads": 1}, "gradient vanishes"),
        (Well(0), {"start": "auto"}, "gradient vanishes"),
        (Well(-1), {}, "points out of the range"),
        (Well(), {"alpha": 50, "boundary": 0}, "alpha = 50, outweighs"),
        (Well(), {"alpha": 50, "boundary": 0, "min_dwell": 3}, "alpha = 50, outweighs"),
        (Well(), {"alpha": 2}, "Try radius = 16"),
        (Well(), {"alpha": 2, "radius": 16, "patches": "SQR16", "boundary": 0}, "without patches"),
        (Well(), {"radius": 3, "min_dwell": 4}, "too small for min_dwell"),
        (Well(), {"radius": 0}, "radius is 0"),
        (Well(), {"values": [0]}, "only one value"),
        (Well(slope=-1), {}, "rejected, as J did not fall as predicted. Test the gradient"),
        (Well(fragile=True), {}, "could not be evaluated"),
    ],
)
def test_a_run_without_a_step_says_why(problem, arguments, reason):
    result = slip.optimize(problem, **{"alpha": 0.01} | arguments)
    assert result.iterations == 0
    assert reason in result.message.partition("The run took no step.")[2]


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"max_iterations": 0},
        {"time_limit": 0},
        {"start": "auto"},
        {"start": "multistart", "threads": 1},
    ],
)
def test_other_runs_get_no_advice(arguments):
    assert "took no step" not in slip.optimize(Well(), 0.01, **arguments).message
