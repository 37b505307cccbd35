import numpy as np
import pyscipopt
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import slip
from slip.solvers.extras.intersection import distance_to_feasible, intersection_cut
from tests.oracle import all_steps, assert_optimal
from tests.solvers.mip.examples import fractional_subproblems, gentle_slope, with_fractional_lp

# SCIP's own reductions may drop feasible points that are not optimal.
ONLY_OUR_CUTS = {
    **{
        name: -1
        for name in pyscipopt.Model().getParams()
        if name.startswith(("separating/", "heuristics/", "propagating/"))
        and name.endswith("/freq")
    },
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "conflict/enable": False,
    "branching/pscost/priority": 10**6,
    "separating/maxroundsroot": 2,
    "separating/maxrounds": 1,
}


def cuts_checked(sub):
    """Solve, hold each cut against all steps within its node, and return the nodes that had one."""
    steps, numbers, points = all_steps(sub)[0], [], []

    def checking(node):
        if node.number < 12 and (cut := intersection_cut(node)):
            if not points:
                points.append(np.array([node.model.values_of(step) for step in steps]))
            variables = map(node.native.getTransformedVar, node.native.data)
            lower, upper = np.array([(x.getLbLocal(), x.getUbLocal()) for x in variables]).T
            below = points[0][((lower - 1e-9 <= points[0]) & (points[0] <= upper + 1e-9)).all(1)]
            assert (below[:, cut.columns] @ cut.coefficients <= cut.upper + 1e-9).all()
            assert cut.violation(node.values) > 0
            numbers.append(node.number)
            yield cut

    checking.needs_tableau = True
    assert_optimal(sub, slip.solve(sub, "scip", separators=[checking], parameters=ONLY_OUR_CUTS))
    return numbers


@settings(max_examples=settings().max_examples // 2)
@given(fractional_subproblems("grid", "graph"))
def test_no_cut_removes_a_feasible_point(sub):
    cuts_checked(sub)


@pytest.mark.parametrize("control", [0, 1])
def test_cuts_are_made_at_the_root_and_below(control):
    slope = gentle_slope(4)
    sub = slip.Subproblem((1 - 2 * control) * slope.cost, slope.control + control, radius=4)
    numbers = cuts_checked(sub)
    assert min(numbers) == 0 < max(numbers)


@settings(max_examples=settings().max_examples // 5)
@given(fractional_subproblems("grid", "graph"))
@example(with_fractional_lp(2**32 - 1, "grid"))  # SCIP errs here if presolve may not aggregate
def test_the_cuts_keep_the_optimum_beside_scips_own_work(sub):
    assert_optimal(sub, slip.solve(sub, "scip", separators="intersection"))


@pytest.mark.parametrize("control", [0, 1])
def test_the_cuts_are_added_by_name(control):
    slope = gentle_slope(5)
    sub = slip.Subproblem((1 - 2 * control) * slope.cost, slope.control + control, radius=6)
    assert slip.solve(sub, "scip", separators="intersection").details["cuts"] > 0


@given(st.integers(0, 2**32), st.sampled_from([(0, 1), (-1, 0, 1), (0, 1, 3)]))
def test_the_ball_holds_no_feasible_step_and_touches_the_nearest(seed, values):
    sub, rng = with_fractional_lp(seed, "grid", values), np.random.default_rng(seed)
    steps = all_steps(sub)[0]
    relaxed = rng.dirichlet(np.ones(3)) @ steps[rng.integers(len(steps), size=3)]
    nearest = np.abs(steps - relaxed).sum(axis=1).min()
    assert distance_to_feasible(sub, relaxed) <= nearest + 1e-12
    if values != (0, 1, 3) and (sub.weights == 1).all():
        assert distance_to_feasible(sub, relaxed) == pytest.approx(nearest)
