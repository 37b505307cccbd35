"""The gallery's page: each problem with its pictures, its formula, and its runs."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from slip.config.reading import shipped_configs
from slip.experiments.definition import Run
from slip.experiments.measurements import Finished, grouped
from slip.experiments.page import write_page
from slip.experiments.schedule import Outcome
from slip.experiments.table import published
from slip.experiments.tasks import PORTRAITS
from slip.io.files import write_bytes


def write_gallery(folder: Path, outcome: Outcome) -> None:
    problems = grouped(outcome.measurements.runs, lambda each: each.run.config)
    sections = [_section(folder, k, runs) for k, runs in enumerate(problems.values(), start=1)]
    write_page(folder / "README.md", "gallery", outcome=outcome, sections=sections)


def _section(folder: Path, number: int, runs: Sequence[Finished]) -> dict[str, Any]:
    """What the template shows of one problem, whose pictures are copied to the folder."""
    first, config = runs[0], runs[0].run.config
    is_shipped = config in shipped_configs().values()
    name = config.stem if is_shipped else f"problem_{number}"
    pictures = {}
    for kind, file in PORTRAITS.items():
        if (first.folder / file).exists():
            pictures[kind] = f"{name}_{file}"
            write_bytes(folder / pictures[kind], (first.folder / file).read_bytes())
    theirs = {row["settings"]: row for row in published("gallery") if row["problem"] == name}
    settings = {each: _settings(each.run) for each in runs}
    return {
        "title": config.stem,
        "pictures": pictures,
        "description": first.description,
        "command": shlex.join(["slip", "run", name if is_shipped else str(config)]),
        "rows": [(each, own, theirs.get(" ".join(own))) for each, own in settings.items()],
    }


def _settings(run: Run) -> list[str]:
    texts = {
        key: value
        if isinstance(value, str)
        else json.dumps(value, separators=(",", ":"), default=str)
        for key, value in run.overrides.items()
    }
    return [shlex.quote(f"{key}={text}") for key, text in texts.items() if key != "threads"]
