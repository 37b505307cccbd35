"""SLIP, Algorithm 1 of Severitt (2025). Line numbers refer to it."""

from collections.abc import Callable

from slip.methods.radius import dwell_time, needs
from slip.methods.region import Region
from slip.methods.result import RunStatus
from slip.methods.run import Run
from slip.methods.stationarity import conclude
from slip.methods.steps import is_acceptable, record, try_steps
from slip.model.subproblem import Subproblem


def trust_region(run: Run, until: Callable[[Subproblem], bool] | None = None) -> RunStatus:
    """Improve the run's control until no step is left, or `until` holds for a subproblem.

    The radius counts cells and is rounded down. At the latest, the subproblem of radius 0 has no
    step and ends the run.
    """
    while True:
        region = Region(run.linearise(), run.solver)
        for radius in halvings(run):  # lines 2 and 8
            if until and until(region.whole.with_radius(radius)):
                return "running"
            (step,) = try_steps(run, [region], radius)  # line 4
            if step.is_zero:  # line 5
                record(run, [step])
                return conclude(run, run.trials[-1:])
            if is_acceptable(run, step.solution, step.point.objective):  # line 9
                record(run, [step], accepted=[step])
                run.move_to(step.point)
                break
            record(run, [step])


def halvings(run: Run) -> list[int]:
    """⌊Δ⁰·2⁻ᵏ⌋ for k = 0, 1, …, down to 0."""
    radii = {run.radius // 2**k for k in range(run.radius.bit_length() + 1)}
    if dwell_time(run.objective) > 1:  # halving may skip the radius of the shortest new run
        radii |= {radius for radius in needs(run.objective) if radius < run.radius}
    return sorted(radii, reverse=True)
