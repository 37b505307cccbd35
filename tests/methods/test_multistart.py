import os
import signal

import numpy as np
import pytest

import slip
from slip.methods.processes import CAN_FORK
from tests.toys import Blur


def search(problem=Blur, **arguments):
    return slip.optimize(problem, 4e-3, n=(6, 4), start="multistart", **arguments)


def outcome(result):
    rows = [(*start[:7], start.control.tolist()) for start in result.starts]
    return rows, result.control.tolist(), [row[:-1] for row in result.history]


@pytest.mark.parametrize("arguments", [{}, {"patches": "SQR2", "refine": 1}])
def test_the_best_is_kept_whatever_the_number_of_workers(arguments):
    result = search(threads=1, **arguments)
    assert outcome(search(threads=3, **arguments)) == outcome(result)
    assert result.starts[0].objective == slip.optimize(Blur, 4e-3, n=(6, 4), **arguments).objective
    assert result.objective == min(start.objective for start in result.starts)
    assert result.objective == pytest.approx(
        Blur((6, 4)).objective(result.control) + 4e-3 * result.tv
    )
    assert np.array_equal(list(result.iterates)[-1], result.control)


def test_a_resumed_search_repeats_no_start_and_ends_the_same():
    whole = search(threads=1)
    for finished in (0, 3, len(whole.starts) - 1):
        part = search(threads=1, callback=lambda result, k=finished: len(result.starts) == k)
        seen = []
        assert outcome(search(threads=1, resume=part, callback=seen.append)) == outcome(whole)
        assert len(seen) == 1 + len(whole.starts) - finished


def test_starts_that_a_limit_cut_short_are_run_again():
    part = search(threads=1, max_iterations=1)
    assert "iteration_limit" in {start.status for start in part.starts}
    assert outcome(search(threads=1, resume=part)) == outcome(search(threads=1))
    assert search(threads=1, time_limit=0).status == "time_limit"


def test_a_start_where_f_fails_is_listed_and_passed_over():
    class Fragile(Blur):
        def objective(self, control):
            crowded = control.dtype.kind == "i" and control.sum() > 4
            return np.nan if crowded else super().objective(control)

    result = search(Fragile, threads=1)
    assert "failed" in {start.status for start in result.starts}
    assert result.converged


@pytest.mark.skipif(not CAN_FORK, reason="needs fork")
@pytest.mark.parametrize("how", ["ZeroDivisionError", "Killed"])
def test_a_fault_in_a_worker_is_reported_with_its_start(how):
    parent = os.getpid()

    class Faulty(Blur):
        def objective(self, control):
            if os.getpid() != parent:
                return 1 / 0 if how == "ZeroDivisionError" else signal.raise_signal(signal.SIGKILL)
            return super().objective(control)

    with pytest.raises(slip.SlipError, match=f"In the start 'zero.*{how}"):
        search(Faulty, threads=2)
