"""The convergence of runs, as SVG. A run appears by its number, so no user's text is typeset."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import matplotlib
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from slip.runs import figures
from slip.runs.report.stored_run import StoredRun

#: With more runs than this, their numbers would hide the curves.
_MOST_NUMBERED = 20
#: Inches, so that three charts fit side by side on the page.
_PANEL = (3.4, 2.6)
_SYMBOLS = {"objective": "J", "f": "F", "tv": "TV"}


class Entry(NamedTuple):
    """A run, and how the page refers to it."""

    number: int
    label: str
    colour: str
    run: StoredRun


def colours(count: int) -> list[str]:
    if count <= 10:
        return [to_hex(matplotlib.colormaps["tab10"](k)) for k in range(count)]
    return [to_hex(matplotlib.colormaps["turbo"]((k + 0.5) / count)) for k in range(count)]


def charts(entries: Sequence[Entry]) -> dict[str, bytes]:
    """The charts of these runs, by their captions."""
    drawings = {
        "J against the iteration": partial(_chart, entries, "iteration", "objective"),
        "J against time": partial(_chart, entries, "seconds", "objective"),
    }
    if len(entries) > 1:
        drawings["F against TV, at the end"] = partial(_chart, entries, "tv", "f", first=-1)
    return {caption: figures.rendered(drawing, "svg") for caption, drawing in drawings.items()}


def _chart(entries: Sequence[Entry], across: str, up: str, first: int = 0) -> Figure:
    """Two columns of each history, from the row `first` on. An open dot is an unfinished run."""
    figure, (axes,) = figures.panels([""], _PANEL)
    heights: list[float] = []
    for number, _, colour, run in entries:
        x, y = ([getattr(row, name) for row in run.history[first:]] for name in (across, up))
        face = colour if run.summary.converged else "white"
        axes.plot(x, y, "o-", color=colour, markevery=[-1], markerfacecolor=face)
        if 1 < len(entries) <= _MOST_NUMBERED:
            axes.annotate(str(number), (x[-1], y[-1]), (4, 4), textcoords="offset points")
        heights += y
    figures.choose_log_scale(axes, heights)
    axes.locator_params("x", integer=across == "iteration", min_n_ticks=1)
    axes.set(xlabel=_SYMBOLS.get(across, across), ylabel=_SYMBOLS[up], xmargin=0.08, ymargin=0.08)
    axes.grid(color="0.92")
    return figure
