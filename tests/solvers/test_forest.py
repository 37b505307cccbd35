"""The contract that all exact solvers on chains and forests keep."""

import csv
import signal
import time

import numpy as np
import pytest
from hypothesis import given

import slip
from slip import Graph, Subproblem
from slip.solvers import get_solver, prepare
from tests import oracle
from tests.solvers.chains import long_chain

SOLVERS = ["top", "astar", "tree", "auto"]
every_solver = pytest.mark.parametrize("solver", SOLVERS)


@every_solver
@given(oracle.subproblems("chain"))
def test_chains_agree_with_enumeration(solver, sub):
    oracle.assert_optimal(sub, slip.solve(sub, solver))


@every_solver
@given(oracle.subproblems("chain"))
def test_answers_are_valid_without_any_time(solver, sub):
    solution = slip.solve(sub, solver, time_limit=0)
    oracle.assert_valid(sub, solution)
    assert solution.status in ("optimal", "time_limit")
    assert np.isfinite(solution.bound)


@pytest.mark.parametrize("seed", range(40))
def test_all_agree_on_chains_too_long_to_enumerate(seed):
    sub = long_chain(seed)
    solutions = [slip.solve(sub, solver) for solver in SOLVERS]
    assert {solution.status for solution in solutions} == {"optimal"}
    objectives = [solution.objective for solution in solutions]
    assert np.ptp(objectives) <= 1e-8 * sub.scale + 1e-12 * abs(objectives[0])


@every_solver
def test_one_preparation_serves_radii_in_any_order(solver):
    sub = long_chain(3).with_radius(300)
    solve_for = prepare(sub, get_solver(solver))
    for radius in (40, 300, 150, 7, 0):
        expected = slip.solve(sub.with_radius(radius), "top").objective
        assert solve_for(radius, None).objective == pytest.approx(expected, rel=1e-9, abs=0)


@every_solver
@pytest.mark.parametrize("shape", [(5,), (1, 5), (5, 1)])
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_shapes_and_units(solver, shape, unit):
    cost = unit * np.reshape([-3, -3, 5, -1, -4], shape)
    solution = slip.solve(Subproblem(cost, np.zeros(shape), alpha=unit, radius=3), solver)
    assert solution.step.ravel().tolist() == [1, 1, 0, 0, 1]
    assert solution.objective == pytest.approx(-8 * unit, rel=1e-12, abs=0)


@every_solver
def test_the_lagrangian_step_is_not_taken_for_the_optimum(solver):
    sub = Subproblem([-1.5, -1.5, 5, -1.9], [0, 0, 0, 0], radius=1)
    assert slip.solve(sub, solver).step.tolist() == [0, 0, 0, 1]


@every_solver
def test_a_huge_radius_needs_no_huge_table(solver):
    cost = np.sin(np.arange(5000) / 50)
    sub = Subproblem(cost, np.zeros(5000), (-(10**6), 0, 10**6), alpha=0, radius=10**30)
    solution = slip.solve(sub, solver)
    assert solution.status == "optimal"
    assert (solution.step == -(10**6) * np.sign(cost)).all()


@every_solver
def test_overflow_is_refused(solver):
    with pytest.raises(slip.InputError, match="overflow"):
        slip.solve(Subproblem([-1e308, -1e308], [0, 0]), solver)


@pytest.mark.parametrize("solver", ["top", "tree"])
def test_a_table_too_large_is_refused_with_its_size(solver):
    sub = Subproblem(-np.ones(10**5), np.zeros(10**5), range(26), radius=10**5 + 1)
    with pytest.raises(slip.UnsupportedError, match=r"needs 65\.\d GB"):
        slip.solve(sub, solver)


def slow_chain():
    """Seconds of work for every solver: a knapsack in which all cells pay about equally well."""
    rng = np.random.default_rng(0)
    weights = 2 * rng.integers(1, 50, 20_000)
    weights[0] = 10**5 + 1
    graph = Graph.grid(weights.size, jump_weights=rng.random(weights.size - 1))
    control = np.zeros(weights.size)
    return Subproblem(-weights, control, range(4), 1e-3, 40_001, graph=graph, weights=weights)


@every_solver
def test_a_time_limit_leaves_a_step_and_a_bound(solver):
    solution = slip.solve(slow_chain(), solver, time_limit=0.05)
    assert solution.status == "time_limit"
    assert -np.inf < solution.bound < -40_000 < solution.objective <= 0


@every_solver
def test_a_signal_reaches_into_the_kernel(solver):
    sub, start = slow_chain(), time.process_time()
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            slip.solve(sub, solver)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert time.process_time() - start < 1.5


@pytest.mark.parametrize("solver", ["top", "astar", "auto"])
def test_published_objectives(solver, published):
    with (published / "chain1d" / "published.csv").open() as file:
        rows = list(csv.DictReader(file))[::7]
    assert rows
    for row in rows:
        data = np.load(published / "chain1d" / row["file"])
        sub = Subproblem(data["c"], data["x"], (0, 1, 2), float(row["alpha"]), int(row["radius"]))
        assert slip.solve(sub, solver).objective == pytest.approx(float(row["objective"]), rel=1e-9)
