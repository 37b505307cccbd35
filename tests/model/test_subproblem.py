import numpy as np
import pytest
from hypothesis import given

from slip import Graph, InputError, Subproblem
from tests.oracle import all_steps, subproblems


@given(subproblems("chain", "forest", "grid", "patch", "graph"))
def test_objective_and_feasibility_match_enumeration(sub):
    steps, objectives = all_steps(sub)
    for step, objective in zip(steps[::97], objectives[::97], strict=True):
        assert sub.is_feasible(step)
        assert sub.objective(step) == pytest.approx(objective, abs=1e-7 * sub.scale)
    assert max(map(sub.capacity_used, steps[::7])) <= sub.capacity


@given(subproblems("chain", "grid", "graph"))
def test_a_restriction_prices_steps_like_the_whole(sub):
    keep = np.random.default_rng(0).random(sub.shape) < 0.7
    keep.flat[0] = True
    steps, objectives = all_steps(sub.restrict(keep))
    whole = np.zeros(sub.shape, dtype=int)
    whole[keep] = steps[-1]
    assert sub.objective(whole) == pytest.approx(objectives[-1], abs=1e-7 * sub.scale)


def test_a_rectangular_restriction_stays_a_grid():
    keep = np.zeros((4, 5), dtype=bool)
    keep[1:3, 2:] = True
    part = Subproblem(np.ones((4, 5)), np.zeros((4, 5))).restrict(keep)
    assert part.shape == (2, 3)
    assert len(part.graph.fixed.cells) == 8


def test_arrays_are_copied_and_read_only():
    cost = np.ones(3)
    sub = Subproblem(cost, [0, 0, 1])
    cost[0] = 5
    assert sub.cost[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        sub.control[0] = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": [1, np.nan, 0]}, r"cost\[1\] is nan"),
        ({"cost": ["a", "b", "c"]}, "cost must be real"),
        ({"cost": [[1, 2], [3]]}, "rectangular"),
        ({"cost": []}, "1D, 2D or 3D"),
        ({"control": [0, 0]}, "shape"),
        ({"control": [0, 0.5, 0]}, r"control\[1\] is 0.5"),
        ({"control": [0, 0, 2]}, r"control\[2\] is 2, but must be one of \[0, 1\]"),
        ({"values": []}, "values is empty"),
        ({"alpha": -1}, "alpha is -1.0"),
        ({"radius": 1.5}, "radius is 1.5"),
        ({"radius": -1}, "at least 0"),
        ({"weights": [1, 0, 1]}, r"weights\[1\] is 0"),
        ({"graph": Graph.grid(4)}, "3 cells"),
        ({"cost": [0] * 4, "control": [0, 1, 0, 0], "min_dwell": 2}, "min_dwell = 2"),
    ],
)
def test_bad_input_names_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        Subproblem(**{"cost": [1, 2, 3], "control": [0, 0, 1]} | change)


def test_the_status_follows_from_the_bound():
    sub = Subproblem([-3, 1], [0, 0], radius=1)
    assert sub.solution([1, 0], -2).status == "optimal"
    assert sub.solution([1, 0], -2.1).status == "feasible"
    assert sub.solution([1, 0], -2.1, timed_out=True).status == "time_limit"
    assert not sub.solution([0, 1], -2).step.any()


def test_replace_keeps_every_other_field_and_checks_the_new_one():
    sub = Subproblem([1, 2, 3], [0, 0, 3], (0, 3), 0.5, 7, weights=[1, 2, 1], min_dwell=2)
    other = sub.replace(alpha=2)
    assert (other.alpha, other.radius, other.min_dwell, other.graph) == (2, 7, 2, sub.graph)
    assert (other.weights.tolist(), other.values) == ([1, 2, 1], (0, 3))
    with pytest.raises(InputError, match="control"):
        sub.replace(values=(0, 1))


def test_the_objective_of_an_answer_is_not_taken_for_that_of_another_step():
    sub = Subproblem([-3.0, -1.0], [0, 0], alpha=0.5, radius=2)
    step = sub.solution([1, 0], bound=-np.inf).step
    assert sub.with_radius(1).objective(step) == -2.5
    assert sub.replace(alpha=1).objective(step) == -2
    assert sub.objective([1, 1]) == -4
    step.flags.writeable = True
    step[1] = 1
    assert sub.objective(step) == -4


@pytest.mark.parametrize(
    ("step", "feasible"),
    [([0, 0], True), ([2, -2], True), ([1, 0], False), ([-1, 0], False), ([0, 4], False)],
)
def test_a_step_is_feasible_only_if_it_ends_at_values(step, feasible):
    sub = Subproblem([1.0, 1.0], [0, 2], values=(0, 2, 5), radius=10)
    assert sub.is_feasible(step) == feasible
