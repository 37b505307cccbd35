import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

import slip
from slip.solvers import get_solver
from slip.solvers.mip import lines
from tests.oracle import assert_optimal, random_labelled, random_subproblem, subproblems
from tests.solvers.mip.examples import fractional_subproblems, gentle_slope, rough_slope, triangle

BACK_ENDS = ["highs", "scip", "gurobi"]
TABLE_10_7 = ["none", "p", "b", "c", "p-b", "p-c", "b-c", "p-b-c"]
COMBINATIONS = [(n, s) for n in BACK_ENDS for s in TABLE_10_7 if n != "highs" or "b" not in s]
ALL_ON = {"highs": "p-c", "scip": "p-b-c", "gurobi": "p-b-c"}
# Presolve alone finishes most tiny programs, and then no callback would run.
NO_PRESOLVE = {
    "highs": {"presolve": "off"},
    "scip": {"presolving/maxrounds": 0},
    "gurobi": {"Presolve": 0},
}

back_ends = pytest.mark.parametrize("name", BACK_ENDS)
few = settings(max_examples=settings().max_examples // 8)


@back_ends
@settings(max_examples=settings().max_examples // 3)
@given(subproblems("grid", "patch", "graph", "chain"))
def test_the_plain_program_agrees_with_enumeration(name, sub):
    assert_optimal(sub, slip.solve(sub, name))


@pytest.mark.parametrize(("name", "switches"), COMBINATIONS)
@few
@given(fractional_subproblems("grid", "grid", "patch"))
def test_every_combination_agrees_with_enumeration(name, switches, sub):
    parameters = NO_PRESOLVE[name] if sub.radius % 2 else {}
    assert_optimal(sub, slip.solve(sub, name, switches=switches, parameters=parameters))


@back_ends
@pytest.mark.parametrize(("warm_start", "confine"), [(True, False), (False, True), (True, True)])
@few
@given(subproblems("grid", "patch") | fractional_subproblems("grid"))
def test_warm_start_and_confinement_keep_the_optimum(name, warm_start, confine, sub):
    options = {"switches": ALL_ON[name], "warm_start": warm_start, "confine": confine}
    assert_optimal(sub, slip.solve(sub, name, **options))


@back_ends
def test_cuts_are_added_and_solutions_injected_only_on_request(name, capfd):
    sub = rough_slope()
    plain, helped = slip.solve(sub, name), slip.solve(sub, name, switches=ALL_ON[name])
    assert plain.status == helped.status == "optimal"
    assert helped.objective == pytest.approx(plain.objective)
    assert plain.details["nodes"] >= 1
    assert plain.details["cuts"] == plain.details["injected"] == 0
    assert helped.details["cuts"] > 0
    assert helped.details["injected"] > 0
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "parameters", "log_line"),
    [
        ("highs", {"output_flag": True}, r"^ X .* {}"),
        ("scip", {"display/verblevel": 4}, r"^S.*\|{}"),
        ("gurobi", {"OutputFlag": 1}, r"^H +0 +0 +{}"),
    ],
)
def test_the_back_ends_log_shows_the_injected_step(name, parameters, log_line, monkeypatch, capfd):
    sub = rough_slope()
    best = slip.solve(sub, "highs")
    monkeypatch.setattr(lines, "improve", lambda *_: best.step)
    slip.solve(sub, name, switches="p", parameters=parameters)
    digits = (f"{best.objective:e}" if name == "scip" else str(best.objective))[:6]
    assert re.search(log_line.format(digits), capfd.readouterr().out, re.MULTILINE)


@pytest.mark.parametrize(
    ("name", "parameters", "log_line"),
    [
        ("highs", {"output_flag": True}, "integrality tolerances of 1e-07: feasible"),
        ("scip", {"display/verblevel": 4}, "1/1 feasible solution given"),
        ("gurobi", {"OutputFlag": 1}, "Loaded user MIP start"),
    ],
)
def test_the_back_ends_log_shows_the_warm_start(name, parameters, log_line, capfd):
    solution = slip.solve(rough_slope(), name, warm_start=True, gap=10, parameters=parameters)
    assert solution.details["injected"] == 1
    assert solution.objective <= slip.solve(rough_slope(), "fast").objective
    assert log_line in capfd.readouterr().out


@back_ends
def test_limits_leave_a_true_bound(name):
    sub = gentle_slope(5)
    best = slip.solve(sub, "scip", switches="c").objective
    at_once, loose = slip.solve(sub, name, time_limit=0), slip.solve(sub, name, gap=10)
    assert (at_once.status, loose.status) == ("time_limit", "feasible")
    for solution in (at_once, loose):
        assert -np.inf < solution.bound < best <= solution.objective + 1e-9


@pytest.mark.parametrize("seed", [22, 35, 203])  # on which SCIP 10 errs by itself
@pytest.mark.parametrize("more", [{}, {"presolving/donotmultaggr": 1, "presolving/maxrounds": -1}])
def test_scip_stays_right_when_it_may_not_aggregate(seed, more):
    sub = random_subproblem(seed)
    assert_optimal(sub, slip.solve(sub, "scip", parameters={"presolving/donotaggr": True, **more}))


def test_a_cutoff_proves_nothing_above_it():
    solution = slip.solve(gentle_slope(4), "highs", parameters={"objective_bound": -4})
    assert solution.bound <= -4


@pytest.mark.parametrize("name", ["highs", "gurobi"])
def test_two_threads_find_the_same_optimum(name):
    sub = gentle_slope(5)
    two = slip.solve(sub, name, switches="p-c", threads=2)
    assert two.objective == pytest.approx(slip.solve(sub, name).objective)


@pytest.mark.parametrize(
    ("name", "parameter", "misspelt"),
    [
        ("highs", "mip_max_nodes", "mip_max_node"),
        ("scip", "limits/nodes", "limits/node"),
        ("gurobi", "NodeLimit", "NodeLimt"),
    ],
)
def test_parameters_pass_through_or_are_refused_by_name(name, parameter, misspelt):
    sub = gentle_slope(5)
    assert slip.solve(sub, name, parameters={parameter: 0}).status == "feasible"
    with pytest.raises(slip.InputError, match=f"'{misspelt}'. Did you mean '{parameter}'"):
        slip.solve(sub, name, parameters={misspelt: 0})
    with pytest.raises(slip.InputError, match=f"'many' for its parameter '{parameter}'"):
        slip.solve(sub, name, parameters={parameter: "many"})


@pytest.mark.parametrize(
    "options",
    [
        {"switches": "p-x"},
        {"switches": ""},
        {"switches": 1},
        {"gap": -1},
        {"gap": "small"},
        {"threads": 0},
        {"threads": 1.5},
        {"warm_start": "no"},
        {"confine": 2},
        {"parameters": ["presolve"]},
        {"separators": [1]},
        {"branching": 1},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(slip.InputError, match=next(iter(options))):
        get_solver("scip", **options)


def test_switches_come_in_any_order_and_case():
    assert get_solver("scip", switches="C-p").switches == "p-c"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("highs", {"switches": "p-b-c"}, "switch 'b'"),
        ("highs", {"branching": print}, "branching rule"),
        ("gurobi", {"branching": print}, "branching rule"),
        ("scip", {"threads": 2}, "one thread"),
        ("scip", {"switches": "p"}, "switch 'p'.*lattice"),
        ("scip", {"switches": "b"}, "switch 'b'.*lattice"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(name, options, message):
    with pytest.raises(slip.UnsupportedError, match=message):
        slip.solve(triangle(), name, **options)


@back_ends
def test_dwell_times_are_kept(name):
    sub = slip.Subproblem([3, -5, 1, 3], [0, 0, 0, 0], min_dwell=2)
    assert slip.solve(sub, name).step.tolist() == [0, 1, 1, 0]


def test_a_missing_gurobi_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(slip.UnsupportedError, match=r"^[^\n]*pip install gurobipy[^\n]*$"):
        get_solver("gurobi")


def test_gurobis_size_limit_says_what_to_do():
    try:
        slip.solve(gentle_slope(32), "gurobi", time_limit=0.1)
    except slip.UnsupportedError as error:
        assert "size-limited" in str(error)
        assert "use the solver 'scip'" in str(error)
    else:
        pytest.skip("this Gurobi has a full licence")


def test_plain_highs_loads_no_other_library_and_no_kernel():
    script = (
        "import slip, sys; slip.solve(slip.Subproblem([-2], [0]), 'highs');"
        "print([m for m in sys.modules if m.startswith(('pyscipopt', 'gurobipy', 'slip.kernels'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


@pytest.mark.parametrize("switches", ["none", "p-b-c"])
def test_scip_reproduces_a_published_optimum(published, switches):
    name = "32_0/ad_grb_00001.log.npz"
    rows = (published / "grid2d" / "published.csv").read_text().splitlines()
    (best,) = (float(row.split(",")[3]) for row in rows if row.startswith(name))
    data = np.load(published / "grid2d" / name)
    cost, control = data["c"].reshape(32, 32), data["x"].reshape(32, 32)
    sub = slip.Subproblem(cost, control, radius=int(data["Delta"]))
    solution = slip.solve(sub, "scip", switches=switches)
    assert solution.status == "optimal"
    assert data["h"] * solution.objective == pytest.approx(best, rel=1e-9)


def test_scip_keeps_the_optimum_where_presolve_finds_cliques():
    sub, presolve = random_labelled(56, "graph"), {"presolving/maxrounds": -1}
    presolve["presolving/maxrestarts"] = -1
    assert_optimal(sub, slip.solve(sub, "scip", parameters=presolve))
