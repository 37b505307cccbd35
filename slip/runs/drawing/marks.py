"""Painting what lies between a panel's axes."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageColor, ImageDraw

from slip.arrays import Floats
from slip.runs.drawing.chart import Box, Line, Panel, Raster, Text
from slip.runs.drawing.colours import palette
from slip.runs.drawing.lettering import lettered

#: Pillow's lines have hard edges, so they are drawn this much larger, and then scaled down.
_FINE = 3
_PALE, _BLANK = (217, 217, 217), (255, 255, 255)
_DOT = 3.5


def interior(panel: Panel, size: tuple[int, int]) -> Image.Image:
    def pixels(x: ArrayLike, y: ArrayLike) -> Floats:
        shares = np.column_stack([panel.x.share(np.ravel(x)), 1 - panel.y.share(np.ravel(y))])
        return shares * size

    image = _coloured(panel.raster, size) if panel.raster else Image.new("RGB", size, "white")
    for mark in panel.marks:
        points = pixels(mark.x, mark.y)
        match mark:
            case Line():
                _stroke(image, points, mark)
            case Box():
                corners = np.sort(points, axis=0).round().ravel().tolist()
                fill = (*ImageColor.getrgb(mark.colour), round(255 * mark.opacity))
                ImageDraw.Draw(image, "RGBA").rectangle(corners, fill)
            case Text():
                mask = lettered(mark.text, bold=True)
                x, y = np.round(points[0] - np.divide(mask.size, 2)).astype(int)
                image.paste(mark.colour, (x, y), mask)
    return image


def legend(lines: Sequence[Line]) -> Image.Image:
    texts = [lettered(line.label) for line in lines]
    size = (66 + max(text.width for text in texts), 8 + 27 * len(lines))
    image = Image.new("RGB", size, "white")
    ImageDraw.Draw(image).rounded_rectangle((0, 0, size[0] - 1, size[1] - 1), 4, outline="#ccc")
    for row, (line, text) in enumerate(zip(lines, texts, strict=True)):
        y = 17 + 27 * row
        _stroke(image, np.array([(8.0, y), (46.0, y)]), line._replace(dots=False))
        image.paste("black", (58, y - text.height // 2), text)
    return image


def _coloured(raster: Raster, size: tuple[int, int]) -> Image.Image:
    name, scale, count, opacity = raster.shades
    shares = Image.fromarray(scale.share(raster.samples).T[::-1].astype(np.float32))
    if raster.at_nodes:
        between_nodes = (0.5, 0.5, shares.width - 0.5, shares.height - 0.5)
        shares = shares.resize(size, Image.Resampling.BILINEAR, between_nodes)
    else:
        shares = shares.resize(size, Image.Resampling.NEAREST)
    table = np.vstack([palette(name, count), _PALE, _BLANK]) * opacity + 255 * (1 - opacity)
    fine = np.asarray(shares)
    rows = np.clip(fine * count, 0, count - 1)
    rows[fine < -1e-6], rows[~np.isfinite(fine)] = count, count + 1
    return Image.fromarray(table.round().astype(np.uint8).take(rows.astype(np.intp), axis=0))


def _stroke(image: Image.Image, points: Floats, line: Line) -> None:
    """Draw a line through these pixels, on a mask no larger than it needs."""
    is_finite = np.isfinite(points).all(axis=1)
    if not is_finite.any():
        return
    room = line.width + _DOT
    corner = np.floor(points[is_finite].min(axis=0) - room).astype(int)
    width, height = np.ceil(points[is_finite].max(axis=0) + room).astype(int) - corner
    mask = Image.new("L", (_FINE * width, _FINE * height))
    pen, thickness = ImageDraw.Draw(mask), round(_FINE * line.width)
    points = _FINE * (points - corner)
    for piece in np.split(points, np.flatnonzero(~is_finite)):
        piece = piece[np.isfinite(piece).all(axis=1)]
        for part in _dashes(piece, _FINE * line.dash) if line.dash and len(piece) else [piece]:
            pen.line(part.ravel().tolist(), 255, thickness)
    if not line.dash:  # discs also fill the notches at the bends
        radius = _FINE * _DOT if line.dots else thickness / 2 - 0.5
        for centre in set(map(tuple, points[is_finite].astype(int).tolist())):
            pen.circle(centre, radius, 255)
    image.paste(line.colour, tuple(corner.tolist()), mask.reduce(_FINE))


def _dashes(points: Floats, dash: float) -> Iterator[Floats]:
    way = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    for begin in np.arange(0, way[-1], dash + 4 * _FINE):
        first, last = np.searchsorted(way, (begin, begin + dash))
        stops = np.concatenate([[begin], way[first:last], [begin + dash]])
        yield np.column_stack([np.interp(stops, way, coordinate) for coordinate in points.T])
