import io
import multiprocessing
import os
import pickle
import select
import subprocess
import sys
from functools import partial

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from slip.errors import InputError
from slip.model.grid import Grid
from slip.model.picture import Curves
from slip.runs import figures, painter, plots


def pixels(drawing):
    return np.array(Image.open(io.BytesIO(figures.rendered(drawing))).convert("RGB"))


def colours_at(drawing, points):
    """In the first panel, at points in the units of its data."""
    figure = drawing()
    image = pixels(lambda: figure)
    x, y = figure.axes[0].transData.transform(points).astype(int).T
    return image[-1 - y, x].astype(int)


def curves(name):
    return plots.field("curves", {"curves": Curves([0, 1], {name: [0, 1], "b": [1, 0]})}, Grid(2))


def test_a_numbered_state_shares_its_scale_with_its_own_target():
    ramp = np.arange(9.0).reshape(3, 3)
    pictures = {"state_0": ramp, "target_0": 2 * ramp, "state_1": -ramp}
    images = [plots.field(name, pictures, Grid((2, 2)))().axes[0].images[0] for name in pictures]
    assert [image.get_clim() for image in images] == [(0, 16), (0, 16), (-8, 0)]


def test_a_slice_is_titled_by_its_depth():
    heights = np.broadcast_to(np.linspace(0, 1, 9), (3, 3, 9))
    panels = plots.field("state", {"state": heights}, Grid((2, 2, 8)))().axes
    assert [panel.get_title() for panel in panels] == [f"z = {k / 8}" for k in (1, 3, 5, 7)]
    assert [panel.images[0].get_array().mean() for panel in panels] == [k / 8 for k in (1, 3, 5, 7)]


def test_samples_at_the_corners_are_drawn_where_they_lie():
    ramp = np.broadcast_to(np.linspace(0, 1, 3)[:, None], (3, 3))
    x = np.linspace(0.02, 0.98, 20)
    drawn = colours_at(plots.field("state", {"state": ramp}, Grid((2, 2))), [(at, 0.5) for at in x])
    assert np.abs(drawn - 255 * matplotlib.colormaps["viridis"](x)[:, :3]).max() < 5


@pytest.mark.parametrize("name", ["gray", "viridis", "cividis"])
def test_a_palette_is_that_of_matplotlib(name):
    """Below the first place lies a pale background, and NaN is blank."""
    places, domain = np.array([[0, 1, 2, -1, np.nan]]).T, np.array([(0, 5), (0, 1)])
    drawing = partial(figures.maps, {"": places}, domain, figures.Shades(name, -0.5, 2.5, "abc"))
    expected = [*matplotlib.colormaps[name]([0.0, 0.5, 1.0])[:, :3], 3 * [0.85], 3 * [1]]
    drawn = colours_at(drawing, [(k + 0.5, 0.5) for k in range(5)])
    assert np.abs(drawn - 255 * np.array(expected)).max() < 2


def test_the_comparison_is_the_right_way_up():
    top_left = np.zeros((3, 2))
    top_left[0, 1] = 1
    middles = [(x / 6, y / 4) for y in (3, 1) for x in (1, 3, 5)]
    drawn = colours_at(plots.comparison({"a": top_left}, Grid((3, 2))), middles)
    assert drawn[:, 0].tolist() == [255, 0, 0, 0, 0, 0]


def test_a_line_lies_at_its_values_and_breaks_where_it_has_none():
    line = ([0, 4, 5, 6, 10], [10, 10, np.nan, 100, 100])
    drawing = plots.field("state", {"state": line}, Grid(2))
    drawn = colours_at(drawing, [(2, 10), (8, 100), (5, 55), (2, 100)])
    assert (drawn.min(axis=1) < 255).tolist() == [True, True, False, False]


@settings(max_examples=10, deadline=None)
@given(st.floats(1.1, 12), st.integers(-30, 30))
def test_a_tick_says_where_it_is(decades, power):
    figure, (axes,) = figures.panels([""])
    heights = 10.0 ** np.array([power, power + decades])
    axes.plot(heights)
    figures.choose_log_scale(axes, heights)
    figure.draw_without_rendering()
    labels = axes.get_yticklabels(which="both")
    read = [float(label.get_text().replace("−", "-")) for label in labels]
    assert read == pytest.approx([label.get_position()[1] for label in labels], abs=0, rel=1e-6)
    assert sum(heights[0] <= at <= heights[1] for at in read) >= 2


@pytest.mark.parametrize(
    ("heights", "scale"),
    [([3e-4, 0.2], "log"), ([1, 9], "linear"), ([0, 99], "linear"), ([], "linear")],
)
def test_a_logarithmic_scale_names_its_powers(heights, scale):
    _, (axes,) = figures.panels([""])
    figures.choose_log_scale(axes, heights)
    assert axes.get_yscale() == scale
    assert scale == "linear" or axes.yaxis.get_major_formatter()(1e-3) == "0.001"


@pytest.mark.parametrize("value", [0, -3e300, 1e-300, np.nan, np.inf])
def test_a_field_of_one_value_is_drawn(value):
    for shape in [(3,), (3, 3)]:
        assert (
            len(pixels(plots.field("state", {"state": np.full(shape, value)}, Grid(shape)))) > 456
        )


def test_long_names_widen_the_picture_and_are_no_markup():
    assert pixels(curves(r"$\frac{$ " * 20)).shape[1] > pixels(curves("a")).shape[1] + 400


@pytest.mark.parametrize("name", ["_hidden", "温度", "\udc80", r"\$x$"])
def test_every_name_gets_into_the_legend(name):
    assert len(curves(name)().axes[0].get_legend().texts) == 2
    assert not np.array_equal(pixels(curves(name)), pixels(curves("a")))


def test_the_users_settings_of_matplotlib_change_nothing_and_stay():
    plain = pixels(curves("α"))
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "red"}):
        assert np.array_equal(pixels(curves("α")), plain)
        assert matplotlib.rcParams["text.usetex"]


def test_a_curve_of_another_length_is_refused():
    with pytest.raises(InputError, match="picture 'p'"):
        plots.field("p", {"p": Curves([0, 1], {"a": [0, 1, 2]})}, Grid((2,)))


def test_a_picture_is_drawn_although_the_painter_has_died(monkeypatch):
    ours, theirs = multiprocessing.Pipe()
    theirs.close()
    monkeypatch.setattr(painter, "_connections", [ours])
    with ours:
        assert list(painter.pngs([curves("a")])) == [figures.rendered(curves("a"))]


@pytest.mark.skipif(not painter.CAN_FORK, reason="The painter is a forked process.")
def test_the_painter_spares_the_run_matplotlib_and_ends_with_it():
    program = """if True:
        import os, pickle, sys
        from slip.runs import painter
        painter.limits.cores = lambda: 2
        with painter.standing_by():
            sys.stdout.buffer.write([*painter.pngs(2 * [pickle.load(sys.stdin.buffer)])][1])
            sys.stdout.flush()
            os._exit("matplotlib" in sys.modules)
    """
    command, drawing = [sys.executable, "-c", program], curves("a")
    reader, writer = os.pipe()
    content = subprocess.check_output(command, input=pickle.dumps(drawing), pass_fds=[writer])
    assert content == figures.rendered(drawing)
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:  # a painter that lived on would keep it open
        assert select.select([pipe], [], [], 30)[0]
