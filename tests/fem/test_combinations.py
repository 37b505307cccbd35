"""Each kind of cells with each kind of equation. Meshes of one element type share their code."""

import numpy as np
import pytest
import ufl
from ufl import dot, dx, grad

import slip
from slip import fem
from slip.model.offers import is_convex
from tests.fem.examples import PLATE, plate

MODES = {"off": (0, 0), "low": (1, 0.5), "high": (0.5, 2)}
SENSORS = np.array([(0.3, 0.4, 0.5), (0.8, 0.7, 0.2)])

MESHES = {
    "elements": lambda outside: fem.from_mesh(PLATE, None, "steel", outside),
    "lattice": lambda outside: fem.from_mesh(PLATE, 3, "steel", outside),
    "design": lambda outside: fem.rectangle((4, 3), (0, 1), lambda x: x[0] > 0.3, outside),
    "box": lambda outside: fem.box((3, 2, 2), (0, 1), lambda x: x[0] > 0.3, outside),
}
MIXED = {"element": [("Lagrange", 1), ("DG", 0)], "dirichlet": fem.Dirichlet(0, "right", sub=0)}


def sensors(mesh):
    return SENSORS[:, : len(mesh.bounds)]


def weak_form(mesh, load=1.0):
    """A mixed element, a vector control that enters nonlinearly, and a point source."""

    def form(y, u, v):
        (a, b), (p, q) = ufl.split(y), ufl.split(v)
        inside = (1 + u[0] ** 2) * dot(grad(a), grad(p)) - u[0] * u[1] * p + (b - a) * q
        return inside * dx(degree=2) - load * p(sensors(mesh)[0])

    return form


def stationary(mesh):
    def objective(states, u):
        a, b = states
        return sum((a[0](sensors(mesh)) - 0.4) ** 2) + ((b[1] - u[1]) ** 2 * dx(degree=2)) ** 2

    loads = [fem.StateEquation(mesh, weak_form(mesh, load), **MIXED) for load in (0.5, -0.25)]
    return fem.ControlProblem(loads, objective)


def in_time(mesh, n=None):
    def form(y, u, v, rate):
        return rate[0] * v[0] * dx(degree=2) + weak_form(mesh, 0.5)(y, u, v)

    def cost(y, u):
        return (y[1] - u[1]) ** 2 * dx(degree=2) + [1, 2] @ ((y[0] - 0.4) ** 2)(sensors(mesh))

    equation = fem.TimeEquation(mesh, form, horizon=1, steps=3, n=n, initial=(0.5, None), **MIXED)
    return fem.TimeControlProblem(equation, cost)


def assert_mixture_is_right(problem, folder):
    values, random = np.array(list(MODES.values())), np.random.default_rng(0)
    modes, mixture = random.integers(0, 3, problem.grid.shape), problem.mixture(values)
    control = values[modes]
    assert mixture.objective(np.eye(3)[modes]) == pytest.approx(problem.objective(control), 1e-11)
    assert slip.taylor_test(problem, control).passed
    shares = random.dirichlet(np.ones(3), problem.grid.shape)
    direction = random.dirichlet(np.ones(3), problem.grid.shape) - shares
    assert slip.taylor_test(mixture, shares, direction).passed
    assert problem.check_state(control) is None
    assert len(problem.pictures(control)) == 4
    problem.write_fields(control, folder)
    assert 'Name="control_1"' in (folder / "fields.xdmf").read_text()


@pytest.mark.parametrize("make", [stationary, in_time])
@pytest.mark.parametrize(
    ("cells", "background"),
    [("elements", (1, 0.5)), ("lattice", (2, 1)), ("design", (2, 1)), ("box", (1, 0.5))],
)
def test_a_control_in_space(make, cells, background, tmp_path):
    problem = make(MESHES[cells](background))
    assert_mixture_is_right(problem, tmp_path)
    start = np.full((*problem.grid.shape, 2), MODES["high"])
    result = slip.optimize(
        problem,
        alpha=1e-5,
        values=MODES | {"low": background},
        start=start,
        max_iterations=3,
        radius=50,
    )
    assert result.history[-1].objective < result.history[0].objective
    assert result.f == pytest.approx(problem.objective(result.control), rel=1e-10)


@pytest.mark.parametrize("mesh", [lambda: fem.from_mesh(PLATE), lambda: fem.box(2)])
def test_a_control_in_time(mesh, tmp_path):
    assert_mixture_is_right(in_time(mesh(), n=2), tmp_path)


def test_a_control_in_time_has_no_design_region():
    with pytest.raises(slip.UnsupportedError, match="design region"):
        in_time(MESHES["design"](0), n=2)


@pytest.mark.parametrize("background", [1, 3])
def test_convexification_keeps_any_background(background):
    problem = plate(3, power=2, background=background)
    model, random = problem.convexified((-1, 1)), np.random.default_rng(0)
    control = random.choice([-1, 1], problem.grid.shape)
    assert model.objective(control) == pytest.approx(problem.objective(control), rel=1e-12)
    # u² is 1 at both values, so unlike F itself the model is constant between them.
    assert model.objective(0 * control) == pytest.approx(model.objective(control), rel=1e-12)
    assert slip.taylor_test(problem.convexified((0, 2)), 1.0 + control).passed
    result = slip.optimize(
        problem, alpha=1e-5, values=(0, 1, 2), start=2, radius=50, max_iterations=2
    )
    assert result.f == pytest.approx(problem.objective(result.control), rel=1e-10)


def test_a_cost_that_is_not_affine_sees_only_values_on_a_lattice():
    """The equation takes the mean of the cells in an element, and so must its mixture."""
    mesh = fem.from_mesh(PLATE, 3, "steel", 3)
    equation = fem.TimeEquation(
        mesh, lambda y, u, v, rate: (rate + y - u) * v * dx, horizon=1, steps=2
    )
    problem = fem.TimeControlProblem(equation, lambda y, u, t: t * (y**2 + u**2) * dx)
    modes = np.random.default_rng(0).integers(0, 3, mesh.grid.shape)
    mixed = problem.mixture([0, 1, 2]).objective(np.eye(3)[modes])
    assert mixed == pytest.approx(problem.objective(modes), rel=1e-12)
    assert is_convex(problem)
    assert not is_convex(fem.TimeControlProblem(equation, lambda y, u, t: -t * y**2 * dx))


def test_sensors_in_time_add_up():
    mesh = fem.interval(4)
    equation = fem.TimeEquation(
        mesh, lambda y, u, v, rate: (rate - u * mesh.x[0]) * v * dx, horizon=2, steps=2, n=1
    )
    problem = fem.TimeControlProblem(equation, final=lambda y: ((y - 1) ** 2)(0.3))
    assert problem.objective([1]) == pytest.approx((2 * 0.3 - 1) ** 2)
    with pytest.raises(slip.InputError, match="take the point last"):
        fem.TimeControlProblem(equation, final=lambda y: (y(0.3) - 1) ** 2)
