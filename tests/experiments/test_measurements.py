from itertools import product

import numpy as np
import pytest

import slip
from slip.experiments.definition import Solves, load_experiment
from slip.experiments.measurements import Answer, Solved, finite_gaps, scaled_total
from slip.experiments.reproduce import solve_tasks
from slip.experiments.tasks import RunTask, load_instance, perform, recall


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    sizes = {"runs.all.alpha": [1e-3, 1e-4], "runs.all.start": "zero"}
    work = tmp_path_factory.mktemp("work")
    tasks = [RunTask(run, True, work) for run in load_experiment("chains", sizes, quick=True).runs]
    assert [perform(task) for task in tasks] == [None, None]
    return [recall(task)[0][0] for task in tasks]


def chosen(runs, earlier=(), **keys):
    tasks = solve_tasks([Solves(**{"solver": "top"} | keys)], runs, earlier)
    return [instance for task in tasks for instance in task.instances]


def timed(instances, seconds):
    return [
        Solved(each, Solves(solver="top"), Answer(seconds(each), 0, 0, "optimal", {}))
        for each in instances
    ]


def test_the_stored_subproblems_are_those_of_the_run(runs):
    run = runs[0]
    result = slip.run_config("heat1d", run.run.overrides)
    assert (run.objective, len(run.instances)) == (result.objective, result.subproblems)
    for instance, trial in zip(run.instances, result.trials, strict=True):
        sub = load_instance(run.folder, instance)
        assert sub.radius == trial.radius
        assert slip.solve(sub, "top").objective == pytest.approx(-trial.predicted, abs=1e-12)
        assert instance.tv_term == pytest.approx(1e-3 * np.abs(np.diff(sub.control)).sum())
        states = product(sub.control, sub.values, range(sub.radius + 1))
        assert instance.nodes == sum(abs(value - u) <= used for u, value, used in states)


def test_without_a_sample_every_subproblem_is_solved_once(runs):
    everything = [instance for run in runs for instance in run.instances]
    assert sorted(map(id, chosen(runs))) == sorted(map(id, everything))
    assert {each.radius for each in chosen(runs, radius=[1])} == {1}
    assert chosen(runs, n=[512]) == chosen(runs, start=["mean"]) == []


def test_samples_are_nested_and_the_same_for_every_solver(runs):
    assert chosen(runs, sample=3) == chosen(runs, sample=5, solver="scip")[:3]
    assert [each.run for each in chosen(runs, sample=2, per="run")].count(runs[0].run) == 2


def test_the_slowest_are_those_that_took_longest(runs):
    earlier = timed(runs[0].instances, lambda each: each.index)
    assert chosen(runs, earlier, sample=2, slowest_for="top") == runs[0].instances[:-3:-1]


def test_a_total_is_scaled_within_each_alpha(runs):
    first, second = (run.instances for run in runs)
    solved = timed(first[:1], lambda _: 1.0) + timed(second[:3], lambda _: 10.0)
    assert scaled_total(solved, first + second) == len(first) + 10 * len(second)
    assert scaled_total(solved[:1], first + second) is None


def test_a_gap_refers_to_the_objective_with_its_jumps(runs):
    at_zero, later = runs[0].instances[0], runs[0].instances[-1]
    tv = later.tv_term
    answers = [
        (later, Answer(1, -0.5 * tv, -0.6 * tv, "time_limit", {})),
        (at_zero, Answer(1, 0, -1, "time_limit", {})),
        (at_zero, Answer(1, 0, 0, "optimal", {})),
    ]
    solved = [Solved(instance, Solves(solver="top"), answer) for instance, answer in answers]
    assert finite_gaps(solved) == pytest.approx([20, 0])
