"""From the folders that the user names to the runs of a report."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from slip.errors import InputError
from slip.io.files import visible_entries
from slip.runs import sweep
from slip.runs.report.stored_run import StoredRun, read_rows, read_versioned


class Absent(NamedTuple):
    """A run of a sweep that has left no results."""

    status: str
    error: str


def select(folders: Iterable[Path]) -> tuple[str, dict[str, StoredRun], dict[str, Absent]]:
    """A title, the runs, and the absent ones, by their paths below the folder that holds all."""
    found: dict[Path, StoredRun | Absent] = {}
    named = {folder.resolve(): folder for folder in folders}
    for path, folder in named.items():
        if _is_run(folder):
            found[path] = StoredRun.read(folder)
        elif (folder / "sweep.json").exists():
            found |= {path / name: entry for name, entry in _sweep_entries(folder).items()}
        else:
            raise InputError(_why_no_run(folder))
    root = os.path.commonpath([path.parent for path in found])
    labelled = {str(path.relative_to(root)): entry for path, entry in found.items()}
    runs = {label: entry for label, entry in labelled.items() if isinstance(entry, StoredRun)}
    absent = {label: entry for label, entry in labelled.items() if isinstance(entry, Absent)}
    title = next(iter(named)).name if len(named) == 1 else f"Comparison of {len(found)} runs"
    return title, runs, absent


def _is_run(folder: Path) -> bool:
    return (folder / "summary.json").exists()


def _sweep_entries(folder: Path) -> dict[str, StoredRun | Absent]:
    """In the order of its table, and then those that the table does not list."""
    read_versioned(folder / "sweep.json", sweep.FORMAT)
    table = folder / "sweep.csv"
    entries: dict[str, StoredRun | Absent] = {}
    for row in read_rows(table) if table.exists() else []:
        name, status = row.get("folder"), row.get("status")
        if not name or not status or Path(name).name != name:
            raise InputError(f"Cannot read {table}: A row lacks its status or its folder.")
        known = status if status in ("failed", "waiting") else "missing"
        entries[name] = Absent(known, row.get("error", ""))
    runs = {path.name: StoredRun.read(path) for path in _runs_in(folder)}
    if not runs:
        raise InputError(f"The sweep in {folder} has no run with results.")
    return entries | runs


def _runs_in(folder: Path) -> list[Path]:
    return sorted(filter(_is_run, visible_entries(folder)))


def _why_no_run(folder: Path) -> str:
    if not folder.exists():
        return f"There is no folder {folder}."
    if not folder.is_dir():
        return f"{folder} is a file, not a run folder."
    reason = f"{folder} is not the folder of a run or a sweep: it has no summary.json."
    if (folder / "checkpoint.npz").exists():
        return f"{reason} slip run --resume writes it again."
    if _runs_in(folder):
        return f"{reason} To compare the runs in it, give {folder / '*'}"
    return reason
