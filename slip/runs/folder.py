"""The folder in which a run leaves its results (docs/reference/formats.md)."""

import dataclasses
import io
import re
import shutil
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python
from ruamel.yaml import YAML

from slip.arrays import Integers
from slip.clock import Clock, Throttle
from slip.errors import InputError
from slip.io.array_file import write_arrays
from slip.io.files import (
    make_folder,
    remove_partial_files,
    reporting_write_errors,
    visible_entries,
    write_bytes,
    write_json,
    write_table,
    writing,
)
from slip.io.instances import save_subproblem
from slip.methods.result import Checkpoint, Iterate, Result, StartResult, Trial
from slip.model.defaults import SINCE_FORMAT_2, SINCE_FORMAT_3
from slip.model.subproblem import Subproblem
from slip.runs import cells_file, plots
from slip.runs.checkpoint import Identity, iterate_arrays, read_checkpoint, write_checkpoint
from slip.runs.summary import SUMMARY, read_summary, summarise

CHECKPOINT, CERTIFICATE = "checkpoint.npz", "certificate.npz"
#: The .npz files in a run's folder that are no subproblems.
RECORDS = (CHECKPOINT, CERTIFICATE, "iterates.npz", "patches.npz", cells_file.NAME)
#: The least time between two saves, and so about what a killed run loses.
_SAVE_SECONDS = 1.0
#: Of a picture's file, in letters. File systems allow 255 bytes.
_LONGEST_NAME = 100
#: Files that only some runs write, so that a new run has to remove them. It overwrites all others.
_OPTIONAL = ("fields", "patches.npz", "starts.csv", cells_file.NAME)
#: Where a run, a sweep or an experiment goes if the user names no folder.
RUNS = Path("results/runs")


def choose_folder(out: Path | None, name: str, *, resume: bool) -> Path:
    """`out`, or else a folder in results/runs: to resume the latest of that name, or a new one."""
    if out:
        return out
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


def finished_summary(folder: Path, config: Mapping[str, Any]) -> dict[str, Any] | None:
    """The summary, if the folder holds this very run, with nothing left to do."""
    summary = read_summary(folder)
    if not (summary.get("converged") and summary["pictures"]):
        return None
    read_checkpoint(folder / CHECKPOINT)[1].require_same(Identity.of(config), folder)
    return summary


class RunFolder:
    """Collects a run's results in a folder that the caller has locked.

    Nothing is written or replaced until the run has started. `checkpoint` is where it resumes.
    `waiting` is a clock that started with the command.
    """

    def __init__(
        self,
        path: Path,
        config: Mapping[str, Any],
        *,
        overwrite: bool = False,
        resume: bool = False,
        ranks: int = 1,
        waiting: Clock | None = None,
    ) -> None:
        self.path, self._config, self._ranks = path, dict(config), ranks
        self._identity, self._waiting = Identity.of(config), waiting or Clock()
        self.latest: Result | None = None
        self.checkpoint: Checkpoint | None = None
        self._pictures: list[str] = []
        self._saves, self._format = Throttle(_SAVE_SECONDS), 1
        self._rasters: dict[int, Integers] = {}
        self._certified: dict[str, Any] = {}
        has_checkpoint = (path / CHECKPOINT).exists()
        if resume and has_checkpoint:
            self.checkpoint, identity = read_checkpoint(path / CHECKPOINT)
            identity.require_same(self._identity, path)
            if (path / CERTIFICATE).exists():
                self._certified = read_summary(path)
            with suppress(InputError, KeyError, ValueError):
                self._rasters = cells_file.StoredCells.read(path).rasters
        elif not visible_entries(path):
            return
        elif not read_summary(path) and not _is_checkpoint(path / CHECKPOINT):
            raise InputError(f"{path} is neither empty nor a run folder.")
        elif not overwrite:
            go_on = "--resume to go on with it, or " if has_checkpoint else ""
            state = "already" if has_checkpoint else f"without its {CHECKPOINT}"
            raise InputError(f"{path} holds a run {state}. Use {go_on}--overwrite to replace it.")

    def record(self, result: Result) -> None:
        """Take note of an accepted control or a finished start, and save now and then."""
        before = self.latest
        if before is None:
            self._claim(result)
        if self._format > 1 and (before is None or result.encoding is not before.encoding):
            for encoding in result.encodings:
                self._rasters[encoding.cells.weights.size] = encoding.cells.raster
            cells_file.write_cells(self.path, result.encoding, self._rasters)
        self.latest = result
        if before is None or result.starts or self._saves.is_due:
            with self._saves.working():
                self.save(result)

    def store_subproblem(self, sub: Subproblem, trial: Trial) -> None:
        make_folder(self.path / "subproblems")
        save_subproblem(sub, self.path / "subproblems" / f"{next(self._subproblems):06d}.npz")

    def save(self, result: Result) -> None:
        """The checkpoint comes first, since all else follows from it."""
        write_checkpoint(self.path / CHECKPOINT, result.checkpoint, self._identity, self._format)
        # Given the file itself, NumPy would hide why writing failed.
        np.save(content := io.BytesIO(), result.control)
        write_bytes(self.path / "control.npy", content.getbuffer())
        iterates = iterate_arrays(result.checkpoint.iterates, self._format)
        write_arrays(self.path / "iterates.npz", iterates)
        if result.patches:
            write_arrays(self.path / "patches.npz", {"masks": np.array(result.patches)})
        if result.starts:
            rows = [start[:-1] for start in result.starts]
            write_table(self.path / "starts.csv", StartResult._fields[:-1], rows)
        write_table(self.path / "history.csv", Iterate._fields, result.history)
        write_table(self.path / "subproblems.csv", Trial._fields, result.trials)
        self._write_summary(result)

    def draw(
        self, result: Result, pictures: Mapping[str, Any], comparison: Mapping[str, Any]
    ) -> None:
        """Draw the run's own pictures, and those that the problem offers."""
        try:
            for name, drawing in plots.of_run(result, pictures, comparison):
                stem = re.sub(r"[^\w-]+", "_", str(name))[:_LONGEST_NAME]
                while f"{stem}.png" in self._pictures:
                    stem += "_"
                plots.save(drawing, self.path / f"{stem}.png")
                self._pictures.append(f"{stem}.png")
        finally:
            self._write_summary(result)

    def _claim(self, result: Result) -> None:
        """Take the folder over: write the checkpoint, then clear away the earlier run's files.

        In this order, a process that is killed in between still leaves a run to resume.
        """
        defaults: dict[str, Any] = {
            "theta": result.theta,
            "values": result.encoding.values.as_given(),
        }
        has_pair = isinstance(self._config.get("dwell_at_ends"), tuple | list)
        if has_pair or self._config["start"] == "auto" or self._config.keys() & SINCE_FORMAT_3:
            defaults["format"] = self._format = 3
        elif (
            cells_file.needs_cells_file(result.encoding)
            or self._config.keys() & SINCE_FORMAT_2
            or not isinstance(self._config.get("min_dwell"), int | None)
        ):
            defaults["format"] = self._format = 2
        if not self._config["refine"]:
            defaults["radius"] = result.radius
        self._identity = dataclasses.replace(self._identity, defaults=defaults)
        write_checkpoint(self.path / CHECKPOINT, result.checkpoint, self._identity, self._format)

        self._subproblems = count(len(result.trials))
        pictures = read_summary(self.path).get("pictures", [])
        outdated = [path for path in self.path.glob("*.png") if path.name in pictures]
        outdated += [self.path / name for name in _OPTIONAL]
        if self.checkpoint is None:  # only a resumed run is surely of the same problem
            outdated.append(self.path / CERTIFICATE)
        if result.trials:
            stored = (self.path / "subproblems").glob("*.npz")
            outdated += [
                p for p in stored if p.stem.isdigit() and int(p.stem) >= len(result.trials)
            ]
        else:
            outdated.append(self.path / "subproblems")
        with reporting_write_errors(self.path):
            remove_partial_files(self.path)
            for old in outdated:
                if old.is_dir() and not old.is_symlink():
                    shutil.rmtree(old)
                else:
                    old.unlink(missing_ok=True)

        yaml = YAML(typ="safe", pure=True)
        yaml.default_flow_style, yaml.width = None, sys.maxsize
        yaml.representer.sort_base_mapping_type_on_output = False
        with writing(self.path / "config.yaml") as file:
            yaml.dump(to_jsonable_python(self._config | defaults, fallback=str), file)

    def _write_summary(self, result: Result) -> None:
        summary = {"format": self._format, **summarise(result, self._certified)}
        summary["seconds"]["waited"] = self._waiting.elapsed
        write_json(
            self.path / SUMMARY, summary | {"ranks": self._ranks, "pictures": self._pictures}
        )


def _is_checkpoint(path: Path) -> bool:
    try:
        read_checkpoint(path)
    except InputError:
        return False
    return True
