"""cells.npz: what the codes and flat cell numbers of a run stand for (docs/reference/formats.md).

A run on a plain grid of integers needs none.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from slip.arrays import Floats, Integers
from slip.io.array_file import read_arrays, write_arrays
from slip.model.encoding import Encoding
from slip.model.grid import Grid

NAME = "cells.npz"


@dataclass(frozen=True, eq=False)
class StoredCells:
    """What a picture of a stored control needs.

    Attributes:
        codes: The whole number that stands for each value.
        labels: The text for each value.
        heights: Where a plot in 1D draws each value.
        background: The place of the value outside the design region, or −1 if it is none of them.
        axes: A letter for each axis.
        rasters: For each grid, by its number of free cells, the cell that each pixel shows.
    """

    codes: Integers
    labels: list[str]
    heights: Floats
    background: int
    axes: str
    rasters: dict[int, Integers]

    @classmethod
    def of(cls, encoding: Encoding) -> "StoredCells":
        values, cells = encoding.values, encoding.cells
        are_numbers = values.table.ndim == 1 and not values.names
        heights = values.table if are_numbers else np.arange(len(values.table))
        matches = np.flatnonzero((values.rows == encoding.grid.background).all(axis=1))
        background = int(matches[0]) if len(matches) else -1
        rasters = {cells.weights.size: cells.raster}
        return cls(
            np.array(values.codes),
            values.labels,
            heights.astype(float),
            background,
            cells.axes,
            rasters,
        )

    @classmethod
    def read(cls, folder: Path) -> "StoredCells":
        stored = read_arrays(folder / NAME)
        rasters = {
            int(k.removeprefix("raster_")): v.astype(np.int64)
            for k, v in stored.items()
            if k.startswith("raster_")
        }
        labels, axes = (
            stored["labels"].tobytes().decode().split("\0"),
            stored["axes"].tobytes().decode(),
        )
        codes, heights = stored["codes"].astype(np.int64), stored["heights"].astype(float)
        if not len(codes) == len(labels) == len(heights) or any(
            r.max() >= n for n, r in rasters.items()
        ):
            raise ValueError("its parts do not agree")
        return cls(codes, labels, heights, int(stored["background"]), axes, rasters)


def needs_cells_file(encoding: Encoding) -> bool:
    grid = encoding.grid
    is_plain = isinstance(grid, Grid) and len(grid.shape) < 3 and grid.axes[0] == "x"
    return not (is_plain and encoding.is_trivial and not encoding.values.names)


def write_cells(folder: Path, encoding: Encoding, rasters: dict[int, Integers]) -> None:
    cells, grid = StoredCells.of(encoding), encoding.grid
    stored: dict[str, Any] = {
        "values": encoding.values.table,
        "labels": np.frombuffer("\0".join(cells.labels).encode(errors="replace"), np.uint8),
        "axes": np.frombuffer(cells.axes.encode(), np.uint8),
        **{name: getattr(cells, name) for name in ("codes", "heights", "background")},
        **{f"raster_{size}": raster.astype(np.int32) for size, raster in rasters.items()},
        **({} if grid.design is None else {"design": grid.design}),
        **({} if isinstance(grid, Grid) else {"centroids": grid.centroids}),
    }
    write_arrays(folder / NAME, stored)
