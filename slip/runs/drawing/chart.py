"""What a chart shows, in the units of its data. Sizes are in pixels."""

from collections.abc import Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from slip.arrays import Floats
from slip.runs.drawing.scale import Scale


class Line(NamedTuple):
    """NaN leaves a gap. `dash` is the length of the dashes, if any."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    label: str = ""
    width: float = 2.7
    dash: float = 0
    dots: bool = False


class Box(NamedTuple):
    x: tuple[float, float]
    y: tuple[float, float]
    colour: str
    opacity: float = 1


class Text(NamedTuple):
    x: float
    y: float
    colour: str
    text: str


class Shades(NamedTuple):
    """That many `colours` of a palette along a scale. What lies below it is pale."""

    palette: str
    scale: Scale
    colours: int = 256
    opacity: float = 1


class Raster(NamedTuple):
    """Samples [ix, iy] fill cells, or lie `at_nodes` from end to end and are interpolated."""

    samples: Floats
    shades: Shades
    at_nodes: bool = False


class Panel(NamedTuple):
    """With a raster, it keeps the proportions of its axes, and may be smaller than `size`."""

    title: str
    x: Scale
    y: Scale
    marks: Sequence[Line | Box | Text] = ()
    raster: Raster | None = None
    size: tuple[int, int] = (600, 456)
    legend: bool = False


class Chart(NamedTuple):
    """Panels side by side, and a colour bar to their right."""

    panels: Sequence[Panel]
    bar: Shades | None = None
    title: str = ""
