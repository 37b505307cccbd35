import json
import re

import matplotlib
import numpy as np
import pytest

from slip.methods.result import Change
from slip.runs.report.page import write_report
from slip.runs.report.player import Player
from slip.runs.report.stored_run import StoredRun
from tests.runs.report.browser import CHROMIUM, Browser
from tests.runs.report.runs import make_run


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("needs chromium")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Makes a run and opens its report, which must ask for nothing and raise nothing."""

    def run(width=1200, **settings):
        result = make_run(tmp_path / "run", **settings)
        write_report([tmp_path / "run"], tmp_path / "report.html")
        browser.open(tmp_path / "report.html", width)
        return result

    yield run
    asked = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
    assert [url for url in asked if url[:5] != "data:"] == [(tmp_path / "report.html").as_uri()]
    assert not browser.seen("Runtime.exceptionThrown")
    assert all(event["entry"]["level"] != "error" for event in browser.seen("Log.entryAdded"))


def walk(browser, result):
    """By keyboard to the start, forth and back, yielding the control that should be on show."""
    controls = list(result.iterates)
    forth = [("ArrowRight", k) for k in range(1, len(controls))]
    back = [("ArrowLeft", k) for k in reversed(range(len(controls) - 1))]
    browser.evaluate("document.querySelector('input').focus()")
    for key, index in [("Home", 0), *forth, *back, ("End", len(controls) - 1)]:
        browser.press(key)
        row = result.history[index]
        numbers = f"J {row.objective:.7e} F {row.f:.7e} TV {row.tv:.7g} iteration {row.iteration}"
        shown = browser.evaluate("document.querySelector('.readout').innerText")
        assert " ".join(shown.split()).startswith(f"{numbers} cells")
        yield controls[index]


def test_the_pixels_are_the_iterates_with_y_upwards(browser, show):
    result = show(n=[10, 6], refine=1, start=1, radius=60)
    assert len({control.shape for control in result.iterates}) == 2 < result.iterations
    palette = matplotlib.colormaps["cividis"](np.linspace(0, 1, 4), bytes=True)[:, :3]

    def picture(control):
        return palette[np.searchsorted(result.values, control.T[::-1])]

    for control in walk(browser, result):
        pixels = browser.evaluate("""{
          const canvas = document.querySelector("canvas");
          [...canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data]
        }""")
        assert np.array_equal(np.reshape(pixels, (*control.T.shape, 4))[..., :3], picture(control))
    screen = browser.screenshot("canvas")
    rows, columns = (
        ((np.arange(cells) + 0.5) * side / cells).astype(int)
        for cells, side in zip((6, 10), screen.shape[:2], strict=True)
    )
    assert np.array_equal(screen[np.ix_(rows, columns)], picture(result.control))


def test_the_stairs_follow_a_graded_mesh(browser, show):
    result = show(graded=True, refine=1, radius=16)
    assert result.control.min() < 0
    for control in walk(browser, result):
        path = browser.evaluate("document.querySelector('path').getAttribute('d')")
        numbers = np.array(re.findall(r"-?[\d.]+", path), dtype=float)
        ends = np.cumsum(np.repeat([1, 3], len(control) // 2)) / (2 * len(control))
        jumps = np.flatnonzero(np.diff(control))
        assert numbers[0::2] == pytest.approx([0, *ends[jumps], 1])
        assert (-numbers[1::2]).tolist() == [control[0], *control[jumps + 1]]


def test_play_runs_from_the_start_to_the_end_in_a_narrow_window(browser, show):
    show(width=340, max_iterations=2)
    assert browser.evaluate("document.documentElement.scrollWidth") == 340
    seen = browser.evaluate("""new Promise((done) => {
      const [slider, button] = document.querySelectorAll("input, button");
      const seen = [];
      new MutationObserver(() => {
        seen.push(slider.valueAsNumber);
        if (button.textContent === "Play") done(seen);
      }).observe(slider, { attributes: true });
      button.click();
    })""")
    assert seen == sorted(seen) and seen[-1] == 2


def test_a_long_run_on_a_large_grid_stays_small(tmp_path):
    make_run(tmp_path / "a", n=[4, 4], max_iterations=0)
    short = StoredRun.read(tmp_path / "a")
    random = np.random.default_rng(0)
    changes = [
        Change((512, 512), first + np.arange(300), np.full(300, random.choice(short.cells.codes)))
        for first in random.integers(500**2, size=2000)
    ]
    long = StoredRun(**vars(short) | {"changes": changes, "history": short.history * 2000})
    assert len(json.dumps(Player(long).data())) < 100 * len(changes)
