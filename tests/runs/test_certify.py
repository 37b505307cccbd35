"""`slip.certify` against enumeration, and its certificate against the manual's checker."""

import math
from dataclasses import replace

import numpy as np
import pytest
import ufl

import slip
from slip import certify, fem, limits
from slip.bounds.semidefinite import lagrangian, node, quadratic, search
from slip.bounds.semidefinite.certificate import Certificate
from slip.problems.ad2d import AdvectionDiffusion
from tests.bounds.quadratics import Quadratic, check, optimum, random_case
from tests.ctrl_c import stopped_by_ctrl_c
from tests.methods.test_rules import VALUES, keeps, random_rules
from tests.toys import Blur, Mixing


def assert_valid(result, least):
    slack = 1e-12 * abs(least)
    assert result.lower_bound <= least + slack and least - slack <= result.objective
    if result.certificate:
        assert result.certificate.bound <= check(result.certificate.to_arrays()) <= least


def frustrated(shape, seed):
    return Quadratic(slip.Grid(shape), np.random.default_rng(seed))


def make_hasty(patch):
    """Poor multipliers, so that the search has to branch."""
    patch.setattr(node, "_STEPS", 2)
    patch.setattr(node, "_PROOF_STEPS", 5)


@pytest.mark.parametrize("seed", range(30))
def test_every_kind_of_problem_against_enumeration(seed):
    problem, options = random_case(seed)
    least, bounds = optimum(problem, options), []
    result = certify(problem, gap=1e-2, callback=bounds.append, **options)
    assert_valid(result, least)
    assert result.status == "global" and result.gap <= 1e-2
    assert result.f == pytest.approx(problem.objective(result.control))
    assert all(
        step.lower_bound is None or step.lower_bound <= least + 1e-12 * abs(least)
        for step in bounds
    )


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6])
def test_rules_are_kept_though_the_bound_leaves_them_out(seed):
    rules = random_rules(np.random.default_rng(seed))
    problem, options = Mixing(4, seed=seed), {"alpha": 1e-3, "values": VALUES, **rules}
    problem.convex = False
    result = certify(problem, gap=1e-2, **options)
    assert_valid(result, optimum(problem, options))
    assert keeps(result.control, rules)
    assert result.status == "global" if result.gap <= 1e-2 else "rules" in result.message


@pytest.fixture(scope="module")
def branched():
    """With an order, limits, and a branch that is ruled out."""
    problem = frustrated(3, seed=6)
    options = {"alpha": 0.3, "values": [0, 0.3, 1], "volume": {"min": 0.3, "max": 0.5}}
    with pytest.MonkeyPatch.context() as patch:
        make_hasty(patch)
        return problem, options, certify(problem, gap=1e-8, **options)


def test_branching_closes_the_gap_with_poor_multipliers(branched):
    problem, options, result = branched
    assert_valid(result, least := optimum(problem, options))
    assert (result.status, result.objective) == ("global", pytest.approx(least))
    assert any(leaf.proof is None for leaf in result.certificate.leaves)


TAMPERINGS = {
    "bound": lambda bound: bound + 1e-3 * abs(bound),
    "constant": lambda constant: constant - 1,
    "matrix": lambda matrix: matrix - 1,
    "diagonal": lambda diagonal: diagonal + 1e-2,
    "flows": lambda flows: flows + 1,
    "order": lambda order: order * math.nan,
    "limits": lambda limits: limits - 1e-12 - limits.min(),
    "path": lambda path: np.append(path, -path[-1]),
}


@pytest.mark.parametrize("name", TAMPERINGS)
def test_the_checker_rejects_a_tampered_certificate(branched, name):
    certificate = branched[-1].certificate
    stored = certificate.to_arrays()
    first = next(k for k, leaf in enumerate(certificate.leaves) if leaf.proof)
    key = f"{name}_{first}" if f"{name}_{first}" in stored else name
    with pytest.raises(ValueError, match=r"does not prove|positive definite"):
        check(stored | {key: TAMPERINGS[name](stored[key])})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_checker_rejects_multipliers_that_would_broadcast_wrap_or_overflow(branched):
    plain = certify(frustrated(3, seed=0), 1, gap=0.5).certificate.to_arrays()
    forged = [
        plain | {"order_0": np.ones(1)},
        plain | {"diagonal_0": np.full(4, 100, np.uint8)},
        plain | {"error": -1.0},
    ]
    certificate = branched[-1].certificate
    stored = certificate.to_arrays()
    last = max(k for k, leaf in enumerate(certificate.leaves) if leaf.proof)
    forged.append(stored | {f"flows_{last}": np.full(stored[f"flows_{last}"].shape, 1e308)})
    for arrays in forged:
        with pytest.raises(ValueError, match=r"does not prove|positive definite"):
            check(arrays)


def test_a_certificate_without_one_of_its_branches_is_rejected(branched):
    certificate = branched[-1].certificate
    stored = Certificate(certificate.program, certificate.leaves[1:], certificate.signs).to_arrays()
    with pytest.raises(ValueError, match="does not prove"):
        check(stored)
    with pytest.raises(slip.InputError, match="do not cover"):
        Certificate.from_arrays({key: np.asarray(array) for key, array in stored.items()})


def test_it_resumes_without_the_hessian_and_trusts_no_earlier_bound():
    problem = Blur((4, 3))
    first = certify(
        problem, 1e-2, gap=0, callback=lambda now: now.gap is not None and now.gap < 0.1
    )
    assert first.status == "stopped" and not first.converged
    gradients, steps, gradient = [], [], problem.gradient
    problem.gradient = lambda control: gradients.append(control.sum()) or gradient(control)
    second = certify(problem, 1e-2, start=first, gap=1e-4, callback=steps.append)
    assert steps[1].lower_bound == pytest.approx(first.lower_bound, rel=1e-9)
    assert second.status == "global" and gradients.count(1) < 12

    problem.target = problem.target / 2
    assert_valid(certify(problem, 1e-2, start=second, gap=0.1), optimum(problem, {"alpha": 1e-2}))


def test_a_start_from_another_problem_gets_a_warning(caplog):
    start = slip.optimize(Blur(6), 1e-3, boundary=2)
    certify(Blur(6), 1e-3, start=start, time_limit=0, boundary=2)
    assert not caplog.text
    certify(Blur(6), 1e-3, start=start, time_limit=0)
    assert "the same alpha and keywords" in caplog.text


def test_without_time_there_is_the_convex_bound_or_none():
    convex, other = (certify(problem, 1e-2, time_limit=0) for problem in (Mixing(8), Blur(8)))
    assert convex.status == other.status == "time_limit"
    assert convex.lower_bound <= optimum(Mixing(8), {"alpha": 1e-2})
    assert other.lower_bound is None and "no lower bound" in other.message


def test_a_limit_on_a_coarse_grid_still_gives_a_control_on_the_finest():
    assert certify(Blur, 1e-2, n=8, refine=1, time_limit=0).control.shape == (8,)


@pytest.mark.parametrize(("n", "values"), [(1, [0, 1]), (3, [2])])
def test_one_cell_or_one_value(n, values):
    problem, options = frustrated(n, seed=0), {"alpha": 1, "values": values}
    result = certify(problem, **options)
    assert result.status == "global"
    assert_valid(result, optimum(problem, options))


def test_the_gap_for_global_is_a_share_of_j_also_below_zero():
    result = replace(certify(frustrated(2, seed=0), 1, gap=0.5), status="stopped", lower_bound=-1.9)
    assert result.about(-1.0, gap=0.5).status == "stopped"
    assert result.about(-1.0, gap=0.9).status == "global"


@pytest.mark.parametrize(("lift", "cause"), [(-9, "curves down"), (0, "lies below")])
def test_a_false_claim_of_convexity_gives_no_bound(caplog, monkeypatch, lift, cause):
    problem = frustrated((3, 2), seed=2)
    problem.convex, problem.hessian = True, problem.hessian + lift * np.eye(6)
    problem.slopes -= lift / 2
    if not lift:  # as if the first tests had missed it
        monkeypatch.setattr(quadratic.Quadratic, "_compare_pairs", lambda *_: None)
    result = certify(problem, 0.3)
    assert cause in caplog.text
    assert result.lower_bound == result.certificate.bound < optimum(problem, {"alpha": 0.3})


def test_a_gap_below_round_off_stays_open():
    result = certify(frustrated(2, seed=0), 1, gap=0)
    assert result.status == "gap_open" and "round-off" in result.message
    assert 0 < result.gap < 1e-9


@pytest.mark.parametrize("scale", [0, 1])
def test_the_search_ends_where_j_is_zero(scale):
    problem = Quadratic(slip.Grid((4, 4)), np.random.default_rng(0), convex=True, scale=scale)
    problem.offset, problem.slopes, problem.convex = 0, np.abs(problem.slopes), False
    result = certify(problem, 0)
    assert result.status == "gap_open" and "J is zero" in result.message
    assert -1e-3 < check(result.certificate.to_arrays()) <= result.objective == 0


def test_sources_are_added_where_the_first_do_not_suffice(monkeypatch):
    for module, name, value in (
        (node, "_FIRST_SOURCES", 2),
        (node, "SMALL", 0),
        (node, "_MIXED", 1),
    ):
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(lagrangian, "SMALL", 0)
    monkeypatch.setattr(lagrangian, "_BLOCK", 16)
    result = certify(AdvectionDiffusion(6), 2e-3)
    assert result.status == "global"
    assert max(len(leaf.proof.multipliers.sources) for leaf in result.certificate.leaves) > 16
    assert check(result.certificate.to_arrays()) == pytest.approx(result.lower_bound)


def test_threads_share_terms_and_branches(monkeypatch):
    make_hasty(monkeypatch)
    monkeypatch.setattr(search, "_SHARED_TERMS", 0)
    monkeypatch.setattr(search, "_SHARED_BRANCHES", 0)
    problem = frustrated((3, 2), seed=3)
    result = certify(problem, 0.1, threads=2)
    assert result.status == "global" and len(result.certificate.leaves) > 1
    assert_valid(result, optimum(problem, {"alpha": 0.1}))


def test_ctrl_c_stops_it():
    with stopped_by_ctrl_c(after=0.3, within=10):
        certify(frustrated((15, 15), seed=0), 0.1, threads=2)


def test_the_flow_problem_gets_a_better_control_and_a_proof():
    problem = AdvectionDiffusion(8)
    local = slip.optimize(problem, 2e-3, lower_bound=True)
    result = certify(problem, 2e-3, start=local)
    assert local.gap > 0.5 and result.objective < 0.9 * local.objective
    assert (result.status, result.converged) == ("global", True) and result.gap <= 1e-3
    assert check(result.certificate.to_arrays()) == pytest.approx(result.lower_bound)


def test_with_two_values_a_law_in_the_control_counts_as_linear():
    def weak_form(y, u, v):
        return (ufl.dot(ufl.grad(y), ufl.grad(v)) - u**3 * v) * ufl.dx

    equation = fem.StateEquation(fem.interval(6), weak_form, fem.Dirichlet(0))
    problem = fem.ControlProblem(equation, lambda y, u: (y - 0.3) ** 2 * ufl.dx)
    options = {"alpha": 1e-4, "values": [0, 2]}
    assert_valid(certify(problem, **options), optimum(problem, options))
    with pytest.raises(slip.UnsupportedError, match="equations do not show"):
        certify(problem, 1e-4, values=[0, 1, 2])
    problem.quadratic = True
    with pytest.raises(slip.UnsupportedError, match="F changes by"):
        certify(problem, 1e-4, values=[0, 1, 2])


def test_the_error_of_an_inexact_solver_is_taken_off():
    class Inexact(Blur):
        def objective(self, control):
            return super().objective(control) + 1e-10 * np.sin(control @ np.arange(6) ** 2)

    result = certify(Inexact(6), 1e-2)
    assert 1e-10 < result.certificate.program.error < 1e-8
    assert_valid(result, optimum(Inexact(6), {"alpha": 1e-2}))


class Cubic(Blur):
    def objective(self, control):
        return super().objective(control) + 1e-5 * control.mean() ** 3

    def gradient(self, control):
        return super().gradient(control) + 3e-5 * control.mean() ** 2 / control.size


def test_what_cannot_be_certified_is_refused_before_any_work(monkeypatch):
    with pytest.raises(slip.UnsupportedError, match=r"needs a quadratic F\. For Cubic, F changes"):
        certify(problem := Cubic(100), 1e-2)
    assert len(problem.evaluated) < 10
    problem.objective = lambda control: math.nan if control.all() else 0
    with pytest.raises(slip.UnsupportedError, match="no value at some controls"):
        certify(problem, 1e-2)
    with pytest.raises(slip.UnsupportedError, match="16,900 signs, but the limit"):
        certify(problem := Blur((130, 130)), 1e-2)
    assert not problem.evaluated
    monkeypatch.setattr(limits, "machine_memory", lambda: 10**8)
    with pytest.raises(
        slip.UnsupportedError, match=r"4,096 cells with 2 values needs up to 0\.7 GB"
    ):
        certify(Blur((64, 64)), 1e-2)


def test_a_quadratic_that_misses_the_best_control_is_refused():
    problem, best = Blur(40), slip.optimize(Blur(40), 1e-3).control
    problem.objective = lambda u: Blur.objective(problem, u) - 1e-6 * np.array_equal(u, best)
    with pytest.raises(slip.UnsupportedError, match=r"misses one by 1\.0e-06"):
        certify(problem, 1e-3)


@pytest.mark.parametrize("wrong", [{"gap": 1}, {"gap": -1}, {"gap": "a"}, {"time_limit": -1}])
def test_wrong_arguments_are_named(wrong):
    with pytest.raises(slip.InputError, match=next(iter(wrong))):
        certify(Blur(4), 1e-2, **wrong)
