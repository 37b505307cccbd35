"""A run folder's summary.json (docs/reference/formats.md)."""

import dataclasses
import json
import math
import platform
import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from slip.methods.result import Result
from slip.model.grid import Grid

SUMMARY = "summary.json"
_COPIED = (
    *("objective", "f", "tv", "lower_bound", "gap", "relaxed_f", "status", "converged"),
    *("message", "proved_radius", "iterations", "subproblems"),
)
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


def read_summary(folder: Path) -> dict[str, Any]:
    """The folder's summary, or nothing if it has none of ours."""
    with suppress(OSError, ValueError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        if isinstance(summary, dict) and isinstance(summary.get("pictures"), list):
            return summary
    return {}


def with_stored_bound[R: Result](result: R, summary: Mapping[str, Any]) -> R:
    """With the summary's lower bound, if that is the better, and the result does not refute it."""
    stored = summary.get("lower_bound")
    own = -math.inf if result.lower_bound is None else result.lower_bound
    if isinstance(stored, float) and own < stored <= result.objective:
        return dataclasses.replace(result, lower_bound=stored)
    return result


def summarise(result: Result, certified: Mapping[str, Any]) -> dict[str, Any]:
    """What a summary says of the result. `certified` is the summary of `certify`, or empty."""
    result, weights = with_stored_bound(result, certified), result.grid.weights
    is_graded = weights.max() > 1 and isinstance(result.grid, Grid)
    # A control that `certify` has proved optimal is still so after a resume.
    is_same = result.converged and result.objective == certified.get("objective")
    is_proved = is_same and certified.get("status") == "global"
    return {
        **{name: getattr(result, name) for name in _COPIED},
        **({"status": "global", "message": certified.get("message")} if is_proved else {}),
        "seconds": dict(result.seconds),
        "shape": result.grid.shape,
        "domain": result.grid.domain.tolist(),
        "cell_weights": weights.tolist() if is_graded else 1,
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
        "versions": _versions(),
    }


def _versions() -> dict[str, str]:
    """Of slip, Python, and the libraries that this run has loaded."""
    versions = {"slip": version("slip"), "python": platform.python_version()}
    for name in _LIBRARIES:
        if name in sys.modules:
            versions[name] = getattr(sys.modules[name], "__version__", None) or version(name)
    return versions
