"""What the experiments' figures have in common."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from slip.experiments.table import NOT_RUN
from slip.runs import figures

PUBLISHED_STYLE: dict[str, Any] = {"color": "C1", "marker": "D", "linestyle": "none", "zorder": 3}
#: Inches, of a panel in a row and of one alone.
_PANEL, _WIDE_PANEL = (3.4, 3.3), (7.5, 3.6)
#: With fewer values than this, a sample is drawn as dots.
_LEAST_FOR_A_VIOLIN = 20


def in_panels[T](
    parts: Mapping[str, T], draw: Callable[[Axes, T], object], up: str = ""
) -> figures.Drawing:
    """For each title a panel in which `draw` shows its part, with one legend for all.

    The panels share their vertical axis, which is called `up`. Without parts, one says "not run".
    """

    def build() -> Figure:
        size = _PANEL if len(parts) > 1 else _WIDE_PANEL
        figure, row = figures.panels(list(parts) or [NOT_RUN], size, sharey=True)
        figure.set_layout_engine("constrained")
        row[0].set_ylabel(up)
        keys: dict[str, Any] = {}
        for axes, part in zip(row, parts.values(), strict=False):
            draw(axes, part)
            handles, labels = axes.get_legend_handles_labels()
            keys.update(zip(labels, handles, strict=True))
        if keys:
            figure.legend(
                list(keys.values()),
                list(keys),
                loc="outside lower center",
                ncols=2 * len(row),
                frameon=False,
            )
        return figure

    return build


NOTHING = in_panels({}, lambda axes, part: None)


def violins(axes: Axes, samples: Mapping[str, Sequence[float]]) -> None:
    """Each sample's distribution at 0, 1, …, on a logarithmic axis, with its mean and median.

    The values must be positive.
    """
    for position, values in enumerate(samples.values()):
        exponents = np.log10(values)
        if len(values) >= _LEAST_FOR_A_VIOLIN and np.ptp(exponents):
            parts = axes.violinplot(exponents, [position], widths=0.8, showextrema=False)
            for body in parts["bodies"]:  # type: ignore[attr-defined]
                body.set_color("C0")
        else:
            axes.plot([position] * len(values), exponents, ".", color="C0")
        for name, value, colour in (("mean", np.mean, "C3"), ("median", np.median, "black")):
            if len(values):
                height = np.log10(value(values))
                axes.hlines(height, position - 0.25, position + 0.25, color=colour, label=name)
    axes.set_xticks(range(len(samples)), map(figures.as_text, samples))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(lambda exponent, _: f"{10**exponent:.4g}")
