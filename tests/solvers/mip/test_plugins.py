import numpy as np
import pytest
from hypothesis import given, settings

import slip
from slip.solvers.mip import Cut
from slip.solvers.mip.cuts import bounding_box_cut
from tests.oracle import assert_optimal
from tests.solvers.mip.examples import BRANCH_EARLY, fractional_subproblems, gentle_slope

back_ends = pytest.mark.parametrize("name", ["highs", "scip", "gurobi"])


def last_fractional(node):
    return np.flatnonzero(node.fractional)[-1]


@back_ends
def test_a_users_cut_reaches_the_lp(name):
    """The cut is wrong on purpose, so that its effect shows: it forbids every move."""
    sub, seen = gentle_slope(5), []

    def nothing_moves(node):
        seen.append(node.step.sum())
        return [Cut(node.model.steps, 1, upper=0), Cut([0], [1], upper=5)]

    solution = slip.solve(sub, name, separators=[nothing_moves])
    assert seen[0] == pytest.approx(sub.radius)
    assert solution.details["cuts"] == len(seen)
    assert solution.bound == pytest.approx(solution.objective)
    assert solution.objective > slip.solve(sub, name).objective + 0.01


def test_local_cuts_run_on_scip_and_are_refused_on_gurobi():
    def local_box(node):
        assert node.native is not None
        if node.number < 3 and (cut := bounding_box_cut(node)):
            yield Cut(cut.columns, cut.coefficients, cut.upper, local=True)

    sub = gentle_slope(5)
    solution = slip.solve(sub, "scip", separators=[local_box])
    assert solution.details["cuts"] > 0
    assert solution.objective == pytest.approx(slip.solve(sub, "scip").objective)
    with pytest.raises(slip.UnsupportedError, match="local cuts"):
        slip.solve(sub, "gurobi", separators=[local_box])


@settings(max_examples=settings().max_examples // 2)
@given(fractional_subproblems("grid", "graph"))
def test_a_branching_rule_keeps_the_optimum(sub):
    parameters = BRANCH_EARLY if sub.radius % 2 else {"separating/maxroundsroot": 0}
    assert_optimal(sub, slip.solve(sub, "scip", branching=last_fractional, parameters=parameters))


def test_scip_branches_where_the_rule_says():
    chosen, branched = [], []

    def rule(node):
        if node.number:
            branched.append(node.native.getCurrentNode().getParentBranchings()[0][0].name)
        cell = last_fractional(node)
        chosen.append(node.native.getTransformedVar(node.native.data[cell]).name)
        return cell

    slip.solve(gentle_slope(5), "scip", branching=rule, parameters=BRANCH_EARLY)
    assert branched
    assert set(branched) <= set(chosen)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"branching": lambda node: -1}, "not a fractional cell"),
        ({"separators": [lambda node: [(0, 1)]]}, "Cut objects"),
        ({"separators": [lambda node: [Cut([10**5], [1], 0)]]}, "column 100000"),
        ({"separators": [lambda node: [Cut([0, 0], [1, 1], 0)]]}, "twice"),
        ({"separators": [lambda node: [Cut([0, 1], [1], 0)]]}, "coefficients"),
    ],
)
def test_a_faulty_plugin_is_named(options, message):
    parameters = BRANCH_EARLY if "branching" in options else {}
    with pytest.raises(slip.InputError, match=message):
        slip.solve(gentle_slope(5), "scip", parameters=parameters, **options)


@pytest.mark.parametrize("seed", range(3))
def test_a_rule_can_branch_on_values_with_gaps_after_presolve(seed):
    cost, asked = np.random.default_rng(seed).uniform(-1.4, -0.2, (4, 4)), []
    sub = slip.Subproblem(cost, np.zeros((4, 4)), (0, 1, 3), radius=7)

    def rule(node):
        asked.append(node.number)
        return last_fractional(node)

    solution = slip.solve(sub, "scip", branching=rule, parameters={"separating/maxroundsroot": 0})
    assert asked
    assert solution.objective == pytest.approx(slip.solve(sub, "highs").objective)
