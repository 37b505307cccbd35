"""Whole runs against our own results, which no publication has."""

import pytest

import slip
from slip.problems.heat1d import SteadyHeat
from slip.problems.imaging import Imaging


@pytest.mark.parametrize(
    ("alpha", "objective"), [(1e-3, 0.172189), (1e-4, 0.112640), (1e-5, 0.110139)]
)
def test_steady_heat_with_the_true_gradient(alpha, objective):
    """The published runs differ; see docs/methods/corrections.md."""
    assert slip.optimize(SteadyHeat(512), alpha).objective == pytest.approx(objective, abs=1e-6)


def test_imaging_converges_to_the_picture():
    problem = Imaging(16)
    result = slip.optimize(problem, 2e-4)
    assert result.status in ("stationary", "no_step_found", "radius_exhausted")
    assert abs(result.control / 5 - problem.original).mean() < 0.1
