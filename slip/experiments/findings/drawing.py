"""What the experiments' figures have in common."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from slip.experiments.table import NOT_RUN
from slip.runs.figures import as_text

PUBLISHED_STYLE: dict[str, Any] = {"color": "C1", "marker": "D", "linestyle": "none", "zorder": 3}


@contextmanager
def panels(titles: Sequence[str], *, share_y: bool = False) -> Iterator[tuple[Figure, list[Axes]]]:
    """Panels to draw in, and afterwards one legend for all. Without titles, one says "not run"."""
    figure = Figure((max(5.2, 3.9 * len(titles)), 4.4), layout="constrained")
    row = list(figure.subplots(1, max(1, len(titles)), squeeze=False, sharey=share_y)[0])
    for axes, title in zip(row, titles or [NOT_RUN], strict=True):
        axes.set_title(as_text(title))
    yield figure, row[: len(titles)]
    keys: dict[str, Any] = {}
    for axes in row:
        handles, labels = axes.get_legend_handles_labels()
        keys.update(zip(labels, handles, strict=True))
    if keys:
        columns = min(len(keys), 2 * len(row))
        figure.legend(
            list(keys.values()),
            list(keys),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
        )


def violins(axes: Axes, samples: Mapping[str, Sequence[float]]) -> None:
    """Each sample's distribution at 0, 1, …, on a logarithmic axis, with its mean and median.

    The values must be positive.
    """
    for place, values in enumerate(samples.values()):
        exponents = np.log10(values)
        if len(values) >= 20 and np.ptp(exponents):
            parts = axes.violinplot(exponents, [place], widths=0.8, showextrema=False)
            for body in parts["bodies"]:  # type: ignore[attr-defined]
                body.set_color("C0")
        else:
            axes.plot([place] * len(values), exponents, ".", color="C0")
        for name, value, colour in (("mean", np.mean, "C3"), ("median", np.median, "black")):
            if len(values):
                height = np.log10(value(values))
                axes.hlines(height, place - 0.25, place + 0.25, color=colour, label=name)
    axes.set_xticks(range(len(samples)), map(as_text, samples))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(lambda exponent, _: f"{10**exponent:.4g}")
