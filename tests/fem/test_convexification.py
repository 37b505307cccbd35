"""Two ways to write the same integer problem end alike."""

import numpy as np
import pytest
import ufl
from ufl import avg, dot, dS, dx, grad

import slip
from slip import fem
from slip.methods.taylor import taylor_test
from slip.problems.cd2d import ConvectionDiffusion
from tests.fem.examples import controls, heated, observed

#: All are 0 at 0 and 1 at 1.
LAWS = {
    "linear": lambda s: s,
    "cubic": lambda s: s**3,
    "root": ufl.sqrt,
    "switch": lambda s: ufl.conditional(s > 0.5, 1, 0),
}


def conductor(law, low=0, high=1):
    def share(u):
        return LAWS[law]((u - low) / (high - low))

    def weak_form(y, u, v):
        return ((0.05 + share(u)) * dot(grad(y), grad(v)) - v) * dx

    equation = fem.StateEquation(fem.rectangle(8), weak_form, fem.Dirichlet(0, "left"))
    return fem.ControlProblem(equation, lambda y, u: (y + 1.1 * share(u)) * dx)


@pytest.mark.parametrize("start", ["zero", "relaxed"])
@pytest.mark.parametrize(
    ("law", "values"), [("cubic", (0, 1)), ("root", (0, 1)), ("switch", (2, 5))]
)
def test_laws_that_agree_at_the_values_end_alike(law, values, start):
    plain, problem = conductor("linear", *values), conductor(law, *values)
    expected, found = (slip.optimize(p, 1e-3, values=values, start=start) for p in (plain, problem))
    assert found.problem is problem
    assert found.objective < 0.5 * problem.objective(np.full((8, 8), values[0]))
    assert found.objective == pytest.approx(expected.objective, rel=1e-10)
    assert found.f == pytest.approx(problem.objective(found.control), rel=1e-10)


def test_the_control_on_both_sides_of_a_face_and_a_subclass():
    class Faces(fem.ControlProblem):
        def __init__(self):
            def weak_form(y, u, v):
                faces = avg(u**2) ** 3 * avg(y) * avg(v) * dS
                return (dot(grad(y), grad(v)) + (y**3 + y - ufl.exp(u)) * v) * dx + faces

            super().__init__(fem.StateEquation(fem.interval(6), weak_form), lambda y, u: y * dx)

        def objective(self, control):
            return super().objective(control) + 7

    problem = Faces()
    model = problem.convexified((0, 1))
    for control in controls(problem, 4):
        assert model.objective(control) == pytest.approx(problem.objective(control), rel=1e-13)
    assert taylor_test(model, control).passed
    assert taylor_test(problem, control).passed


def test_affine_problems_stay_as_they_are():
    problem = ConvectionDiffusion(4)
    assert problem.convexified((0, 1)) is problem


def test_the_bound_rests_on_the_problem_that_is_promised_to_be_convex():
    equation = fem.StateEquation(
        fem.interval(8), lambda y, u, v: (0.01 * y.dx(0) * v.dx(0) + (y - u) * v) * dx
    )
    x = equation.mesh.x[0]
    problem = fem.ControlProblem(equation, lambda y, u: ((y - u) ** 2 + (y - x) ** 2) * dx)
    problem.convex = True
    every = (np.arange(256)[:, None] >> np.arange(8)) & 1
    best = min(problem.objective(u) + 1e-3 * np.abs(np.diff(u)).sum() for u in every)
    result = slip.optimize(problem, 1e-3, lower_bound=True)
    assert 0 < result.lower_bound <= best


def test_two_values_may_be_any_reals():
    problem = fem.ControlProblem(heated(fem.interval(2)), lambda y, u: (u**2)(0.1))
    model = problem.convexified((-0.5, 1.5))
    chord = [model.objective([u, u]) for u in (-0.5, 0.5, 1.5)]
    assert chord == pytest.approx([0.25, 1.25, 2.25])


def test_a_mixture_of_vectors_is_the_problem_at_its_vertices():
    problem, values = observed(), np.array([[0, 1], [0.5, -2], [3, 0.25]])
    mixture, random = problem.mixture(values), np.random.default_rng(0)
    choice = random.integers(0, 3, 8)
    expected = problem.objective(values[choice])
    assert mixture.objective(np.eye(3)[choice]) == pytest.approx(expected, rel=1e-12)
    assert taylor_test(mixture, random.dirichlet(np.ones(3), 8)).passed
    assert problem.convexified(values[:2]) is problem
    with pytest.raises(slip.InputError, match="vectors of length 2"):
        problem.mixture([0, 1])


def test_a_mixture_mixes_the_forms_and_not_the_values():
    def weak_form(y, u, v):
        return (y - u**2) * v * dx

    equation = fem.StateEquation(fem.interval(2), weak_form, element=("DG", 0))
    problem = fem.ControlProblem(equation, lambda y, u: y * dx + u("+") * u("-") * dS)
    mixture = problem.mixture([-1, 0, 2])
    assert mixture.objective([[0.5, 0, 0.5], [0, 0.5, 0.5]]) == pytest.approx(2.25 + 0.5)
    problem.objective = mixture.objective
    assert problem.mixture([-1, 0, 2]) is None
    assert ConvectionDiffusion(4).mixture([-1, 0, 2]) is None
