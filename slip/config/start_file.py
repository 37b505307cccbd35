"""A start from a file, or from the folder of an earlier run."""

import json
from pathlib import Path

import numpy as np

from slip.errors import InputError
from slip.io.array_file import read_array, read_arrays
from slip.methods.options import Stored
from slip.model.cells import Cells
from slip.model.elements import Elements, Faces
from slip.model.grid import Grid


def read_start(path: Path) -> Stored:
    if not path.is_dir():
        return Stored(read_array(path, name="control"), None, str(path))
    if not (path / "control.npy").exists():
        raise InputError(f"{path} is no run folder: it has no control.npy.")
    control = read_array(path / "control.npy", name="control")
    try:
        cells = _cells(path)
    except (OSError, ValueError, KeyError, TypeError):
        cells = Grid(control.shape)
    return Stored(control, cells, str(path))


def _cells(folder: Path) -> Cells:
    """The run's cells, with only as much geometry as a transfer to other cells needs."""
    summary = json.loads((folder / "summary.json").read_bytes())
    stored = read_arrays(folder / "cells.npz") if (folder / "cells.npz").exists() else {}
    design, domain = stored.get("design"), np.array(summary["domain"])
    if "centroids" not in stored:
        return Grid(summary["shape"], domain, summary["cell_weights"], design=design)
    centroids, no_faces = stored["centroids"], Faces(np.empty(0, dtype=np.int64), np.empty(0))
    sizes = np.ones(len(centroids))
    return Elements(
        centroids, sizes, no_faces, no_faces, domain, lambda: no_faces.cells, design=design
    )
