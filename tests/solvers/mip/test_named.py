import pytest
from hypothesis import given, settings

import slip
from slip.config.validation import solver_with_options
from slip.solvers.mip import Scip, plugins
from tests.oracle import assert_optimal
from tests.solvers.mip.examples import BRANCH_EARLY, fractional_subproblems, gentle_slope, triangle

rules = pytest.mark.parametrize("rule", plugins.BRANCHING_RULES.classes)


@rules
@settings(max_examples=settings().max_examples // 5)
@given(sub=fractional_subproblems("grid", "patch"))
def test_a_named_rule_keeps_the_optimum(rule, sub):
    assert_optimal(sub, slip.solve(sub, "scip", branching=rule, parameters=BRANCH_EARLY))


@rules
def test_a_named_rule_is_asked(rule, monkeypatch):
    kind, chosen = type(plugins.BRANCHING_RULES.load(rule)), []
    choose = kind.__call__
    monkeypatch.setattr(kind, "__call__", lambda *args: chosen.append(choose(*args)) or chosen[-1])
    sub = gentle_slope(4)
    assert_optimal(sub, slip.solve(sub, "scip", branching=rule, parameters=BRANCH_EARLY))
    assert chosen


@pytest.mark.parametrize("given", ["Cut-Ratio, intersection", ["cut_ratio", "intersection"]])
def test_names_come_as_text_or_as_a_list(given):
    solver = solver_with_options("scip", {"separators": given, "branching": "Centrality"})
    assert solver == Scip(separators=("cut_ratio", "intersection"), branching="centrality")
    assert Scip(separators="none", branching="none") == Scip()


def test_a_solver_keeps_no_counters_between_solves():
    solver, sub = Scip(separators="cut_ratio"), gentle_slope(4)
    assert solver.solve(sub).details == solver.solve(sub).details


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("scip", {"separators": "intersect"}, "Did you mean 'intersection'"),
        ("scip", {"branching": "random"}, "centrality, cut_ratio"),
        ("scip", {"separators": "cut_ratio"}, "separator 'cut_ratio' does not support graphs"),
        ("scip", {"branching": "cut_ratio"}, "rule 'cut_ratio' does not support graphs"),
        ("highs", {"separators": "intersection"}, "no tableau for the separator 'intersection'"),
        ("gurobi", {"branching": "centrality"}, "no branching rule"),
    ],
)
def test_what_cannot_be_done_is_named(name, options, message):
    with pytest.raises(slip.SlipError, match=message):
        slip.solve(triangle(), name, **options)
