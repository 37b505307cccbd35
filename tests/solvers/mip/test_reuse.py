"""What a back end carries over from one solve to the next."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import gurobipy
import pytest

import slip
from slip.clock import Clock
from slip.solvers.mip import gurobi
from tests.solvers.mip.examples import gentle_slope

SUB = gentle_slope(5)


@pytest.mark.parametrize(("parameters", "left"), [({}, 100), ({"time_limit": 50}, 50)])
def test_each_solve_of_highs_gets_the_time_that_is_left(monkeypatch, parameters, left):
    monkeypatch.setattr(Clock, "elapsed", 0)
    rounds = []

    def watch(node):
        highs = node.native
        rounds.append((highs, highs.getOptionValue("time_limit")[1], highs.getRunTime()))

    slip.solve(SUB, "highs", 100, switches="c", separators=[watch], parameters=parameters)
    (highs, *_), limits, spent = zip(*rounds, strict=True)
    assert len(limits) > 1
    assert limits == tuple(left + seconds for seconds in (0, *spent[:-1]))
    assert highs.getOptionValue("time_limit")[1] == left  # the search has a clock of its own


@pytest.fixture
def environments(monkeypatch):
    """Those that are made during the test."""
    made, make = [], gurobipy.Env
    gurobi.close_idle()
    monkeypatch.setattr(gurobipy, "Env", lambda **flags: made.append(make(**flags)) or made[-1])
    return made


def test_gurobi_keeps_its_environment_but_no_setting(environments):
    assert slip.solve(SUB, "gurobi", time_limit=0).status == "time_limit"
    assert slip.solve(SUB, "gurobi", gap=10).status == "feasible"
    assert slip.solve(SUB, "gurobi").status == "optimal"
    assert len(environments) == 1
    assert slip.solve(SUB, "gurobi", parameters={"mip_gap": 10}).status == "feasible"
    assert slip.solve(SUB, "gurobi").status == "optimal"


def test_threads_and_processes_share_no_environment(environments, monkeypatch):
    both = threading.Barrier(2, timeout=60)

    def borrow(_):
        with gurobi.borrowed({}) as environment:
            both.wait()
            return id(environment)

    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(borrow, "ab")) == set(map(id, environments))
    assert len(environments) == 2
    monkeypatch.setattr(os, "getpid", lambda: -1)
    with gurobi.borrowed({}) as environment:
        assert environment is environments[2]
    gurobi.close_idle()
