"""What users write means what it says, or is refused."""

import functools
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import ufl
from dolfinx.fem import Constant
from ufl import classes, dx

import slip
from slip import fem
from slip.fem.fields import notation
from tests.fem.test_time import assert_gradient, random
from tests.fem.test_time_data import heat, table, total

MESH = fem.interval(2)


def in_time(weak_form=heat, dirichlet=(), **options):
    return fem.TimeEquation(MESH, weak_form, dirichlet, horizon=3, steps=6, n=3, **options)


def scaled(x, factor, t):
    return factor * t


class Ramp:
    def __call__(self, x, time):
        return time


@pytest.mark.parametrize(
    ("value", "right"),
    [
        (lambda x, t: t, 3),
        (lambda x, s: s, 3),
        (lambda x, t=1: t, 3),
        (lambda x, time=0.0: time, 3),
        (lambda x, *, t: t, 3),
        (lambda x, k=2, t=None: k * t, 6),
        (lambda x, s, t=2: s * t, 6),
        (lambda x, k=2: k, 2),
        (lambda x, u=2: u, 2),
        (functools.partial(scaled, factor=2), 6),
        (functools.partial(scaled, factor=2, t=0.5), 1),
        (Ramp(), 3),
    ],
)
def test_the_time_finds_its_parameter(value, right):
    state = in_time(dirichlet=fem.Dirichlet(value)).solve(np.zeros(3))
    assert fem.values_at(state, 0) == pytest.approx(right)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (lambda x, u: 20 + 60 * u, "control on the boundary"),
        (lambda x, u=0: u, "control on the boundary"),
        (lambda x, t, u: u, "nothing is passed for u"),
        (lambda x, y: y, "nothing is passed for y"),
        (scaled, "nothing is passed for factor"),
        (lambda t: t, "its t would get x"),
        (lambda t, x: t, "its t would get x"),
        (lambda x, time=1.5: time, "Drop the default"),
        (lambda: 1, r"function of \(x\)"),
    ],
)
def test_boundary_functions_that_are_refused(value, message):
    with pytest.raises(slip.InputError, match=message):
        in_time(dirichlet=fem.Dirichlet(value))


def test_arguments_of_forms_costs_and_fields():
    equation = in_time(lambda y, u, v, rate, k=2, *, time=0: (rate - k * u) * v * dx)
    problem = fem.TimeControlProblem(equation, lambda y, u, time=0: time * u * dx, final=total)
    assert problem.objective(np.ones(3)) == pytest.approx(4.5 + 6)
    assert in_time(initial=lambda x, t=2: t).solve(np.zeros(3)).x.array == pytest.approx(2)
    stationary = fem.StateEquation(MESH, lambda u, m, v: (u - m) * v * dx)  # as FEniCS names them
    assert stationary.solve(2).x.array == pytest.approx(2)
    for mistake in [
        lambda: in_time(lambda y, u, v, t: (t - u) * v * dx),
        lambda: in_time(lambda y, u, v, t, rate: (rate - t) * v * dx),
        lambda: in_time(initial=lambda x, u: u),
        lambda: fem.TimeControlProblem(equation, lambda y, t: t * y * dx),
        lambda: fem.TimeControlProblem(equation, lambda t, y, u: t * y * dx),
        lambda: fem.TimeControlProblem(equation, lambda y, u, rate: rate * dx),
        lambda: fem.TimeControlProblem(equation, final=lambda y, u: u * y * dx),
        lambda: fem.StateEquation(MESH, lambda u, y, v: (y - u) * v * dx),
        lambda: fem.ControlProblem(stationary, lambda y, u: y * dx, target=lambda x, t: t),
        lambda: fem.StateEquation(MESH, lambda y, u, v: y * v * dx, fem.Dirichlet(scaled)),
    ]:
        with pytest.raises(slip.InputError, match="must be a function of"):
            mistake()


@pytest.mark.parametrize(
    "law",
    [
        lambda u: u + 5 * (u == 2),
        lambda u: (u != 2) * u - (u == np.int64(1)),
        lambda u: (2 * u + 1 == 3) + 3 * (u > 1),
        lambda u: 4 * ((u > 0) & (u != 2)) + ((u == 0) | (u == 2)),
        lambda u: (u > 0) / (1 + (u == 2)),
        lambda u: sum(k * k * (u == k) for k in range(3)),
    ],
)
def test_comparisons_are_numbers(law):
    right = np.array([law(k) for k in range(3)], float)
    equation = in_time(lambda y, u, v, rate: (rate - law(u)) * v * dx)
    problem = fem.TimeControlProblem(equation, lambda y, u: law(u) * dx, final=total)
    assert problem.objective([0, 1, 2]) == pytest.approx(2 * right.sum())
    assert problem.mixture([0, 1, 2]).gradient(np.eye(3))[0] == pytest.approx(2 * right)


def test_whole_numbers_in_conditionals_divide_as_reals():
    ratio = ufl.conditional(MESH.x[0] < 2, 3, 1) / ufl.conditional(MESH.x[0] < 3, 2, 5)
    assert MESH.interpolate(ratio).x.array == pytest.approx(1.5)
    equation = fem.StateEquation(MESH, lambda y, u, v: (y - ratio) * v * dx)
    assert equation.solve().x.array == pytest.approx(1.5)


def test_comparisons_in_stationary_forms():
    material = MESH.cellwise(np.array([1.0, 2.0]))

    def weak_form(y, u, v):
        return (y - 3 * (u == (1, 2)) - ufl.conditional(material == 2, 4, 0)) * v * dx

    equation = fem.StateEquation(MESH, weak_form)
    problem = fem.ControlProblem(equation, lambda y, u: y * dx + (u[1] != 2) * dx)
    assert problem.objective([[1, 2], [1, 0]]) == pytest.approx(1.5 + 2 + 0.5)
    switch = fem.ControlProblem(equation, lambda y, u: (y > -9) * (y**2 + u[0] ** 2) * dx)
    assert_gradient(switch, random(2, 2))


@pytest.mark.parametrize(
    "law",
    [
        lambda y, u, t: 5 if u == 2 else 0,
        lambda y, u, t: 5 if u == 0 else 0,
        lambda y, u, t: 5 if u[1] != 2 else 0,
        lambda y, u, t: 5 if ufl.eq(u, 2) else 0,
        lambda y, u, t: 5 if u else 0,
        lambda y, u, t: u in (1, 2),
        lambda y, u, t: u in {1, 2},
        lambda y, u, t: u + 1 in {1, 2},
        lambda y, u, t: u[0] in {1: 0},
        lambda y, u, t: {1: 5}.get(u, 0),
        lambda y, u, t: (u == 1) or (u == 2),
        lambda y, u, t: t and u,
        lambda y, u, t: not y,
        lambda y, u, t: max(y, 0),
        lambda y, u, t: 0 < t < 1,
        lambda y, u, t: 1 if MESH.x[0] == 0.5 else 0,
    ],
)
def test_python_cannot_decide_on_symbols(law):
    with pytest.raises(slip.InputError, match=r"line \d+.*ufl\.eq"):
        in_time(lambda y, u, v, rate, t: (rate - law(y, u, t)) * v * dx)


def test_python_may_ask_whether_there_are_data():
    source = Constant(MESH.domain, 2.0)

    def weak_form(y, u, v):
        known = {ufl.grad(y): 3}
        assert source and source != 0 and source != "auto" and y in [y]
        return ufl.replace((y - known[ufl.grad(y)] * u) * v * dx, {u: source})

    assert fem.StateEquation(MESH, weak_form).solve().x.array == pytest.approx(6)


def test_names_that_only_suggest_a_mistake_get_a_warning(caplog):
    equation = fem.StateEquation(MESH, lambda u, v, w: (u - v) * w * dx)
    assert fem.ControlProblem(equation, lambda u, y: u * dx).objective([2, 2]) == pytest.approx(2)
    assert "its v stands for u" in caplog.text and "its u stands for y" in caplog.text


def test_python_may_choose_among_terms(caplog):
    two, three, f = Constant(MESH.domain, 2.0), Constant(MESH.domain, 3.0), 2 * MESH.x[0]

    def highest(source):
        equation = fem.StateEquation(MESH, lambda y, u, v: (y - source(u)) * v * dx)
        return equation.solve(2).x.array.max()

    assert highest(lambda u: sum(c for c in (two, three) if c != two) * u) == pytest.approx(6)
    assert highest(lambda u: u + (f or 0)) == pytest.approx(4)
    assert highest(lambda u: u + (f if f != 0 else 0)) == pytest.approx(4)
    assert not caplog.text
    assert highest(lambda u: sum(c for c in (0, u, two * u) if c != 0)) == pytest.approx(6)
    assert "always true" in caplog.text


def test_a_decorator_must_not_hide_the_time():
    def bare(function):
        return lambda *arguments, **keywords: function(*arguments, **keywords)

    def optional(y, u, v, rate, t=0):
        return (rate - u * (1 + (t > 2))) * v * dx

    for hidden in (optional, bare(optional), lambda y, u, v, rate, s: optional(y, u, v, rate, s)):
        with pytest.raises(slip.InputError, match=r"functools\.wraps"):
            in_time(bare(hidden))
    wrapped = functools.wraps(optional)(bare(optional))
    assert in_time(wrapped).solve(np.ones(3)).x.array == pytest.approx(4)
    assert in_time(bare(heat)).solve(np.ones(3)).x.array == pytest.approx(3)


def test_ufl_is_unchanged_for_other_threads_and_afterwards(monkeypatch):
    kinds, seen = [*classes.all_ufl_classes, ufl.Form], []
    before = [{k: v for k, v in vars(kind).items() if callable(v)} for kind in kinds]

    def weak_form(y, u, v):
        thread = threading.Thread(target=lambda: seen.append(u == 2))
        thread.start()
        thread.join()
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fem.StateEquation(MESH, weak_form)
    assert seen[0] is False
    assert before == [{k: v for k, v in vars(kind).items() if callable(v)} for kind in kinds]
    monkeypatch.delattr(ufl.operators, "as_ufl")
    with pytest.raises(slip.UnsupportedError, match="as_ufl"):
        notation.Quantities(MESH.domain).recording().__enter__()


def test_a_form_that_is_too_deep_is_refused():
    def weak_form(y, u, v, rate, t):
        return (rate - table(t, np.arange(1.0, 500), random(500)) * u) * v * dx

    with pytest.raises(slip.InputError, match="nested too deeply"):
        in_time(weak_form)


LAWS = [
    lambda y, u: ufl.conditional(u == 2, ufl.sqrt(y - 5), u * y),
    lambda y, u: ufl.ln((1 + y**2) * (1.5 - u)),
    lambda y, u: y / (2 - u),
    lambda y, u: (y * (2 - u) + 2 - u) ** -1.5,
]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("is_stationary", [True, False])
def test_a_value_that_is_not_used_may_be_undefined(law, is_stationary):
    if is_stationary:
        equation = fem.StateEquation(MESH, lambda y, u, v: (3 * y + law(y, u) - 4) * v * dx)
        problem, modes = fem.ControlProblem(equation, lambda y, u: law(y, u) * dx), [1, 0]
    else:
        equation = in_time(lambda y, u, v, rate: (rate + 3 * y + law(y, u) - 4) * v * dx)
        problem, modes = fem.TimeControlProblem(equation, lambda y, u: law(y, u) * dx), [1, 0, 1]
    mixture, shares = problem.mixture([0, 1, 2]), np.eye(3)[modes]
    assert mixture.objective(shares) == pytest.approx(problem.objective(modes))
    without = problem.mixture([0, 1]).gradient(shares[:, :2])
    assert mixture.gradient(shares)[:, :2] == pytest.approx(without)
    with pytest.raises(slip.EvaluationError):
        mixture.objective(np.eye(3)[[2] * len(modes)])
    if is_stationary:
        straight = problem.convexified([0, 2])
        assert straight.objective([0, 0]) == pytest.approx(problem.objective([0, 0]))
        assert np.isfinite(straight.gradient([0, 0])).all()


def test_other_threads_lack_the_operators_that_slip_adds():
    def elsewhere(form):
        for operation in (abs, lambda f: f**2, lambda _: ~ufl.lt(MESH.x[0], 1)):
            with pytest.raises(TypeError):
                operation(form)

    with notation.Quantities(MESH.domain).recording(), ThreadPoolExecutor(1) as pool:
        pool.submit(elsewhere, MESH.x[0] * dx).result()


def test_threads_that_write_forms_take_turns():
    before, x = dict(vars(classes.Expr)), MESH.x[0]

    def write(_):
        with notation.point_terms(MESH.domain):
            time.sleep(0.01)  # so that the others try to get in meanwhile
            return x == 2

    with ThreadPoolExecutor(4) as pool:
        assert all(isinstance(each, classes.EQ) for each in pool.map(write, range(8)))
    assert dict(vars(classes.Expr)) == before


def test_a_ufl_that_lacks_an_operator_is_refused_and_left_as_it_was(monkeypatch):
    for kind in ufl.Form.__mro__[:-1]:
        if "__radd__" in vars(kind):
            monkeypatch.delattr(kind, "__radd__")
    kinds = (classes.Expr, classes.Condition, classes.Sum, ufl.Form)
    before = [dict(vars(kind)) for kind in kinds]
    with pytest.raises(slip.UnsupportedError, match=r"Form\.__radd__"):
        notation.Quantities(MESH.domain).recording().__enter__()
    assert [dict(vars(kind)) for kind in kinds] == before


def test_no_other_module_patches_ufl():
    patch = re.compile(r"\bsetattr\(|^\s*(ufl|classes)\.[\w.]+ = ", re.MULTILINE)
    files = Path(fem.__file__).parent.rglob("*.py")
    assert [path.name for path in files if patch.search(path.read_text())] == ["notation.py"]
