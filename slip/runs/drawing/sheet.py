"""Laying a chart out: axes around each panel, and the panels in a row."""

from itertools import product

import numpy as np
from PIL import Image

from slip.runs.drawing.chart import Chart, Line, Panel, Raster, Shades
from slip.runs.drawing.lettering import TITLE, lettered
from slip.runs.drawing.marks import interior, legend
from slip.runs.drawing.scale import Scale

_TICK, _MINOR_TICK, _GAP, _BORDER, _BAR_WIDTH, _THINNEST = 7, 4, 6, 14, 24, 24
#: The least room for a tick's text along x and along y.
_TICK_ROOM = (60, 50)


def paint(chart: Chart) -> Image.Image:
    sheet, left = _Sheet(), 0
    for panel in chart.panels:
        left = sheet.append(_framed(panel), left)
    if chart.bar:
        left = sheet.append(_colour_bar(chart.bar, _size(chart.panels[-1])[1]), left)
    sheet.add(lettered(chart.title, TITLE), left / 2, sheet.bounds[1] - _GAP, (0.5, 1))
    return sheet.flattened()


class _Sheet:
    """Pictures at any places, y pointing down. It grows to hold them, so no text is cut off."""

    def __init__(self) -> None:
        self._pieces: list[tuple[Image.Image, int, int]] = []

    def add(
        self, piece: Image.Image, x: float, y: float, anchor: tuple[float, float] = (0, 0)
    ) -> None:
        """`anchor` is the point of the piece that comes to lie there, in shares of its size."""
        if piece.width and piece.height:
            left, top = round(x - anchor[0] * piece.width), round(y - anchor[1] * piece.height)
            self._pieces.append((piece, left, top))

    def append(self, other: "_Sheet", left: int) -> int:
        """Take the other's pieces, from `left` on. Returns where the next may begin."""
        shift = left - other.bounds[0]
        self._pieces += [(piece, x + shift, y) for piece, x, y in other._pieces]
        return self.bounds[2] + _BORDER

    @property
    def bounds(self) -> tuple[int, int, int, int]:
        boxes = [(x, y, x + piece.width, y + piece.height) for piece, x, y in self._pieces]
        lefts, tops, rights, bottoms = zip(*boxes, strict=True)
        return min(lefts), min(tops), max(rights), max(bottoms)

    def flattened(self) -> Image.Image:
        """A grey piece is a mask for black ink."""
        left, top, right, bottom = self.bounds
        image = Image.new("RGB", (right - left + 2 * _BORDER, bottom - top + 2 * _BORDER), "white")
        for piece, x, y in self._pieces:
            corner = (x - left + _BORDER, y - top + _BORDER)
            if piece.mode == "L":
                image.paste("black", corner, piece)
            else:
                image.paste(piece, corner)
        return image


def _size(panel: Panel) -> tuple[int, int]:
    if panel.raster is None:
        return panel.size
    sides = np.array([scale.high - scale.low for scale in (panel.x, panel.y)])
    width, height = np.maximum(sides * (panel.size / sides).min(), _THINNEST)
    return round(width), round(height)


def _framed(panel: Panel) -> _Sheet:
    width, height = _size(panel)
    inside = interior(panel, (width, height))
    sheet = _boxed(inside)
    _x_axis(sheet, panel.x, width, height)
    _y_axis(sheet, panel.y, height)
    sheet.add(lettered(panel.title, TITLE), width / 2, -_GAP, (0.5, 1))
    lines = [mark for mark in panel.marks if isinstance(mark, Line) and mark.label]
    if panel.legend and lines:
        key = legend(lines)
        sheet.add(key, *_free_corner(inside, key))
    return sheet


def _colour_bar(shades: Shades, height: int) -> _Sheet:
    scale = shades.scale
    ramp = Raster(np.linspace(scale.low, scale.high, height)[None], shades)
    sheet = _boxed(interior(Panel("", scale, scale, raster=ramp), (_BAR_WIDTH, height)))
    _y_axis(sheet, scale, height, right_of=_BAR_WIDTH)
    return sheet


def _boxed(inside: Image.Image) -> _Sheet:
    frame = Image.new("RGB", (inside.width + 2, inside.height + 2))
    frame.paste(inside, (1, 1))
    sheet = _Sheet()
    sheet.add(frame, -1, -1)
    return sheet


def _x_axis(sheet: _Sheet, scale: Scale, width: int, height: int) -> None:
    ticks = scale.ticks(max(1, width // _TICK_ROOM[0]))
    widest = max((lettered(text).width for text in ticks.values()), default=0) + 3 * _GAP
    if widest > _TICK_ROOM[0]:
        ticks = scale.ticks(max(1, width // widest))
    for at, text in ticks.items():
        x = float(scale.share(at)) * (width + 1) - 1
        sheet.add(Image.new("L", (1, _TICK if text else _MINOR_TICK), 255), x, height)
        sheet.add(lettered(text), x, height + _TICK + _GAP / 2, (0.5, 0))
    sheet.add(lettered(scale.label), width / 2, sheet.bounds[3] + _GAP / 2, (0.5, 0))


def _y_axis(sheet: _Sheet, scale: Scale, height: int, right_of: int | None = None) -> None:
    edge, outwards, anchor = (0, -1, (1, 0.5)) if right_of is None else (right_of, 1, (0, 0.5))
    for at, text in scale.ticks(max(1, height // _TICK_ROOM[1])).items():
        y = height - float(scale.share(at)) * (height + 1)
        sheet.add(Image.new("L", (_TICK if text else _MINOR_TICK, 1), 255), edge, y, (anchor[0], 0))
        sheet.add(lettered(text), edge + outwards * (_TICK + _GAP), y, anchor)
    label = lettered(scale.label).transpose(Image.Transpose.ROTATE_90)
    sheet.add(label, sheet.bounds[1 + outwards] + outwards * _GAP, height / 2, anchor)


def _free_corner(inside: Image.Image, key: Image.Image) -> tuple[int, int]:
    """Where the legend hides nothing: in a corner or the middle of a side, or else outside."""
    right, bottom = inside.width - key.width - _GAP, inside.height - key.height - _GAP
    for y, x in product((_GAP, bottom, bottom // 2), (right, _GAP, right // 2)):
        # Beyond the panel, a crop is black.
        if np.asarray(inside.crop((x, y, x + key.width, y + key.height))).min() == 255:
            return x, y
    return inside.width + _BORDER, 0
