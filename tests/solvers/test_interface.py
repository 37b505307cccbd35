import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import EntryPoint, EntryPoints

import numpy as np
import pytest

import slip
from slip import kernels
from slip.solvers import Feature, registry

SUB = slip.Subproblem([[-3, 1], [1, 1]], np.zeros((2, 2)), radius=1)


class Answering:
    def __init__(self, answer=lambda sub: sub.solution(0 * sub.control, -np.inf)):
        self.answer = answer

    def solve(self, sub, time_limit=None):
        return self.answer(sub)


def test_an_entry_point_adds_a_solver_by_name(monkeypatch):
    found = EntryPoints([EntryPoint("mine", "slip.solvers.graph.solvers:Fast", "slip.solvers")])
    monkeypatch.setattr(registry, "entry_points", found.select)
    assert "mine" in registry.solver_names()
    assert slip.solve(SUB, "mine", effort=2).objective == -1


def test_unknown_names_get_a_suggestion():
    with pytest.raises(slip.InputError, match="Did you mean 'exact'"):
        slip.solve(SUB, "exakt")
    with pytest.raises(slip.InputError, match="Did you mean 'effort'"):
        slip.solve(SUB, "fast", efort=2)


def test_a_solver_refuses_by_name_what_it_does_not_support():
    solver = Answering()
    solver.supports = {Feature.BRANCHES}
    with pytest.raises(slip.UnsupportedError, match=r"'Answering' does not support .* cycles"):
        slip.solve(SUB, solver)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda sub: None, "not a Solution"),
        (lambda sub: slip.Solution(sub.control + 1, 0, 0, "optimal"), "infeasible"),
        (lambda sub: slip.Solution(sub.control, -9, -9, "optimal"), "objective -9"),
        (lambda sub: sub.solution(sub.control, 5), "no lower bound"),
        (lambda sub: sub.solution(sub.control, np.nan), "no lower bound"),
    ],
)
def test_a_wrong_answer_is_an_error(answer, message):
    with pytest.raises(slip.SlipError, match=message):
        slip.solve(SUB, Answering(answer))


@pytest.mark.parametrize("solver", ["fast", "exact", "highs"])
def test_one_forbidden_jump_does_not_loosen_the_proof(solver):
    along_x = np.ones((5, 6))
    along_x[4, 5] = 1e9
    cost = np.full((6, 6), 0.5)
    cost[:3, :3] = -2
    graph = slip.Graph.grid((6, 6), (along_x, 1))
    solution = slip.solve(slip.Subproblem(cost, 0 * cost, radius=4, graph=graph), solver)
    assert solution.bound <= solution.objective == pytest.approx(-4)


def test_a_kernel_on_another_thread_can_be_stopped():
    x = np.linspace(-1, 1, 120)
    hard = slip.Subproblem(
        0.15 * (x[:, None] ** 2 + x**2) - 0.25, np.zeros((120, 120)), radius=1000
    )
    stop = threading.Event()
    stop.set()
    with ThreadPoolExecutor(1, initializer=kernels.stop_with, initargs=(stop,)) as pool:
        error = pool.submit(slip.solve, hard, "exact", 30).exception()
    assert isinstance(error, KeyboardInterrupt)


def test_a_wrong_objective_is_noticed_whoever_wrote_the_solver():
    class Boastful:
        __module__ = "slip.solvers.boastful"

        def solve(self, sub, time_limit=None):
            return slip.Solution(0 * sub.control, -1.0, -1.0, "optimal")

    with pytest.raises(slip.SlipError, match="for a step of objective 0"):
        slip.solve(slip.Subproblem([1, 1], [0, 0]), Boastful())
