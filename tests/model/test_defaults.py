"""A problem's own defaults, from its mapping and from the released attributes."""

import numpy as np
import pytest

import slip
from slip.problems.fishing import Fishing


class Fit:
    shape = (8,)

    def objective(self, control):
        return np.mean((control - 5.0) ** 2)

    def gradient(self, control):
        return 2 * (control - 5.0) / control.size


def highest(problem, **options):
    return slip.optimize(problem, 1e-6, **options).control.mean()


def derived(base, **names):
    return type("Derived", (base,), names)


def wrapped(inner):
    return derived(object, __getattr__=lambda _, name: getattr(inner, name))()


DECLARED = derived(Fit, defaults={"values": (0, 1, 2), "volume": 1.5})


@pytest.mark.parametrize("view", [lambda problem: problem, wrapped])
def test_the_user_comes_first_and_then_what_is_set_last(view):
    assert highest(view(DECLARED())) == 1.5
    assert highest(view(DECLARED()), volume=1) == 1
    assert highest(view(derived(DECLARED, volume=1.25)())) == 1.25
    problem = DECLARED()
    problem.values = (0, 1)
    assert highest(view(problem)) == 1


def test_a_subclass_adds_to_the_defaults_of_its_base():
    assert highest(derived(DECLARED, defaults={"volume": 1.75})()) == 1.75
    assert highest(derived(derived(Fit, values=(0, 3)), defaults={"values": (0, 4)})()) == 4
    assert highest(derived(Fit, defaults=property(lambda _: {"values": (0, 3)}))()) == 3


def test_no_later_option_is_read_from_an_attribute():
    problem = derived(Fit, boundary=0, radius=0)()
    assert slip.optimize(problem, 1e-6).tv == 0 < highest(problem)
    problem.defaults = {"boundary": 0}
    assert slip.optimize(problem, 1e-6).tv == 2


def test_a_mapping_that_means_something_else_is_left_alone(caplog):
    assert highest(derived(Fit, defaults={"values": (0, 2), "volumes": 3})()) == 1
    assert "may not hold 'volumes'. Did you mean 'volume'?" in caplog.text


def test_a_wrong_default_is_refused():
    with pytest.raises(slip.InputError, match="volume is 'half'"):
        highest(derived(Fit, defaults={"volume": "half"})())


def test_defaults_can_be_read_as_attributes():
    assert Fishing.values == Fishing(4).values == Fishing.defaults["values"]
    assert not hasattr(Fishing(4), "volume")


def test_no_value_of_f_outlives_a_change_of_the_data():
    from tests.starts.objectives import objective_of

    class Shifted(Fit):
        grid, shift = slip.Grid(8), 0

        def objective(self, control):
            return super().objective(control) + self.shift

        def data_revision(self):
            return self.shift

    problem, zero = Shifted(), np.zeros(8, int)
    objective = objective_of(problem, (0, 1), 0)
    assert objective.evaluate([zero])[0].objective == 25
    problem.shift = 1
    assert objective.evaluate([zero])[0].objective == objective.best.objective == 26
