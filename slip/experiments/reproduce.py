"""A whole experiment: from its definition to the records, tables and figures in its folder."""

import json
import platform
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from slip import limits
from slip.errors import InputError
from slip.experiments.definition import Experiment
from slip.experiments.gallery import write_gallery
from slip.experiments.page import write_findings
from slip.experiments.schedule import Outcome, Show, carry_out
from slip.io.files import make_folder, visible_entries, write_json
from slip.io.lock import locked
from slip.parallel.pool import Workers

FORMAT = 1
#: It lies beside the records, and says of which experiment they are, and from which machines.
_MARKER = "work/experiment.json"
_PACKAGES = ("slip", "dolfinx-solver-real", "fenics-dolfinx", "pyscipopt", "highspy")


def reproduce(
    experiment: Experiment,
    out: Path,
    workers: Workers,
    *,
    at_once: int,
    command: str,
    resume: bool,
    seconds: float,
    show: Show,
) -> Outcome:
    """Measure what `out` lacks, for about `seconds` at most, and write up all that it holds."""

    def write_marker() -> None:
        write_json(marker, {"format": FORMAT, "tables": experiment.tables, "machines": machines})

    def on_progress(*progress: Any) -> None:
        if (machine := _describe_machine(at_once)) not in machines:
            machines.append(machine)
            write_marker()
        show(*progress)

    marker = out / _MARKER
    with locked(out):
        machines = _machines_so_far(out, experiment.tables, resume)
        if not marker.exists():
            make_folder(marker.parent)
            write_marker()
        outcome = Outcome(experiment, command, machines)
        carry_out(outcome, marker.parent, workers, seconds, on_progress)
        if experiment.tables == "gallery":
            write_gallery(out, outcome)
        else:
            module = import_module(f"slip.experiments.findings.{experiment.tables}")
            write_findings(out, module.findings(outcome.measurements), outcome)
    return outcome


def _machines_so_far(out: Path, tables: str, resume: bool) -> list[str]:
    """Those that have added records to the folder. It must be empty, or one to resume."""
    if not (out / _MARKER).exists():
        if visible_entries(out):
            raise InputError(
                f"{out} is not empty, and holds no records of an experiment. Choose another "
                "folder, or remove this one."
            )
        return []
    try:
        stored = json.loads((out / _MARKER).read_bytes())
        if stored["format"] != FORMAT:
            raise InputError(f"{out} has format {stored['format']}, but this slip reads {FORMAT}.")
        if stored["tables"] != tables:
            raise InputError(f"{out} holds another experiment: {stored['tables']}.")
        machines = [str(machine) for machine in stored["machines"]]
    except (OSError, KeyError, TypeError, json.JSONDecodeError, UnicodeError):
        raise InputError(f"{out / _MARKER} is damaged.") from None
    if not resume:
        raise InputError(f"{out} holds an experiment already. Use --resume to go on.")
    return machines


@cache
def _describe_machine(at_once: int) -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        processor = next(line for line in lines if line.startswith("model name")).split(":")[1]
    packages = [f"Python {platform.python_version()}"]
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            packages.append(f"{name} {version(name)}")
    return (
        f"{processor.strip()}, {limits.cores()} cores, {limits.machine_memory() / 2**30:.0f} GB; "
        f"tasks at a time: {at_once}; {', '.join(packages)}"
    )
