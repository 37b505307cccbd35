"""The folder in which a run leaves its results (docs/formats.md)."""

import csv
import io
import json
import platform
import re
import shutil
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python
from ruamel.yaml import YAML

from slip.errors import InputError
from slip.io.files import reporting_write_errors, writing
from slip.io.instances import save_subproblem
from slip.io.iterates import Iterates
from slip.methods.result import Iterate, Result, Trial
from slip.subproblem import Subproblem

FORMAT = 1
RUNS = Path("results/runs")

#: Seconds between saves while the run goes on.
_SAVE_INTERVAL = 10.0
_FILES = (
    *("config.yaml", "control.npy", "history.csv", "subproblems.csv", "iterates.npz"),
    *("patches.npz", "summary.json"),
)
_SUBFOLDERS = ("fields", "subproblems")
_LIBRARIES = ("numpy", "scipy", "dolfinx", "petsc4py", "mpi4py", "highspy", "pyscipopt", "gurobipy")


def new_run_folder(name: str) -> Path:
    """Create an empty folder under results/runs, named after the config and the time."""
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    with reporting_write_errors(RUNS):
        RUNS.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            path = RUNS / (stem if attempt == 1 else f"{stem}-{attempt}")
            with suppress(FileExistsError):
                path.mkdir()
                break
    return path


class RunFolder:
    """Collects a run's results. Nothing is written or replaced until the run has started."""

    def __init__(
        self, path: Path, config: Mapping[str, Any], *, overwrite: bool = False, ranks: int = 1
    ) -> None:
        self.path, self._config, self._ranks = path, dict(config), ranks
        self.latest: Result | None = None
        self._iterates, self._subproblems = Iterates(), count()
        self._pictures: list[str] = []
        self._saved_at = -_SAVE_INTERVAL
        with reporting_write_errors(path):
            if path.exists() and not path.is_dir():
                raise InputError(f"{path} is a file, not a folder.")
            path.mkdir(parents=True, exist_ok=True)
            self._outdated = self._files_to_replace(overwrite) if any(path.iterdir()) else []

    def record(self, result: Result) -> None:
        """Take note of an accepted control. Pass every one."""
        if self.latest is None:
            self._claim(result)
        self._iterates.append(result.control)
        self.latest = result
        if result.seconds["total"] - self._saved_at >= _SAVE_INTERVAL:
            self.save(result)

    def store_subproblem(self, sub: Subproblem, trial: Trial) -> None:
        folder = self.path / "subproblems"
        with reporting_write_errors(folder):
            folder.mkdir(exist_ok=True)
        save_subproblem(sub, folder / f"{next(self._subproblems):06d}.npz")

    def save(self, result: Result) -> None:
        with writing(self.path / "control.npy") as file:
            np.save(file, result.control)
        with writing(self.path / "iterates.npz") as file:
            self._iterates.write(file, len(result.history))
        if result.patches:
            with writing(self.path / "patches.npz") as file:
                np.savez_compressed(file, masks=np.array(result.patches))
        self._write_table("history.csv", Iterate._fields, result.history)
        self._write_table("subproblems.csv", Trial._fields, result.trials)
        self._write_summary(result)
        self._saved_at = result.seconds["total"]

    def draw(
        self, result: Result, pictures: Mapping[str, Any], comparison: Mapping[str, Any]
    ) -> None:
        """Draw the run's own pictures, and those that the problem offers."""
        from slip.io import plots  # slow to import

        def keep(name: str, figure: Any) -> None:
            stem = re.sub(r"[^\w-]+", "_", str(name))[:100]
            while f"{stem}.png" in self._pictures:
                stem += "_"
            plots.save(figure, self.path / f"{stem}.png")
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

    def remove_if_empty(self) -> None:
        with suppress(OSError):
            self.path.rmdir()

    def _files_to_replace(self, overwrite: bool) -> list[str]:
        try:
            summary = json.loads((self.path / "summary.json").read_bytes())
            pictures = [
                path.name for path in self.path.glob("*.png") if path.name in summary["pictures"]
            ]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{self.path} is neither empty nor a run folder.") from None
        if not overwrite:
            raise InputError(f"{self.path} holds a run already. Use --overwrite to replace it.")
        return [*pictures, *_SUBFOLDERS, *_FILES]

    def _claim(self, result: Result) -> None:
        if not self._config["refine"]:
            self._config |= {"radius": result.radius}
        self._config |= {"theta": result.theta, "values": result.values}
        yaml = YAML(typ="safe", pure=True)
        yaml.default_flow_style, yaml.width = None, 4096
        yaml.representer.sort_base_mapping_type_on_output = False
        with reporting_write_errors(self.path):
            for old in (self.path / name for name in self._outdated):
                if old.is_dir() and not old.is_symlink():
                    shutil.rmtree(old)
                else:
                    old.unlink(missing_ok=True)
            try:
                with (self.path / "config.yaml").open("xb") as file:
                    yaml.dump(to_jsonable_python(self._config, fallback=str), file)
            except FileExistsError:
                raise InputError(f"Another run has started in {self.path}.") from None

    def _write_table(self, name: str, header: Sequence[str], rows: Iterable[tuple]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([header, *rows])
        with writing(self.path / name) as file:
            file.write(text.getvalue().encode())

    def _write_summary(self, result: Result) -> None:
        copied = ("objective", "f", "tv", "status", "converged", "message", "proved_radius")
        summary = {
            "format": FORMAT,
            **{name: getattr(result, name) for name in (*copied, "iterations", "subproblems")},
            "seconds": result.seconds,
            "shape": result.control.shape,
            "domain": result.grid.domain.tolist(),
            "patches": [
                {"cells": int(mask.sum()), "seconds": seconds}
                for mask, seconds in zip(result.patches, result.patch_seconds, strict=True)
            ],
            "ranks": self._ranks,
            "pictures": self._pictures,
            "versions": _versions(),
        }
        with writing(self.path / "summary.json") as file:
            file.write(f"{json.dumps(summary, indent=2)}\n".encode())


def _versions() -> dict[str, str]:
    """Of slip, Python, and the libraries that this run has loaded."""
    versions = {"slip": version("slip"), "python": platform.python_version()}
    for name in _LIBRARIES:
        if name in sys.modules:
            versions[name] = getattr(sys.modules[name], "__version__", None) or version(name)
    return versions
