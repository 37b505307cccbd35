import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import colormaps

from slip.errors import InputError
from slip.model.grid import Grid
from slip.model.picture import Curves
from slip.runs import plots
from slip.runs.drawing.chart import Line, Panel
from slip.runs.drawing.colours import palette
from slip.runs.drawing.marks import interior
from slip.runs.drawing.scale import Scale
from slip.runs.drawing.sheet import paint


def test_a_numbered_state_shares_its_scale_with_its_own_target():
    ramp = np.arange(9.0).reshape(3, 3)
    pictures = {"state_0": ramp, "target_0": 2 * ramp, "state_1": -ramp}
    scales = [plots.field(name, pictures, Grid((2, 2))).bar.scale for name in pictures]
    assert [(scale.low, scale.high) for scale in scales] == [(0, 16), (0, 16), (-8, 0)]


def test_a_slice_is_titled_by_its_depth():
    heights = np.broadcast_to(np.linspace(0, 1, 9), (3, 3, 9))
    panels = plots.field("state", {"state": heights}, Grid((2, 2, 8))).panels
    assert [panel.title for panel in panels] == [f"z = {k / 8}" for k in (1, 3, 5, 7)]
    assert [panel.raster.samples.mean() for panel in panels] == [k / 8 for k in (1, 3, 5, 7)]


def test_samples_at_the_corners_are_drawn_where_they_lie():
    ramp = np.broadcast_to(np.linspace(0, 1, 3)[:, None], (3, 3))
    (panel,) = plots.field("state", {"state": ramp}, Grid((2, 2))).panels
    (row,) = np.array(interior(panel, (256, 1)))
    assert np.array_equal(row, palette("viridis", 256).round())


@pytest.mark.parametrize("name", ["gray", "viridis", "cividis"])
def test_a_palette_is_that_of_matplotlib(name):
    expected = 255 * colormaps[name](np.arange(256))[:, :3]
    assert np.abs(palette(name, 256) - expected).mean() < 0.5


def test_the_comparison_is_the_right_way_up():
    top_left = np.zeros((3, 2))
    top_left[0, 1] = 1
    (panel,) = plots.comparison({"a": top_left}, Grid((3, 2))).panels
    assert np.array(interior(panel, (3, 2)))[..., 0].tolist() == [[255, 0, 0], [0, 0, 0]]


def test_a_line_lies_at_its_values_and_breaks_where_it_has_none():
    line = Line([0, 4, 5, 6, 10], [10, 10, np.nan, 100, 100], "black")
    panel = Panel("", Scale(0, 10), Scale(1, 1000, log=True), [line])
    ink = 255 - np.array(interior(panel, (100, 90)))[..., 0]
    heights = [np.average(np.arange(90) + 0.5, weights=ink[:, x]) for x in (20, 80)]
    assert heights == pytest.approx([60, 30], abs=0.5)
    assert not ink[:, 45:55].any()


@given(st.floats(-1, 1), st.floats(-12, 1), st.integers(-30, 30), st.integers(2, 10))
def test_a_tick_says_where_it_is(low, digits, power, gaps):
    scale = Scale.around(10.0**power * np.array([low, low + 10**digits]))
    ticks = scale.ticks(gaps)
    read = [float(text.replace("−", "-")) for text in ticks.values()]
    assert ticks
    assert scale.share(read) == pytest.approx(scale.share(list(ticks)), abs=2e-3)


def test_a_logarithmic_scale_names_its_powers():
    ticks = Scale(3e-4, 0.2, log=True).ticks(9)
    named = {at: text for at, text in ticks.items() if text}
    assert named == {1e-3: "10⁻³", 1e-2: "10⁻²", 1e-1: "10⁻¹"}


@pytest.mark.parametrize("value", [0, -3e300, 1e-300, np.nan, np.inf])
def test_a_field_of_one_value_is_drawn(value):
    for shape in [(3,), (3, 3)]:
        chart = plots.field("state", {"state": np.full(shape, value)}, Grid(shape))
        assert paint(chart).height > 456


def test_long_names_widen_the_picture_and_are_no_markup():
    def width(name):
        curves = Curves([0, 1], {name: [0, 1], "b": [1, 0]})
        return paint(plots.field("curves", {"curves": curves}, Grid((2,)))).width

    assert width(r"$\frac{$ " * 20) > width("a") + 1000


def test_a_curve_of_another_length_is_refused():
    with pytest.raises(InputError, match="picture 'p'"):
        plots.field("p", {"p": Curves([0, 1], {"a": [0, 1, 2]})}, Grid((2,)))
