"""Refusals come before any work and in the user's words, and a repeated warning is counted."""

import logging
import re

import numpy as np
import pytest

import slip
from slip.repeats import counting_repeats
from tests.toys import Blur


class Untouched:
    def __init__(self, n):
        self.shape = (n, n)

    def objective(self, u):
        raise AssertionError("F was evaluated")

    gradient = objective


def highs(**options):
    return {"solver": "highs", "solver_options": options}


@pytest.mark.parametrize("search", [slip.optimize, slip.certify])
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"solver": "fully_connected", "start": "relaxed_tv"}, "joins every pair"),
        ({"n": 2, "refine": 1, "solver": "top", "start": "relaxed"}, "cycles"),
        ({"n": 6, "refine": [2, 5], "patches": "VER7"}, "too small"),
        ({"n": 3, "refine": [2], "volume": {"min": 0.5, "max": 0.5}}, "keeps volume"),
        ({"solver": "exact", "values": [0, 0.3, 1]}, "values that are neither .* solver: auto"),
        ({"solver": "exact", "values": [0, 1, 2], "jump_costs": 1}, "these jump_costs"),
        ({"solver": "k_shortest", "tv": "isotropic"}, "support tv: isotropic"),
        (highs(switches="p") | {"tv": "isotropic"}, "support tv: isotropic"),
        (highs(confine=True) | {"volume": 0.5}, "confine .* a volume.* solver_options"),
        ({"solver": "top", "patches": "FRAC4"}, "cycles"),
        ({"start": "relaxd"}, "Unknown start"),
        ({"start": np.zeros(3)}, "shape"),
    ],
)
def test_refusals_come_before_any_work(search, keys, words):
    with pytest.raises(slip.SlipError, match=words):
        search(Untouched, 1e-3, threads=1, **{"n": 4} | keys)


class Fragile(Blur):
    def __init__(self, n, fails):
        super().__init__(n)
        self.fails = fails

    def objective(self, u):
        if self.fails(u):
            raise slip.EvaluationError(f"The residual is {u.mean():.3e}.")
        return super().objective(u)


@pytest.mark.parametrize("values", [[0, 1], {"off": 0, "on": 0.7}])
def test_the_advice_for_a_start_that_fails_works(values):
    problem = Fragile(8, lambda u: not u.any())
    with pytest.raises(slip.EvaluationError, match=r"residual.*another start") as caught:
        slip.optimize(problem, 1e-3, values=values)
    start = re.search(r"start='?(\w+)", str(caught.value))[1]
    start = int(start) if start.isdigit() else start
    assert slip.optimize(problem, 1e-3, values=values, start=start).converged


class Rod:
    """The resistance of a rod whose conductivity is the control, plus a price on the material."""

    shape = (16,)

    def objective(self, u):
        return np.mean(1 / (1e-6 + u) + 2 * u)

    def gradient(self, u):
        return (2 - 1 / (1e-6 + u) ** 2) / u.size


def test_the_advice_for_a_design_that_takes_no_step_works():
    stuck = slip.optimize(Rod(), 1e-3)
    assert not stuck.iterations
    assert "start: auto" in stuck.message and "gradient" not in stuck.message
    theta = float(re.search(r"theta = ([\d.e-]+\d)", stuck.message)[1])
    for cure in ({"theta": theta}, {"start": "auto"}, {"start": "multistart"}):
        assert slip.optimize(Rod(), 1e-3, threads=1, **cure).control.all()


def test_a_multistart_counts_its_rejected_steps_in_all_processes(caplog):
    counts = []
    for threads in (1, 2):
        caplog.clear()
        problem = Fragile(24, lambda u: u.dtype.kind == "i" and u.sum() % 3 == 1)
        slip.optimize(problem, 1e-4, start="multistart", threads=threads)
        first, count = (text for text in caplog.messages if "Rejected a step" in text)
        assert first.startswith("Rejected")
        counts.append(int(count.split()[0]))
    assert counts[0] == counts[1] > 5


def test_only_repeats_of_our_own_warnings_are_held_back(caplog):
    texts = ["Step 1 of 'a1'", "Step 2 of 'a1'", "Step 2 of 'a2'", "Step 1e-3 of 'a1'"]
    with counting_repeats():
        for name in ("slip.fem.new", "other"):
            for text in texts:
                logging.getLogger(name).warning(text)
    count = "3 times in all, the last time: Step 1e-3 of 'a1'"
    assert caplog.messages == [texts[0], texts[2], *texts, count]
    assert not caplog.handler.filters
