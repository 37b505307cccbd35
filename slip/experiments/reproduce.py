"""A whole experiment: from its definition to the tables and figures in its folder."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from slip.experiments.catalogue import SUBJECTS
from slip.experiments.definition import Experiment
from slip.experiments.folder import ExperimentFolder
from slip.experiments.gallery import write_gallery
from slip.experiments.page import Origin, write_findings
from slip.experiments.schedule import Outcome, Progress, carry_out
from slip.io.lock import locked
from slip.parallel.pool import Workers


def reproduce(
    experiment: Experiment,
    out: Path,
    workers: Workers,
    *,
    at_once: int,
    command: str,
    resume: bool,
    seconds: float,
    show: Callable[[Progress], object],
) -> Outcome:
    """Measure what `out` lacks, for about `seconds` at most, and write up all that it holds."""

    def on_progress(progress: Progress) -> None:
        folder.note_machine(at_once)
        show(progress)

    with locked(out):
        folder = ExperimentFolder(out, experiment.tables, resume=resume)
        outcome = carry_out(experiment, folder.work, workers, seconds, on_progress)
        origin = Origin(experiment, outcome, command, folder.machines)
        if experiment.tables == "gallery":
            write_gallery(out, origin)
        else:
            module = import_module(f"slip.experiments.findings.{experiment.tables}")
            title = SUBJECTS[experiment.tables].title
            write_findings(out, title, module.findings(outcome.measurements), origin)
    return outcome
