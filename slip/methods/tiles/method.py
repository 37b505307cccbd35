"""Sweeps over the tiles, and steps on the whole domain where those do not suffice."""

import logging
from itertools import islice

from slip.methods.region import Region
from slip.methods.result import RunStatus, Trial
from slip.methods.run import Run
from slip.methods.stationarity import conclude
from slip.methods.steps import is_acceptable, record, try_steps
from slip.methods.tiles.moves import Moves
from slip.methods.tiles.probe import probe
from slip.methods.tiles.schedule import Schedule
from slip.methods.tiles.sweep import Sweeper
from slip.methods.trust_region import halvings, trust_region

log = logging.getLogger("slip")


def tile_method(run: Run) -> RunStatus:
    """Improve the run's control. A resumed run first replays its trials on this grid."""
    first = max(k for k, row in enumerate(run.history) if not row.changed_cells)
    rows, done = run.history[first:], run.trials[run.history[first].subproblems :]
    (start,) = islice(run.checkpoint().iterates, first, first + 1)
    with run.clock.timing("pde"):
        response = probe(run.objective, start) if run.radius else None
    if response is None:
        if run.radius and len(run.objective.codes) > 1 and run.ranks.rank == 0:
            log.warning(
                "Tiles need F's gradient near the start, but it failed. Using SLIP instead."
            )
        return trust_region(run)

    moves = Moves.of(run.objective)
    schedule = Schedule(run.objective, moves, response.reach, opening=first == 0)
    while done and not schedule.is_over:
        trial = done.pop(0)
        iteration = trial.iteration - (trial.outcome != "accepted")
        schedule.note(trial, rows[iteration - rows[0].iteration])
    sweeper = Sweeper(run, moves, response.curvature)
    while not schedule.is_over:
        sweeper.sweep(schedule.next_tiling())
        schedule.note(run.trials[-1], run.history[-1])
    return "small_gain" if schedule.sufficed else _whole_steps(run, done[-1] if done else None)


def _whole_steps(run: Run, last: Trial | None) -> RunStatus:
    """Algorithm 1, but an iteration begins at twice the last radius, and tries larger ones last."""
    radii = halvings(run)
    while True:
        region, ending = Region(run.linearise(), run.solver), None
        begin = max(0, radii.index(last.radius) - 1) if last else 0
        for radius in radii[begin:] + radii[:begin]:
            if ending and radius < ending.radius:
                continue
            (step,) = try_steps(run, [region], radius)
            if is_acceptable(run, step.solution, step.point.objective):
                record(run, [step], accepted=[step])
                last = run.trials[-1]
                run.move_to(step.point)
                break
            record(run, [step])
            if step.is_zero:
                ending = run.trials[-1]
        else:
            assert ending, "the radius 0 has no step"
            return conclude(run, [ending])
