import time
from itertools import pairwise

import numpy as np
import pytest

import slip
from slip.clock import Clock
from tests import oracle
from tests.toys import Blur, Enumerate


def run(problem=None, alpha=1e-3, **arguments):
    arguments = {"radius": 6, "solver": Enumerate(), **arguments}
    return slip.optimize(problem or Blur((4, 3)), alpha, **arguments)


class Linear:
    def __init__(self, cost):
        self.cost = np.array(cost, dtype=float)
        self.shape = self.cost.shape

    def objective(self, control):
        return np.sum(self.cost * control)

    def gradient(self, control):
        return self.cost


def test_the_objective_falls_and_adds_up():
    problem = Blur((4, 3))
    result = run(problem)
    u = result.control
    tv = np.abs(np.diff(u, axis=0)).sum() / 3 + np.abs(np.diff(u, axis=1)).sum() / 4
    assert result.converged
    assert result.tv == pytest.approx(tv)
    assert result.objective == pytest.approx(problem.objective(u) + 1e-3 * tv)
    assert len(result.history) == result.iterations + 1 > 2
    assert (np.diff([iterate.objective for iterate in result.history]) < 0).all()
    assert sum(result.seconds.values()) <= 2 * result.seconds["total"]


def test_the_radius_halves_after_a_rejection_and_resets_after_a_step():
    trials = run(radius=11).trials
    assert "rejected" in {trial.outcome for trial in trials}
    for before, after in pairwise(trials):
        assert after.radius == (11 if before.outcome == "accepted" else before.radius // 2)


def test_the_subproblem_of_radius_0_counts_but_proves_nothing():
    result = run()
    assert [trial.radius for trial in result.trials[-2:]] == [1, 0]
    assert (result.status, result.proved_radius) == ("radius_exhausted", None)


def test_theta_is_the_share_of_the_prediction_that_a_step_must_reach():
    for trial in run(theta=0.8).trials:
        if trial.outcome != "no_step":
            assert (trial.outcome == "accepted") == (trial.actual >= 0.8 * trial.predicted)


def test_no_control_is_evaluated_twice():
    problem = Blur((4, 3))
    result = run(problem, radius=1000)
    assert len(set(problem.evaluated)) == len(problem.evaluated) < result.subproblems


def test_only_a_proof_makes_a_control_stationary(monkeypatch):
    seen = []
    proved = run(Linear([-1, 2, -1, -1]), on_subproblem=lambda sub, trial: seen.append(sub))
    assert (proved.status, proved.proved_radius, proved.subproblems) == ("stationary", 6, 2)
    assert oracle.optimum(seen[-1]) == 0
    monkeypatch.setattr("slip.methods.trust_region.proved_radius", lambda *_: 0)
    guessed = run(Linear([-1, 2, -1, -1]), solver=Enumerate(proves=False))
    assert (guessed.status, guessed.proved_radius) == ("no_step_found", None)
    assert "not proved" in guessed.message


@pytest.mark.parametrize("patches", [None, "SQR2"])
def test_the_last_control_is_proved_up_to_the_radius_of_its_first_step(patches):
    class Idle:
        def solve(self, sub, time_limit=None):
            return sub.solution(np.zeros(sub.shape), -np.inf)

    # Only the whole of the first two columns pays for its jumps.
    problem = Linear(np.repeat([[-0.3], [-0.3], [5], [5]], 3, axis=1))
    for radius, status, proved in [(4, "stationary", 4), (9, "no_step_found", 5)]:
        result = slip.optimize(problem, 1.6, radius=radius, solver=Idle(), patches=patches)
        assert (result.status, result.proved_radius) == (status, proved)


def test_the_proof_keeps_to_the_time_limit(monkeypatch):
    class SlowAtTheEnd(Linear):
        gradients = 0

        def gradient(self, control):
            self.gradients += 1
            if self.gradients == 2:  # that of the proof
                monkeypatch.setattr(Clock, "elapsed", 1e4)
            return super().gradient(control)

    for time_limit, ending in [(1e3, ("no_step_found", None)), (1e5, ("stationary", 6))]:
        result = run(SlowAtTheEnd([1, 1, 1]), solver=Enumerate(proves=False), time_limit=time_limit)
        assert (result.status, result.proved_radius) == ending
        monkeypatch.undo()


def test_the_proof_is_tried_once_and_only_at_a_runs_own_end(monkeypatch):
    shapes = []
    monkeypatch.setattr(
        "slip.methods.trust_region.proved_radius", lambda sub, _: shapes.append(sub.shape) or 1
    )
    arguments = {"n": (4, 2), "refine": 1, "solver": Enumerate(proves=False), "threads": 1}
    for limit, proved in [(0, None), (None, 1)]:
        result = slip.optimize(
            lambda n: Linear(-np.ones(n)),
            0.1,
            start="multistart",
            max_iterations=limit,
            **arguments,
        )
        assert result.proved_radius == proved
    assert shapes == [(4, 2)]


@pytest.mark.parametrize(
    ("arguments", "control"),
    [
        ({}, [1, 0, 1, 0, 0]),
        ({"values": (-2, 0, 3), "radius": 20}, [3, -2, 3, -2, -2]),
        ({"values": (2, 5), "radius": 20}, [5, 2, 5, 2, 2]),
        ({"jump_weights": [1, 1, 50, 1]}, [1, 0, 1, 1, 0]),
        ({"boundary": (None, 1), "alpha": 0.3}, [1, 0, 1, 1, 1]),
        ({"min_dwell": 2}, [1, 0, 0, 0, 0]),
        ({"radius": 0}, [0, 0, 0, 0, 0]),
    ],
)
def test_the_arguments_reach_the_subproblem(arguments, control):
    result = run(Linear([-3, 2, -1, 0.3, 0.2]), **{"alpha": 0.01, **arguments})
    assert result.control.tolist() == control


def test_cell_weights_set_the_default_radius():
    problem = Linear([-1, -1, -1])
    problem.grid = slip.Grid(3, weights=[20, 2, 2])
    result = run(problem, radius=None)
    assert (result.radius, result.control.tolist()) == (3, [0, 1, 1])


def test_a_plain_object_takes_its_shape_from_n_or_the_start():
    problem = Linear([[-1, 1, 1], [1, 1, -1]])
    del problem.shape
    assert run(problem, n=(2, 3)).control.tolist() == [[1, 0, 0], [0, 0, 1]]
    assert run(problem, start=np.ones((2, 3))).control.tolist() == [[1, 0, 0], [0, 0, 1]]
    with pytest.raises(slip.InputError, match="Give n"):
        run(problem)


def test_limits_and_the_callback_stop_the_run():
    def outcome(**arguments):
        result = run(radius=1, **arguments)
        return result.status, result.iterations, result.converged

    assert outcome(max_iterations=2) == ("iteration_limit", 2, False)
    assert outcome(callback=lambda result: result.iterations == 1) == ("stopped", 1, False)
    assert outcome(time_limit=0.01, callback=lambda _: time.sleep(0.02))[:2] == ("time_limit", 0)


@pytest.mark.parametrize("how", ["raises", "nan"])
def test_a_failed_trial_is_a_logged_rejection_and_a_failed_start_an_error(how, caplog):
    class Fragile(Linear):
        def objective(self, control):
            if control.sum() > 2 and how == "raises":
                raise slip.EvaluationError("Newton diverged.")
            return np.nan if control.sum() > 2 else super().objective(control)

    result = run(Fragile([-4, -3, -2, -1]), radius=4)
    assert result.control.tolist() == [1, 1, 0, 0]
    assert result.trials[0].outcome == "failed"
    assert "Rejected a step at radius 4" in caplog.text
    with pytest.raises(slip.EvaluationError, match="at the start"):
        run(Fragile([-4, -3, -2, -1]), start=np.ones(4))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpha": -1}, "alpha is -1"),
        ({"theta": 1}, "between 0 and 1"),
        ({"start": np.full((4, 3), 2)}, r"start\[0, 0\] is 2"),
        ({"start": np.zeros((3, 4))}, r"shape \(4, 3\)"),
        ({"start": "zeros"}, "Unknown start"),
        ({"problem": "ad2d"}, "needs the methods"),
        ({"problem": Blur}, "Give n"),
        ({"n": 5}, "n is 5"),
        ({"refine": 1}, "refine needs n"),
        ({"patches": "SQR4", "min_dwell": 2}, "cannot be combined"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(slip.InputError, match=message):
        run(**arguments)


def test_a_bad_gradient_is_named():
    problem = Linear([1, 2])
    problem.gradient = lambda control: [1, np.nan]
    with pytest.raises(slip.InputError, match=r"gradient\[1\] is nan"):
        run(problem)
