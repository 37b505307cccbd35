"""Under a time limit, a search returns the best control that it has seen or can round at once."""

import numpy as np
import pytest

import slip
from tests.toys import Mixing


class Timed(Mixing):
    """Each evaluation takes a second on the clock of the run, and nothing else takes any."""

    def __init__(self, shape, monkeypatch):
        super().__init__(shape)
        self.now, self.seen = 0, []
        monkeypatch.setattr("slip.clock.time.perf_counter", lambda: self.now)

    def objective(self, u):
        self.now += 1
        if np.isin(u, (0, 1)).all():
            self.seen.append(u.astype(int))
        return super().objective(u)


SEARCHES = [
    *({"start": name} for name in ("zero", "relaxed", "mean", "sur", "relaxed_tv", "multistart")),
    {"method": "tiles"},
    {"patches": "SQR4"},
    {"theta": 0.95},
]


@pytest.mark.parametrize("keys", SEARCHES, ids=str)
@pytest.mark.parametrize("limit", [2, 5, 9, 25])
def test_nothing_that_was_seen_is_better(keys, limit, monkeypatch):
    problem, alpha = Timed((8, 8), monkeypatch), 2e-3
    result = slip.optimize(problem, alpha, time_limit=limit, threads=1, **keys)
    graph = problem.grid.graph()
    assert problem.now <= limit + 12
    heights = [Mixing.objective(problem, u) + alpha * graph.jumps(u) for u in problem.seen]
    assert result.objective in heights
    assert result.objective == min(heights) or result.converged
    assert np.array_equal(list(result.iterates)[-1], result.control)
    resumed = slip.optimize(problem, alpha, resume=result, threads=1, **keys)
    assert resumed.converged and resumed.objective <= result.objective


@pytest.mark.parametrize("threads", [1, 2])
def test_multistart_runs_from_the_first_relaxation_before_it_solves_more(threads, monkeypatch):
    problem = Timed(40, monkeypatch)
    single = slip.optimize(problem, 0, start="sur", threads=1)
    result = slip.optimize(
        problem, 0, start="multistart", time_limit=problem.now + 4, threads=threads
    )
    assert result.objective <= single.objective


def test_a_limit_that_is_not_reached_changes_nothing():
    free, limited = (
        slip.optimize(Mixing(24), 1e-3, start="multistart", time_limit=limit, threads=1)
        for limit in (None, 1e4)
    )
    assert [row[:4] for row in free.starts] == [row[:4] for row in limited.starts]
    assert np.array_equal(free.control, limited.control)
