"""The folder in which a run leaves its results (docs/reference/formats.md)."""

import dataclasses
import io
import json
import math
import platform
import re
import shutil
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python
from ruamel.yaml import YAML

from slip.arrays import Integers
from slip.clock import Clock
from slip.errors import InputError
from slip.io.files import (
    remove_partial_files,
    reporting_write_errors,
    visible_entries,
    write_table,
    writing,
)
from slip.io.instances import save_subproblem
from slip.io.text import expand_home
from slip.methods.options import YOUNGER
from slip.methods.result import Checkpoint, Iterate, Result, StartResult, Trial
from slip.model.grid import Grid
from slip.model.subproblem import Subproblem
from slip.runs import cells_file
from slip.runs.checkpoint import FORMAT, Identity, iterate_arrays, read_checkpoint, write_checkpoint

RUNS = Path("results/runs")

#: The least seconds between saves while the run goes on, and their most as a share of its time.
_SAVE_INTERVAL, _SAVE_SHARE = 1.0, 0.03
_SINCE_FORMAT_2 = set(YOUNGER) - {"min_dwell"}
CHECKPOINT, CERTIFICATE = "checkpoint.npz", "certificate.npz"
#: The .npz files in a run's folder that are no subproblems.
RECORDS = (CHECKPOINT, CERTIFICATE, "iterates.npz", "patches.npz", cells_file.NAME)
#: What not every run writes again. All else is replaced in one step.
_OPTIONAL = ("fields", "patches.npz", "starts.csv", cells_file.NAME)
_LIBRARIES = (
    "numpy",
    "scipy",
    "casadi",
    "dolfinx",
    "petsc4py",
    "mpi4py",
    "highspy",
    "pyscipopt",
    "gurobipy",
)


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


def read_summary(folder: Path) -> dict[str, Any]:
    """The folder's summary, or nothing if it has none of ours."""
    with suppress(OSError, ValueError):
        summary = json.loads((folder / "summary.json").read_bytes())
        if isinstance(summary, dict) and isinstance(summary.get("pictures"), list):
            return summary
    return {}


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    with writing(folder / "summary.json") as file:
        file.write(f"{json.dumps(summary, indent=2)}\n".encode())


def with_stored_bound[R: Result](result: R, summary: Mapping[str, Any]) -> R:
    """With the summary's lower bound, if that is the better, and the result does not refute it."""
    stored = summary.get("lower_bound")
    own = -math.inf if result.lower_bound is None else result.lower_bound
    if isinstance(stored, float) and own < stored <= result.objective:
        return dataclasses.replace(result, lower_bound=stored)
    return result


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
    `waiting` has run since the user began to wait.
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
        self._next_save, self._format = 0.0, 1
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
        if self.latest is None:
            self._claim(result)
        if self._format > 1 and (
            self.latest is None or result.encoding is not self.latest.encoding
        ):
            for encoding in result.encodings:
                self._rasters[encoding.cells.weights.size] = encoding.cells.raster
            cells_file.write_cells(self.path, result.encoding, self._rasters)
        self.latest = result
        if result.starts or time.monotonic() >= self._next_save:
            self.save(result)

    def store_subproblem(self, sub: Subproblem, trial: Trial) -> None:
        folder = self.path / "subproblems"
        with reporting_write_errors(folder):
            folder.mkdir(exist_ok=True)
        save_subproblem(sub, folder / f"{next(self._subproblems):06d}.npz")

    def save(self, result: Result) -> None:
        """The checkpoint comes first, since all else follows from it."""
        began = time.monotonic()
        write_checkpoint(self.path / CHECKPOINT, result.checkpoint, self._identity, self._format)
        with writing(self.path / "control.npy") as file:
            # Given the file itself, NumPy would hide why writing failed.
            np.save(content := io.BytesIO(), result.control)
            file.write(content.getbuffer())
        with writing(self.path / "iterates.npz") as file:
            np.savez_compressed(file, **iterate_arrays(result.checkpoint.iterates, self._format))
        if result.patches:
            with writing(self.path / "patches.npz") as file:
                np.savez_compressed(file, masks=np.array(result.patches))
        if result.starts:
            rows = [start[:-1] for start in result.starts]
            write_table(self.path / "starts.csv", StartResult._fields[:-1], rows)
        write_table(self.path / "history.csv", Iterate._fields, result.history)
        write_table(self.path / "subproblems.csv", Trial._fields, result.trials)
        self._write_summary(result)
        self._next_save = began + max(_SAVE_INTERVAL, (time.monotonic() - began) / _SAVE_SHARE)

    def draw(
        self, result: Result, pictures: Mapping[str, Any], comparison: Mapping[str, Any]
    ) -> None:
        """Draw the run's own pictures, and those that the problem offers."""
        from slip.runs import plots  # only the rank that draws needs Pillow

        def keep(name: str, chart: Any) -> None:
            stem = re.sub(r"[^\w-]+", "_", str(name))[:100]
            while f"{stem}.png" in self._pictures:
                stem += "_"
            plots.save(chart, self.path / f"{stem}.png")
            self._pictures.append(f"{stem}.png")

        try:
            keep("control", plots.control(result))
            keep("convergence", plots.convergence(result))
            if result.patches:
                keep("patches", plots.patches(result))
            if comparison:
                keep("comparison", plots.comparison(comparison, result.grid))
            for name in pictures:
                keep(name, plots.field(name, pictures, result.grid))
        finally:
            self._write_summary(result)

    def _claim(self, result: Result) -> None:
        """Take the folder over, in an order that leaves one run to resume at every moment."""
        defaults: dict[str, Any] = {
            "theta": result.theta,
            "values": result.encoding.values.as_given(),
        }
        if (
            cells_file.needs_cells_file(result.encoding)
            or self._config.keys() & _SINCE_FORMAT_2
            or not isinstance(self._config.get("min_dwell"), int | None)
        ):
            defaults["format"] = self._format = FORMAT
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
        yaml.default_flow_style, yaml.width = None, 4096
        yaml.representer.sort_base_mapping_type_on_output = False
        with writing(self.path / "config.yaml") as file:
            yaml.dump(to_jsonable_python(self._config | defaults, fallback=str), file)

    def _kept_status(self, result: Result) -> dict[str, Any]:
        """A control that `certify` has proved optimal is still so after a resume."""
        before = self._certified
        is_same = result.converged and result.objective == before.get("objective")
        if is_same and before.get("status") == "global":
            return {"status": "global", "message": before.get("message")}
        return {}

    def _write_summary(self, result: Result) -> None:
        copied = (
            *("objective", "f", "tv", "lower_bound", "gap", "relaxed_f", "status", "converged"),
            *("message", "proved_radius", "iterations", "subproblems"),
        )
        result, weights = with_stored_bound(result, self._certified), result.grid.weights
        summary = {
            "format": self._format,
            **{name: getattr(result, name) for name in copied},
            **self._kept_status(result),
            "seconds": {**result.seconds, "waited": self._waiting.elapsed},
            "shape": result.grid.shape,
            "domain": result.grid.domain.tolist(),
            "cell_weights": weights.tolist()
            if weights.max() > 1 and isinstance(result.grid, Grid)
            else 1,
            "starts": [
                {
                    "name": start.name,
                    "objective": None if start.status == "failed" else start.objective,
                    "status": start.status,
                }
                for start in result.starts
            ],
            "patches": [
                {"cells": int(mask.sum()), "seconds": seconds}
                for mask, seconds in zip(result.patches, result.patch_seconds, strict=True)
            ],
            "ranks": self._ranks,
            "pictures": self._pictures,
            "versions": _versions(),
        }
        write_summary(self.path, summary)


def _is_checkpoint(path: Path) -> bool:
    try:
        read_checkpoint(path)
    except InputError:
        return False
    return True


def _versions() -> dict[str, str]:
    """Of slip, Python, and the libraries that this run has loaded."""
    versions = {"slip": version("slip"), "python": platform.python_version()}
    for name in _LIBRARIES:
        if name in sys.modules:
            versions[name] = getattr(sys.modules[name], "__version__", None) or version(name)
    return versions
