import os
import signal
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

import slip
from slip.methods.options import START_NAMES
from slip.methods.result import StartResult
from slip.parallel.pool import CAN_FORK
from slip.starts.named import Starts
from slip.starts.rounds import later_rounds
from tests.starts.objectives import objective_of
from tests.toys import Blur, Mixing


def search(problem=Blur, **arguments):
    return slip.optimize(problem, 4e-3, n=(6, 4), start="multistart", **arguments)


def outcome(result):
    rows = [(*start[:7], start.control.tolist()) for start in result.starts]
    return rows, result.control.tolist(), [row[:-1] for row in result.history]


@pytest.mark.parametrize("arguments", [{}, {"patches": "SQR2", "refine": 1}])
def test_the_best_is_kept_whatever_the_number_of_workers(arguments):
    result = search(threads=1, **arguments)
    assert outcome(search(threads=3, **arguments)) == outcome(result)
    reached = {start.name: start.objective for start in result.starts}
    assert reached["zero"] == slip.optimize(Blur, 4e-3, n=(6, 4), **arguments).objective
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


class Rugged:
    """F has many valleys, and perhaps no value at the constant `hole`."""

    values = (-3, -1, 0, 2)

    def __init__(self, n, seed=0, hole=None):
        self.shape, self.hole = (n,), hole
        self.phase = np.random.default_rng(seed).uniform(0, 6) + 4 * np.arange(n) / n

    def objective(self, control):
        if (control == self.hole).all():
            raise slip.EvaluationError("a hole")
        return np.cos(3 * control.mean()) + np.mean(np.sin(2 * control + self.phase))

    def gradient(self, control):
        return (
            2 * np.cos(2 * control + self.phase) - 3 * np.sin(3 * control.mean())
        ) / control.size


@pytest.mark.parametrize("hole", [None, 0])
@pytest.mark.parametrize("arguments", [{}, {"refine": 1}, {"min_dwell": 3}, {"patches": "SQR2"}])
@pytest.mark.parametrize("seed", range(2))
def test_multistart_is_no_worse_than_any_start_alone(seed, arguments, hole):
    def reached(start):
        problem = partial(Rugged, seed=seed, hole=hole)
        return slip.optimize(problem, 0.01, n=12, start=start, threads=1, **arguments).objective

    alone = []
    for start in (*(name for name in START_NAMES if name != "multistart"), *Rugged.values):
        with suppress(slip.EvaluationError):
            alone.append(reached(start))
    assert len(alone) >= 6
    assert reached("multistart") <= min(alone)


def test_of_many_constants_the_best_and_a_spread_are_starts():
    class Needle:
        shape, values = (4,), range(60)

        def objective(self, control):
            return -float((control == 37).all())

        def gradient(self, control):
            return np.zeros(4)

    result = slip.optimize(Needle(), 0.1, start="multistart", threads=1)
    constants = [row.name for row in result.starts if row.name.startswith("constant")]
    assert result.objective == -1
    assert "constant 59" in constants
    assert len(constants) <= 10


def test_a_relaxation_from_mid_range_leaves_a_flat_start():
    class Plateau:
        """Flat at both values, so that neither constant has a gradient."""

        shape, sign = (8,), np.repeat([1, -1], 4)

        def objective(self, control):
            return self.sign @ (3 * control**2 - 2 * control**3)

        def gradient(self, control):
            return self.sign * 6 * control * (1 - control)

    result = slip.optimize(Plateau(), 0.1, start="multistart", threads=1)
    assert result.control.tolist() == [0] * 4 + [1] * 4


def test_a_search_on_a_chain_is_the_same_in_workers_and_when_resumed():
    def on_chain(**arguments):
        return slip.optimize(Rugged(70), 0.01, start="multistart", **arguments)

    whole = on_chain(threads=1)
    part = on_chain(threads=1, callback=lambda r: any("anneal" in row.name for row in r.starts))
    assert len(part.starts) < len(whole.starts)
    assert outcome(on_chain(threads=2, resume=part)) == outcome(whole)


class LeastSquares:
    convex = quadratic = True

    def __init__(self, matrix, target):
        self.matrix, self.target, self.shape = matrix, target, matrix.shape[1:]

    def objective(self, control):
        return np.sum((self.matrix @ control - self.target) ** 2) / 2

    def gradient(self, control):
        return self.matrix.T @ (self.matrix @ control - self.target)


def test_multistart_recovers_a_blurred_signal_that_no_single_start_does():
    x = np.arange(96)
    blur = np.exp(-(((x - x[:, None]) / 9) ** 2)) / 16
    signal = np.repeat([0, 3, 1, 4, 0, 2], [14, 17, 11, 19, 15, 20])
    problem = LeastSquares(blur, blur @ signal)
    result = slip.optimize(problem, 1e-3, values=range(5), start="multistart", threads=1)
    assert np.array_equal(result.control, signal)
    single = [row for row in result.starts if row.name in ("zero", "relaxed", "sur")]
    assert min(row.objective for row in single) > result.objective
    assert "zero, radius/8" not in {row.name for row in result.starts}  # the bound is near


def test_starts_that_disagree_are_shaken_and_those_that_agree_are_not():
    def row(name, objective, column):
        control = np.zeros((6, 4), dtype=int)
        control[column] = 1
        return StartResult(name, objective, 0, 0, "stationary", 0, 0, 0, control)

    def after_shifts_to(*columns):
        rows = [row(name, 1, column) for column, name in enumerate("abc")]
        rounds = later_rounds(lambda: sorted(rows, key=lambda r: r.objective), starts)
        rows += [row(plan.name, 0, k) for plan, k in zip(next(rounds), columns, strict=True)]
        return [plan.name for plan in next(rounds, [])]

    starts = Starts(objective_of(Mixing((6, 4))), lambda: False)
    assert after_shifts_to(4, 4, 4) == []
    assert "best, alpha*2" in after_shifts_to(4, 4, 5)


@pytest.mark.skipif(not CAN_FORK, reason="needs fork")
def test_no_start_is_forked_while_mpi_holds_a_network(monkeypatch, caplog):
    monkeypatch.setattr("slip.parallel.pool._open_files", lambda: ["/dev/infiniband/uverbs0"])
    monkeypatch.delattr(os, "fork")
    assert len(search(Blur, threads=2).starts) > 1
    assert caplog.text.count("forking is unsafe") == 1
