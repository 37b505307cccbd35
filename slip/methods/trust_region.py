"""SLIP, Algorithm 1 of Severitt (2025), and what its end proves. Line numbers refer to it."""

from collections.abc import Callable, Sequence

from slip.methods.radius import dwell_time, needs
from slip.methods.result import RunStatus, Trial
from slip.methods.run import Run
from slip.methods.steps import Region, is_acceptable, record, try_steps
from slip.model.subproblem import Subproblem
from slip.solvers.auto import proved_radius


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
    if dwell_time(run.objective) > 1:  # halving may skip the radius of the shortest new stretch
        radii |= {radius for radius in needs(run.objective) if radius < run.radius}
    return sorted(radii, reverse=True)


def conclude(run: Run, last_trials: Sequence[Trial]) -> RunStatus:
    """Why no step is left, judged by each region's last trial. Notes what is proved."""
    if not last_trials or any(t.outcome != "no_step" or not t.radius for t in last_trials):
        return "radius_exhausted"
    if any(trial.solver_status != "optimal" for trial in last_trials):
        return "no_step_found"
    if len(run.patches) <= 1:
        run.proved_radius = last_trials[0].radius
    return "stationary"


def prove(run: Run, status: RunStatus) -> RunStatus:
    """At the very end, try to prove that the subproblem on the whole grid has no step.

    Where the radius was exhausted, a step of a single cell has already shown that it has.
    """
    if status not in ("stationary", "no_step_found") or run.proved_radius == run.radius:
        return status
    sub = run.linearise()
    with run.clock.timing("subproblems"):
        proved = run.ranks.on_root(lambda: proved_radius(sub, run.clock.seconds_left))
    run.proved_radius = max(proved, run.proved_radius or 0) or None
    trials = run.trials[run.history[-1].subproblems :]
    last_radius = {trial.patch: trial.radius for trial in trials if trial.outcome == "no_step"}
    return "stationary" if proved >= max(last_radius.values()) else status
