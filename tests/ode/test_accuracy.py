"""An integration that is accepted is right, and so is its gradient."""

import itertools
import math
from types import SimpleNamespace

import casadi
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slip
from slip import ode

SCHEMES = [
    {},
    {"integrator": "radau"},
    *(
        {"integrator": integrator, "quadrature": quadrature, "steps": steps}
        for integrator in ("euler", "rk4", "radau")
        for quadrature in ("integrator", "trapezoid")
        for steps in (7, 10)
    ),
]


def warnings(caplog):
    return " ".join(record.getMessage() for record in caplog.records)


def draw(seed):
    """A plant with a fast lag, whose supply and price jump. `f` is casadi, or its stand-in."""
    random = np.random.default_rng(seed)
    stiffness, n = 10 ** random.uniform(0, 8), int(random.integers(2, 7))
    bend, swing, target = random.choice([0, 1, 4]), random.choice([0, 30]), random.uniform(0, 1)
    at_rest = random.random() < 0.5
    jump = random.integers(1, n) / n if random.random() < 0.5 else random.uniform(0.1, 0.9)

    def rates(y, u, is_late):
        lag = stiffness * ((1 + is_late) * u - y[0] - bend * y[0] ** 3)
        cost = (y[0] - target) ** 2 + (3 - 2 * is_late) * (y[1] + y[2] ** 2)
        return [lag, y[0] - y[1] + y[2], -swing * y[1] - y[2] * y[0], cost]

    return SimpleNamespace(
        rates=rates,
        jump=jump,
        initial=np.zeros(3) if at_rest else random.uniform(-1, 1, 3),
        control=random.integers(0, 2, n) * float(not at_rest or random.random() < 0.5),
        direction=random.uniform(0.5, 1, n),
    )


def by_scipy(case, control):
    y, n = [*case.initial, 0], len(control)
    for start, end in itertools.pairwise(np.union1d(np.arange(n + 1) / n, [case.jump])):
        middle = (start + end) / 2
        given = control[int(middle * n)], middle > case.jump
        # From time 0, where the shortest steps can be told apart.
        y = solve_ivp(
            lambda t, y, *given: case.rates(y, *given),
            (0, end - start),
            y,
            "LSODA",
            args=given,
            rtol=1e-12,
            atol=1e-14,
        ).y[:, -1]
    return y[3] + y[1] ** 2


def in_units(case, time=1.0, units=(1.0, 1.0, 1.0), order=(0, 1, 2), **options):
    """The same problem, in other units and with its states in another order."""

    def own(y):
        return [y[order.index(k)] / units[k] for k in range(3)]

    def rates(y, u, t):
        return case.rates(own(y), u, t >= case.jump * time)

    return ode.ControlProblem(
        lambda y, u, t: [rates(y, u, t)[k] * units[k] / time for k in order],
        lambda y, u, t: rates(y, u, t)[3] / time,
        [case.initial[k] * units[k] for k in order],
        time,
        len(case.control),
        final=lambda y: own(y)[1] ** 2,
        **options,
    )


@pytest.mark.parametrize("seed", range(24))
def test_f_and_gradient_agree_with_scipy_in_any_units(seed, caplog):
    case, random = draw(seed), np.random.default_rng(seed + 1000)
    u, d = case.control, 1e-4 * case.direction
    f, slope = by_scipy(case, u), (by_scipy(case, u + d) - by_scipy(case, u - d)) / 2
    time, *units = 10 ** random.uniform(-9, 6, 4)
    for problem in (in_units(case), in_units(case, time, units, tuple(random.permutation(3)))):
        assert problem.objective(u) == pytest.approx(f, rel=1e-7, abs=1e-8)
        gradient = problem.gradient(u)
        assert gradient @ d == pytest.approx(slope, abs=1e-5 * np.abs(gradient) @ d)
    assert not warnings(caplog)


@pytest.mark.parametrize("seed", range(24))
def test_given_steps_are_right_or_say_so(seed, caplog):
    case, options = draw(seed), SCHEMES[2 + seed % 12] | {"steps": 10 * 3 ** (seed % 5)}
    try:
        f = in_units(case, **options).objective(case.control)
    except slip.EvaluationError as error:
        assert 'Take more steps, or "radau"' in str(error)
    else:
        is_right = f == pytest.approx(by_scipy(case, case.control), rel=3e-3, abs=3e-3)
        assert is_right or f"F with steps={options['steps']} is off" in warnings(caplog)


PRICES = np.array([1, 9, 2, 2, 2.5, 9, 9, 4, 7, 3.0])
TARIFFS = {
    "pw_const": lambda t: casadi.pw_const(t, casadi.DM(0.1 * np.arange(1, 10)), casadi.DM(PRICES)),
    "closed above": lambda t: sum(
        price * (t > k / 10) * (t <= (k + 1) / 10) for k, price in enumerate(PRICES)
    ),
    "table": lambda t: casadi.interpolant("price", "linear", [np.arange(10.0)], PRICES)(
        casadi.floor(t / 0.1)
    ),
}


@pytest.mark.parametrize("options", SCHEMES, ids=str)
@pytest.mark.parametrize("tariff", TARIFFS)
def test_a_price_counts_on_the_side_where_it_holds(tariff, options, caplog):
    price = TARIFFS[tariff]
    for n in (10, 5):  # the second has jumps inside its cells
        problem = ode.ControlProblem(
            lambda y, u, t: price(t) * u,
            lambda y, u, t: price(t) * u,
            0,
            1,
            n,
            final=lambda y: y,
            **options,
        )
        bills = 0.2 * PRICES.reshape(n, -1).sum(axis=1)
        assert problem.gradient(np.ones(n)) == pytest.approx(bills, rel=1e-10)
        assert problem.objective(np.eye(n)[0]) == pytest.approx(bills[0], rel=1e-10)
    assert not warnings(caplog)


def test_the_cheapest_hour_is_certified():
    def cost(y, u, t):
        return TARIFFS["pw_const"](t) * u

    problem = ode.ControlProblem(lambda y, u, t: u, cost, 0, 1, 10, steps=10)
    result = slip.certify(problem, 1e-6, volume={"min": 0.1, "max": 0.1})
    assert (result.control.argmax(), result.status) == (0, "global")


@pytest.mark.parametrize(
    ("data", "horizon", "integral"),
    [
        (lambda t: 1 + casadi.cos(2 * np.pi * t / 6), 8760, 8760),
        (lambda t: casadi.cos(np.pi * t) ** 2, 365 * 8, 365 * 4),
        (lambda t: casadi.exp(-(((t - 0.4321) / 1e-4) ** 2)), 1, 1e-4 * math.sqrt(math.pi)),
        (lambda t: casadi.fabs(t - 0.4321) < 1e-7, 1, 2e-7),
        (lambda t: (t - 0.4321) ** 2 < 1e-12, 1, 2e-6),
        (lambda t: (t - 0.4321) * (t - 0.432101) < 0, 1, 1e-6),
        (lambda t: casadi.cos(np.pi * (t - 7.3) / 12) > np.cos(np.pi / 960), 8760, 365 / 40),
        (lambda t: casadi.fmod(t, 24) < 7, 8760, 7 * 365),
        (lambda t: casadi.sign(casadi.sin(t)), 21 * np.pi, np.pi),
        (lambda t: t, (-3, 5), 8),
        (lambda t: t < 1.7e9 + 3600, (1.7e9, 1.7e9 + 86400), 3600),
    ],
)
def test_cycles_and_pulses_are_seen(data, horizon, integral, caplog):
    problem = ode.ControlProblem(lambda y, u, t: u, lambda y, u, t: u * data(t), 0, horizon, 365)
    assert problem.objective(np.ones(365)) == pytest.approx(integral, rel=1e-6)
    assert not warnings(caplog)


def test_a_cycle_that_the_states_carry_is_seen():
    def cost(y, u, t):
        return u * (1 + casadi.cos(2 * np.pi * y / 6))

    problem = ode.ControlProblem(lambda y, u, t: 1, cost, 0, 8760, 365)
    assert problem.objective(np.ones(365)) == pytest.approx(8760, rel=1e-6)


def test_given_steps_that_meet_only_crests_get_one_warning(caplog):
    def cost(y, u, t):
        return u * (1 + casadi.cos(2 * np.pi * t / 6))

    problem = ode.ControlProblem(lambda y, u, t: u, cost, 0, 8760, 365, steps=365)
    problem.objective(np.ones(365)), problem.objective(np.full(365, 2))
    assert warnings(caplog).count("F with steps=365 is off") == 1


def lag(rate, **options):
    return ode.ControlProblem(
        lambda y, u, t: rate * (u - y), lambda y, u, t: (y - 0.8) ** 2, 0, 1, 8, **options
    )


@pytest.mark.parametrize("integrator", [None, "rk4", "radau"])
def test_a_stiff_system_at_rest_has_the_right_gradient(integrator):
    problem = lag(1500, integrator=integrator)
    assert problem.gradient(np.zeros(8))[0] == pytest.approx(-0.2)
    assert slip.optimize(problem, 1e-3).objective == pytest.approx(0.04 + 0.1 / 1500)


def test_an_adjoint_that_explodes_on_given_steps_gets_a_warning(caplog):
    lag(1500, steps=400).gradient(np.zeros(8))
    assert "The gradient with steps=400 is off" in warnings(caplog)


def kinetics(y, u, t):
    slow, back, fast = 0.04 * (1 + u) * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [back - slow, slow - back - fast, fast]


@pytest.mark.parametrize("steps", [None, 10, 100, 200, 1000])
def test_radau_avoids_the_negative_root_of_robertsons_kinetics(steps):
    options = {"final": lambda y: y[0], "integrator": "radau", "steps": steps}
    problem = ode.ControlProblem(kinetics, None, [1, 0, 0], 4e5, 10, **options)
    exact = solve_ivp(
        lambda t, y: kinetics(y, 1, t), (0, 4e5), [1, 0, 0], "LSODA", rtol=1e-10, atol=1e-16
    )
    assert problem.objective(np.ones(10)) == pytest.approx(exact.y[0, -1], rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"integrator": "radau", "steps": 8}])
@pytest.mark.parametrize("rate", [1e3, 1e11])
@pytest.mark.parametrize("initial", [1e-9, 0.1, 0.5])
def test_an_implicit_step_does_not_damp_what_grows(initial, rate, options):
    def bistable(y, u, t):
        return [rate * u * (y[0] - y[0] ** 3), 0]

    problem = ode.ControlProblem(
        bistable, None, [initial, 1], 1, 2, final=lambda y: y[0], **options
    )
    assert problem.objective([0, 1]) == pytest.approx(1)


@pytest.mark.parametrize("steps", [None, 4000])
@pytest.mark.parametrize(
    "rhs",
    [
        lambda y, u, t: casadi.if_else(y > 1, 0.2 * u, u),
        lambda y, u, t: u * (0.6 - 0.4 * casadi.sign(y - 1)),
        lambda y, u, t: u * (1 - 0.8 * casadi.floor(y)),
    ],
)
def test_dynamics_that_jump_with_the_state_are_noticed(rhs, steps, caplog):
    problem = ode.ControlProblem(rhs, None, 0, 2, 4, final=lambda y: y, steps=steps)
    assert problem.objective(np.full(4, 0.9)) == pytest.approx(1.16, rel=1e-3 if steps else 1e-6)
    problem.gradient(np.full(4, 0.3))
    assert not warnings(caplog)  # it stays below the threshold
    test = slip.taylor_test(problem, np.full(4, 0.9))
    assert not test.passed
    assert "where the state passes a threshold" in test.verdict
    assert warnings(caplog).count("jump near t = 1.11") == 1


def test_a_state_that_is_caught_at_a_threshold_is_noticed(caplog):
    problem = ode.ControlProblem(
        lambda y, u, t: casadi.if_else(y > 1, -u, u), lambda y, u, t: y, 0, 2, 4
    )
    assert problem.objective(np.ones(4)) == pytest.approx(1.5, rel=1e-3)
    problem.gradient(np.ones(4))
    assert "where the state passes a threshold" in warnings(caplog)


def tank(root, initial, horizon):
    return ode.ControlProblem(
        lambda y, u, t: u - 0.8 * root(y), lambda y, u, t: (y - 0.5) ** 2, initial, horizon, 20
    )


@pytest.mark.parametrize(("initial", "horizon"), [(0, 2), (0.9, 4)])
def test_a_tank_may_run_empty(initial, horizon, caplog):
    guarded = tank(lambda y: casadi.if_else(y > 0, casadi.sqrt(y), 0), initial, horizon)
    assert slip.optimize(guarded, 1e-3).objective < 0.07
    assert "jump" not in warnings(caplog)
    for root in (casadi.sqrt, lambda y: casadi.fmax(y, 0) ** 0.6):
        with pytest.raises(slip.EvaluationError, match=r"reaches 0 .* casadi.if_else\(x > 0"):
            tank(root, initial, 2 * horizon).gradient(np.zeros(20))


def test_a_mode_that_is_not_used_may_be_undefined():
    def rhs(y, u, t):
        return casadi.if_else(u == 2, -casadi.sqrt(y - 0.5), -u * y)

    problem = ode.ControlProblem(rhs, lambda y, u, t: (y - 0.2) ** 2, 1, 3, 6, steps=120)
    best = np.array([1, 1, 1, 0, 0, 0])
    mixture = problem.mixture([0, 1, 2])
    assert mixture.objective(np.eye(3)[best]) == pytest.approx(problem.objective(best))
    assert np.isfinite(mixture.gradient(np.eye(3)[best])).all()
    assert slip.optimize(problem, 1e-3, values=[0, 1, 2]).control.tolist() == best.tolist()
