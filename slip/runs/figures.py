"""Matplotlib's figures of a sweep and of a subproblem, and saving any figure."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from slip.arrays import Floats, Mask
from slip.errors import InputError
from slip.io.files import writing
from slip.model.subproblem import Subproblem
from slip.runs.samples import outline


def save(figure: Figure, path: Path) -> None:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "pdf", "svg"):
        raise InputError(f"The name of a picture must end in .png, .pdf or .svg, unlike {path}.")
    with writing(path) as file:
        figure.savefig(file, format=kind, dpi=130, bbox_inches="tight")


def trade_off(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """F against TV for the runs of a sweep. A line joins those that differ only in α."""
    figure, axes = _panel("F against TV", width=6)
    lines: dict[str, list[tuple[float, float, float]]] = {}
    for row in rows:
        if "f" in row:
            point = {key.lower(): value for key, value in row["point"].items()}
            alpha = float(point.pop("alpha", "nan"))
            label = ", ".join(f"{key} = {value}" for key, value in point.items())
            lines.setdefault(label, []).append((alpha, row["tv"], row["f"]))
    for index, (label, runs) in enumerate(lines.items()):
        alphas, tv, f = zip(*sorted(runs), strict=True)
        axes.plot(tv, f, marker="o", label=as_text(label[:80]))
        for alpha, place in zip(alphas, zip(tv, f, strict=True), strict=True):
            if index == 0 and not np.isnan(alpha):
                axes.annotate(f"α = {alpha:g}", place, (5, 5), textcoords="offset points")
    values = [f for runs in lines.values() for *_, f in runs]
    if values and 0 < 10 * min(values) < max(values):
        axes.set_yscale("log")
    axes.set(xlabel="TV", ylabel="F")
    axes.margins(0.15)
    if 1 < len(lines) <= 20:
        axes.legend()
    return figure


def relaxation(sub: Subproblem, relaxed: Floats, fractional: Mask) -> Figure:
    """The LP solution, and the middle of its fractional component (Severitt 2025, Figure 10.6)."""
    figure, axes = _panel(f"LP relaxation: {fractional.sum()} fractional cells")
    if sub.graph.is_chain:
        axes.stairs(relaxed.ravel(), baseline=None)
        axes.plot(np.flatnonzero(fractional) + 0.5, relaxed[fractional], ".", color="C3")
        axes.set(xlabel="cell", ylabel="u + d")
        return figure
    if sub.graph.positions is None:
        raise InputError("Only cells on a lattice can be drawn.")
    cells = sub.graph.positions - sub.graph.positions.min(axis=0)
    image = np.full(cells.max(axis=0) + 1, np.nan)
    marked = np.zeros(image.shape, dtype=bool)
    image[*cells.T], marked[*cells.T] = relaxed.ravel(), fractional.ravel()
    shades = matplotlib.colormaps["gray"].with_extremes(bad="wheat")
    drawn = axes.imshow(
        image.T,
        shades,
        origin="lower",
        extent=(0, image.shape[0], 0, image.shape[1]),
        interpolation="nearest",
        vmin=sub.values[0],
        vmax=sub.values[-1],
    )
    figure.colorbar(drawn, label="u + d")
    axes.set(xlabel="ix", ylabel="iy")
    if marked.any():
        axes.plot(*outline(marked, np.array([(0, side) for side in image.shape])), color="C3")
        middle = [(index.min() + index.max() + 1) / 2 for index in np.nonzero(marked)]
        axes.axvline(middle[0], color="C1")
        axes.axhline(middle[1], color="C0")
        key = Patch(fill=False, color="C3", label="fractional")
        figure.legend(handles=[key], loc="outside lower center", frameon=False)
    return figure


def _panel(title: str, width: float = 5.2) -> tuple[Figure, Axes]:
    figure = Figure((width, 4.2), layout="compressed")
    return figure, figure.add_subplot(title=title)


def as_text(label: str) -> str:
    """So that Matplotlib finds no formula in it."""
    return label.replace("$", r"\$")
