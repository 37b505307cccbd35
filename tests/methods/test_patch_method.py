import threading

import numpy as np
import pytest

import slip
from slip import Patches
from tests.toys import Blur, Enumerate


def steps(result):
    return [
        (t.iteration, t.radius, t.outcome, pytest.approx(t.actual))
        for t in result.trials
        if t.radius
    ]


@pytest.mark.parametrize("n", [30, (10, 7)])
def test_one_patch_takes_the_steps_of_the_plain_method(n):
    plain = slip.optimize(Blur(n, 2), 1e-3, values=(0, 1, 2))
    patched = slip.optimize(Blur(n, 2), 1e-3, values=(0, 1, 2), patches="SQR1")
    assert plain.iterations > 2
    assert steps(patched) == steps(plain)
    assert np.array_equal(patched.control, plain.control)


@pytest.mark.parametrize(
    ("n", "layout", "solver"),
    [
        (40, "SQR3", "top"),
        ((11, 9), "SQR4", "fast"),
        ((11, 9), "HOR3", "lagrangian"),
        ((4, 4), "VER2", "highs"),
        ((4, 4), [np.tri(4), np.tri(4).T], Enumerate()),
    ],
)
def test_the_objective_falls_and_no_control_is_evaluated_twice(n, layout, solver):
    problem, sizes = Blur(n), set()
    result = slip.optimize(
        problem,
        1e-3,
        patches=layout,
        solver=solver,
        on_subproblem=lambda sub, trial: sizes.add((trial.patch, sub.cost.size)),
    )
    assert result.converged
    assert result.iterations > 0
    assert (np.diff([iterate.objective for iterate in result.history]) < 0).all()
    assert len(set(problem.evaluated)) == len(problem.evaluated)
    assert sizes == {(patch, mask.sum()) for patch, mask in enumerate(result.patches)}
    assert sum(result.patch_seconds) == pytest.approx(sum(t.seconds for t in result.trials))


class SumNear:
    """F = ½(Σu − target)² + tilt·u."""

    def __init__(self, target, tilt):
        self.target, self.tilt, self.shape = target, np.array(tilt), (len(tilt),)

    def objective(self, control):
        return 0.5 * (control.sum() - self.target) ** 2 + self.tilt @ control

    def gradient(self, control):
        return control.sum() - self.target + self.tilt


def test_the_merge_takes_the_best_candidates_until_one_does_harm():
    problem = SumNear(2, [0.03, 0.01, 0.04, 0.02])
    result = slip.optimize(problem, 0, patches=np.eye(4), max_iterations=1)
    assert [trial.outcome for trial in result.trials] == ["accepted"] * 4
    assert result.control.tolist() == [0, 1, 0, 1]


def test_the_lipschitz_test_drops_a_patch_that_cannot_win():
    def first_iteration(lipschitz):
        layout = Patches(masks=[[1, 0, 0, 0, 0], [0, 1, 1, 1, 1]], lipschitz=lipschitz)
        result = slip.optimize(SumNear(1, [-9, 0, 0, 0, 0]), 0, radius=4, patches=layout)
        return [(t.patch, t.radius, t.outcome) for t in result.trials if t.iteration == 1]

    # ared of patch 0 is 9.5; patch 1 predicts 4 on a radius of length 0.8.
    assert first_iteration(6.8) == [(0, 4, "accepted"), (1, 4, "rejected")]
    assert first_iteration(6.9)[2] == (1, 2, "rejected")
    assert first_iteration(np.inf)[-1] == (1, 1, "accepted")


def test_proofs_on_the_patches_say_nothing_of_the_whole_grid(monkeypatch):
    monkeypatch.setattr("slip.methods.trust_region.proved_radius", lambda *_: 0)
    result = slip.optimize(SumNear(9, [0, 0, 0, 0]), 0, radius=2, patches="SQR2")
    assert (result.status, result.proved_radius) == ("stationary", None)
    assert "each patch" in result.message


def test_the_fractional_layout_splits_at_the_first_hard_subproblem():
    plain = slip.optimize(Blur((16, 16)), 1e-2, radius=64)
    never = slip.optimize(Blur((16, 16)), 1e-2, radius=64, patches=Patches("FRAC4", hard=999))
    assert (never.patches, steps(never)) == ((), steps(plain))
    split = slip.optimize(Blur((16, 16)), 1e-2, radius=64, patches=Patches("FRAC4", hard=4))
    whole = sum(trial.patch is None for trial in split.trials)
    assert len(split.patches) == 4
    assert steps(split)[:whole] == steps(plain)[:whole]
    assert split.converged


def test_threads_solve_patches_at_once_and_change_nothing():
    together = threading.Barrier(2, timeout=20)

    class Waiting:
        def solve(self, sub, time_limit=None):
            together.wait()
            return sub.solution(np.zeros(sub.shape), 0)

    assert slip.optimize(Blur(8), 1, patches="SQR2", solver=Waiting(), threads=2).subproblems == 2
    one, many = (slip.optimize(Blur((12, 12)), 1e-3, patches="SQR4", threads=k) for k in (1, 3))
    assert steps(one) == steps(many)
