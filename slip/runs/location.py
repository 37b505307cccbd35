"""Where a run, a sweep or an experiment goes if the user names no folder."""

import re
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from slip.io.files import reporting_write_errors
from slip.io.text import expand_home

RUNS = Path("results/runs")


def choose_folder(out: Path | None, name: str, *, resume: bool) -> Path:
    """`out`, or else a folder in results/runs: to resume the latest of that name, or a new one."""
    if out:
        return expand_home(out)
    if resume and RUNS.is_dir():
        pattern = re.compile(rf"{re.escape(name)}-(\d{{8}}-\d{{6}})(?:-(\d+))?")
        found = [match for path in RUNS.iterdir() if (match := pattern.fullmatch(path.name))]
        if found:
            return RUNS / max(found, key=lambda match: (match[1], int(match[2] or 1)))[0]
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    with reporting_write_errors(RUNS):
        RUNS.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            path = RUNS / (stem if attempt == 1 else f"{stem}-{attempt}")
            with suppress(FileExistsError):
                path.mkdir()
                break
    return path
