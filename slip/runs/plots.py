"""The pictures of a run, as charts for `save`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slip.arrays import Floats
from slip.errors import InputError
from slip.io.files import writing
from slip.methods.result import Result
from slip.model.cells import Cells
from slip.model.picture import Curves, Image
from slip.runs.cells_file import StoredCells
from slip.runs.drawing.chart import Box, Chart, Line, Panel, Raster, Shades, Text
from slip.runs.drawing.colours import line_colour
from slip.runs.drawing.scale import Scale
from slip.runs.drawing.sheet import paint
from slip.runs.samples import middle_slice, outline, slices

#: The most pixels of a panel that stands in a row of many.
_SMALL = (360, 360)
_MOST_NAMES, _MOST_IN_LEGEND = 16, 12


def save(chart: Chart, path: Path) -> None:
    with writing(path) as file:
        paint(chart).save(file, "png", compress_level=3, dpi=(130, 130))


def of_run(
    result: Result, pictures: Mapping[str, Any], panels: Mapping[str, Any]
) -> Iterator[tuple[str, Chart]]:
    """The run's own charts by name, then those from the problem's `pictures` and `comparison`."""
    yield "control", control(result)
    yield "convergence", convergence(result)
    if result.patches:
        yield "patches", patches(result)
    if panels:
        yield "comparison", comparison(panels, result.grid)
    for name in pictures:
        yield name, field(name, pictures, result.grid)


def control(result: Result) -> Chart:
    title = f"control, J = {result.objective:.7e}"
    if len(result.grid.domain) == 1:
        return Chart([_stairs(title, result)])
    return _images(title, _coloured_places(result, "cividis"), result.grid.domain)


def field(name: str, pictures: Mapping[str, Any], grid: Cells) -> Chart:
    """One of the problem's pictures. State and target share their scale, so that they compare."""
    picture, suffix = pictures[name], re.sub(r"^(state|target)", "", name)
    pair = (f"state{suffix}", f"target{suffix}")
    partners = [other for other in pair if other in pictures] if name in pair else [name]
    if isinstance(picture, Image) or (len(grid.domain) > 1 and not isinstance(picture, Curves)):
        shown = {
            n: _image(pictures[n], n, grid) for n in partners if not isinstance(pictures[n], Curves)
        }
        shades = Shades("viridis", _scale([image.samples for image in shown.values()], margin=0))
        samples, domain = shown[name]
        at_nodes = min(samples.shape) > 1 and (
            isinstance(picture, Image) or samples.shape == tuple(np.add(grid.shape, 1))
        )
        return _images(name, Raster(samples, shades, at_nodes), np.asarray(domain))
    if isinstance(picture, Curves):
        lines = [
            Line(picture.x, curve, line_colour(k), str(label))
            for k, (label, curve) in enumerate(picture.curves.items())
        ]
        return Chart([_graph(name, lines, picture.axis)])
    lines = [
        Line(
            *_curve(pictures[other], other, grid), line_colour(k), other, dash=10 * (other != name)
        )
        for k, other in enumerate(partners if name == pair[0] else [name])
    ]
    return Chart([_graph(name, lines, grid.axes[0])])


def comparison(pictures: Mapping[str, ArrayLike], grid: Cells) -> Chart:
    samples = {str(n): _samples(image, n, len(grid.domain)) for n, image in pictures.items()}
    if len(grid.domain) == 1:
        x, y = Scale.around(grid.domain[0]), _scale(list(samples.values()))
        lines = {n: Line(*_curve(curve, n, grid), line_colour(0)) for n, curve in samples.items()}
        return Chart([Panel(name, x, y, [line], size=_SMALL) for name, line in lines.items()])
    shades = Shades("gray", _scale(list(samples.values()), margin=0))
    x, y = (Scale(low, high, names={}) for low, high in grid.domain[:2])
    rasters = {name: Raster(middle_slice(image), shades) for name, image in samples.items()}
    return Chart([Panel(name, x, y, raster=raster) for name, raster in rasters.items()])


def convergence(result: Result) -> Chart:
    iteration, cells, objective, f, tv, *_ = np.transpose(result.history)
    x, dots = Scale.around(iteration, "iteration", whole=True), len(iteration) < 100

    def panel(title: str, y: Scale, *lines: Line) -> Panel:
        finer = [
            Line((at, at), (y.low, y.high), "#b3b3b3", "" if k else "finer grid", dash=3)
            for k, at in enumerate(iteration[1:][np.diff(cells) > 0])
        ]
        return Panel(title, x, y, [*lines, *finer], legend=len(lines) > 1)

    left = panel(
        "objective",
        _scale([objective, f], log=0 < 10 * f.min() < f.max()),
        Line(iteration, objective, line_colour(0), "J = F + α·TV", dots=dots),
        Line(iteration, f, line_colour(1), "F", dots=dots),
    )
    right = panel("total variation", _scale([tv]), Line(iteration, tv, line_colour(2), dots=dots))
    return Chart([left, right])


def patches(result: Result) -> Chart:
    """In 3D, those that meet the middle slice."""
    domain, raster = result.grid.domain, middle_slice(result.encoding.cells.raster)
    if raster.ndim == 1:
        layout = _stairs("patches", result)
    else:
        places, shades, _ = _coloured_places(result, "gray")
        faint = Raster(middle_slice(places), shades._replace(opacity=0.3))
        layout = _map("patches", faint, domain)
    marks, y = list(layout.marks), layout.y
    for index, cells in enumerate(result.checkpoint.patches):
        mask, colour = np.append(cells, [False, False])[raster], line_colour(index)
        centre = result.encoding.cells.centroids[cells.ravel()].mean(axis=0)
        if mask.ndim == 1:
            ends = result.grid.lines[0][np.diff(mask, prepend=False, append=False)].reshape(-1, 2)
            marks += [Box((left, right), (y.low, y.high), colour, 0.2) for left, right in ends]
            marks.append(Text(centre[0], 0.05 * y.low + 0.95 * y.high, colour, str(index)))
        elif mask.any():
            marks.append(Line(*outline(mask, domain), colour))
            marks.append(Text(centre[0], centre[1], colour, str(index)))
    seconds = result.patch_seconds
    times = Panel(
        "time in subproblems",
        Scale(-0.6, len(seconds) - 0.4, "patch", whole=True),
        Scale(0, 1.05 * max(seconds) or 1, "seconds"),
        [Box((k - 0.4, k + 0.4), (0, height), line_colour(k)) for k, height in enumerate(seconds)],
    )
    return Chart([layout._replace(marks=marks), times])


def _graph(title: str, lines: Sequence[Line], axis: str) -> Panel:
    for line in lines:
        if np.shape(line.x) != np.shape(line.y) or np.ndim(line.x) != 1:
            shapes = f"x has the shape {np.shape(line.x)}, and '{line.label}' {np.shape(line.y)}"
            raise InputError(f"In the picture '{title}', {shapes}.")
    x, y = _scale([line.x for line in lines], label=axis), _scale([line.y for line in lines])
    return Panel(title, x, y, lines, legend=1 < len(lines) <= _MOST_IN_LEGEND)


def _stairs(title: str, result: Result) -> Panel:
    """Modes are drawn by name, and vectors by component."""
    values, edges = result.encoding.values, result.grid.lines[0]
    if values.names:
        places = values.places(result.checkpoint.control)
        components = result.encoding.embed(places, np.nan).reshape(1, -1)
        names: dict[float, str] = dict(enumerate(values.names))
        y = Scale.around(list(names), "u", names=names)
    else:
        components = result.control.reshape(len(edges) - 1, -1).T
        y = Scale.around(components, "u", whole=values.table.dtype.kind == "i")
    widths = np.linspace(2.7, 6.3, len(components))[::-1]  # none hides another
    lines = [
        Line(edges.repeat(2)[1:-1], heights.repeat(2), line_colour(k), f"u[{k}]", width)
        for k, (heights, width) in enumerate(zip(components, widths, strict=True))
    ]
    return Panel(title, Scale.around(edges, result.grid.axes[0]), y, lines, legend=len(lines) > 1)


def _map(title: str, raster: Raster, domain: Floats) -> Panel:
    x, y = (Scale(low, high, name) for (low, high), name in zip(domain, "xy", strict=False))
    return Panel(title, x, y, raster=raster)


def _images(title: str, raster: Raster, domain: Floats) -> Chart:
    """One panel in 2D, or one for each slice."""
    if raster.samples.ndim == 2:
        return Chart([_map(title, raster, domain)], raster.shades)
    row = [
        _map(f"z = {np.interp(k, (0, 1), domain[2]):.3g}", raster._replace(samples=layer), domain)
        for k, layer in slices(raster.samples, raster.at_nodes).items()
    ]
    return Chart([panel._replace(size=_SMALL) for panel in row], raster.shades, title)


def _coloured_places(result: Result, palette: str) -> Raster:
    """The place of each pixel's value. A background that is none of the values is pale."""
    cells, values = StoredCells.of(result.encoding), result.encoding.values
    (raster,), count = cells.rasters.values(), len(cells.codes)
    places = np.append(values.places(result.checkpoint.control), [cells.background, np.nan])
    names: dict[float, str] = dict(list(enumerate(values.labels))[:: 1 + count // _MOST_NAMES])
    return Raster(
        places[raster], Shades(palette, Scale(-0.5, count - 0.5, "u", names=names), count)
    )


def _scale(arrays: Sequence[ArrayLike], **style: Any) -> Scale:
    return Scale.around(np.concatenate([[], *map(np.ravel, arrays)]), **style)


def _image(picture: Any, name: str, grid: Cells) -> Image:
    samples, domain = picture if isinstance(picture, Image) else (picture, grid.domain)
    return Image(_samples(samples, name, np.shape(domain)[0]), domain)


def _samples(data: ArrayLike, name: str, dimensions: int) -> Floats:
    samples = np.asarray(data, dtype=float)
    if samples.ndim != dimensions:
        raise InputError(f"The picture '{name}' must be {dimensions}D, not {samples.shape}.")
    return samples


def _curve(data: Any, name: str, grid: Cells) -> tuple[Floats, Floats]:
    if np.ndim(data) == 2 and len(data) == 2:
        return data[0], data[1]
    samples = _samples(data, name, 1)
    return np.linspace(grid.domain[0, 0], grid.domain[0, 1], len(samples)), samples
