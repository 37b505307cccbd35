"""The relaxation on the simplex or with a volume, by entropic mirror descent.

Each step multiplies the share of each value by exp(−t·slope), so shares stay positive, and cells
whose slopes differ by orders of magnitude all move. A multiplier keeps the volume.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import log_softmax

from slip.arrays import Floats, Integers
from slip.methods.objective import Objective
from slip.model.rules import Volume
from slip.starts.progress import Progress, Relaxed

#: The last so many values of F set the bar for a step, and tell whether the descent has stalled.
_MEMORY = 8
#: Steps that may raise F can go round in a circle. After so many without a new low, none may.
_PATIENCE = 2 * _MEMORY
#: A step must achieve this share of what the slope promises, as is usual in Armijo's rule.
_ARMIJO = 1e-4
#: The step length changes by at most this factor, so that one odd curvature cannot derail it.
_FACTOR = 4
#: Some share's logarithm always moves this far. After a huge slope, the steps would otherwise be
#: so short that they pass for a stall.
_LEAST_STEP = 1e-4
#: No share falls below the exponential of this, so that it can come back.
_FLOOR = -30.0
#: Changes of F below this share of it are noise.
_ROUND_OFF = 1e-12
#: Changes of a share below this are noise, since the volume is kept only about so well.
_NO_CHANGE = 1e-9
#: Where F fails at the blurred start, the blur shrinks by these factors.
_SHARPER = (1, 1e-1, 1e-2, 1e-4, 1e-8)
#: The factors on the odds t/(1 − t) of a share, from favouring grey cells to penalising them.
_RAMP = (100, 10, 3, 1.5, 1 / 3, 1 / 10)
#: Each of those relaxations only leads to the next, so it is short, rough, and blurs little.
_RAMP_BUDGET, _RAMP_STALL, _RAMP_BLUR = 30, 1e-3, 0.01


def ramp(objective: Objective, out_of_time: Callable[[], bool]) -> tuple[Floats, str | None]:
    """Relaxations in turn, in which a cell pays the volume t and acts as one of a bent share.

    The bend is the rational law of topology optimisation. At first grey cells are a bargain, which
    leaves few local minima. At last they are a waste, which leaves few grey cells. None of them
    need converge, so the second result is a shortfall only if F fails or the time is up.
    """
    assert objective.rules.volume
    is_scarce = objective.rules.volume.high < np.inf
    control = np.full(objective.cells.shape, (objective.codes[0] + objective.codes[-1]) / 2)
    for odds in _RAMP:
        bend = odds if is_scarce else 1 / odds
        control, f, shortfall = descend(
            objective, control, _RAMP_BUDGET, out_of_time, bend, _RAMP_BLUR, _RAMP_STALL
        )
        if out_of_time():
            return control, "The time limit was reached."
    return control, shortfall if f == np.inf else None


def descend(
    objective: Objective,
    start: Floats,
    budget: int,
    out_of_time: Callable[[], bool],
    bend: float = 1.0,
    blur: float = 0.25,
    stalled: float = 1e-5,
) -> Relaxed:
    """The best relaxed control of so many evaluations, and F there.

    `blur` is added to each share of the start. The descent has `stalled` once F changes by less
    than that share of itself, or of the reduction so far.
    """
    mixing, volume = objective.mixing, objective.rules.volume
    places = mixing.corners
    corners, odds = mixing.coordinates[places], np.append(np.ones(len(places) - 1), bend)
    measures = objective.cells.cell_measures.reshape(-1, 1)
    progress = Progress(objective, start, budget, out_of_time)

    def evaluate(logs: Floats) -> tuple[float, Floats] | None:
        shares = np.exp(logs)
        total = (shares @ odds)[:, None]
        bent = shares @ (corners * odds[:, None]) / total
        if not (found := progress.evaluate(bent.reshape(start.shape))):
            return None
        slopes = mixing.table(found[1].reshape(bent.shape) * bend / total**2)[:, places]
        return found[0], slopes - slopes.mean(axis=1, keepdims=True)

    def project(logs: Floats) -> Floats:
        logs = np.maximum(log_softmax(logs, axis=1), _FLOOR)
        if volume is None:
            return log_softmax(logs, axis=1)
        amounts = volume.amounts[places]

        def mean(price: float) -> float:
            shares = np.exp(log_softmax(logs - price * amounts, axis=1))
            return float(volume.measures @ shares @ amounts)

        reach = -4 * _FLOOR / np.diff(amounts).min()
        goal = np.clip(np.clip(mean(0), volume.low, volume.high), mean(reach), mean(-reach))
        price = 0.0 if goal == mean(0) else brentq(lambda p: mean(p) - goal, -reach, reach)
        return log_softmax(logs - price * amounts, axis=1)

    for sharper in _SHARPER:
        logs = project(np.log(mixing.shares(start).clip(0) + sharper * blur))
        if (found := evaluate(logs)) or progress.must_end():
            break
    if not found:
        return progress.result(np.inf)
    f, slopes = found
    values, best, length = [f], (logs, slopes), 1 / (np.abs(slopes / measures).max() or 1)
    memory, idle = _MEMORY, 0
    while not progress.must_end():
        if memory > 1 and idle > _PATIENCE:
            (logs, slopes), memory = best, 1
            values.append(min(values))
        new_logs = project(logs - length * slopes / measures)
        change = np.exp(new_logs) - np.exp(logs)
        found = evaluate(new_logs)
        if not found or found[0] > max(values[-memory:]) + _ARMIJO * (slopes * change).sum():
            if np.abs(change).max() <= _NO_CHANGE:
                break
            length /= _FACTOR
            continue
        f, new_slopes = found
        best = (new_logs, new_slopes) if f < min(values) else best
        idle = 0 if f < min(values) - _ROUND_OFF * abs(f) else idle + 1
        values.append(f)
        # The step length of Barzilai and Borwein, in the geometry of the entropy.
        curvature = abs(((new_slopes - slopes) * change).sum())
        guess = (measures * (new_logs - logs) * change).sum() / (curvature or np.inf)
        length = (
            np.clip(guess, length / _FACTOR, _FACTOR * length) if guess > 0 else _FACTOR * length
        )
        logs, slopes = new_logs, new_slopes
        length = max(length, _LEAST_STEP / (np.abs(slopes / measures).max() or 1))
        recent = np.ptp(values[-_MEMORY:]) if len(values) > _MEMORY else np.inf
        scale = min(values[0] - min(values), max(abs(f), progress.jump_cost))
        if recent <= max(stalled * scale, _ROUND_OFF * abs(f)):
            break
    shares, slopes = np.exp(best[0]), best[1]
    gap = (shares * slopes).sum() - _least_tangent(slopes, volume, places)
    return progress.result(gap)._replace(control=(shares @ corners).reshape(start.shape))


def _least_tangent(slopes: Floats, volume: Volume | None, places: Integers) -> float:
    """The least Σ slopes·shares that keeps the volume, by the best price on that."""
    if volume is None:
        return float(slopes.min(axis=1).sum())
    amounts = volume.amounts[places]
    uses = np.outer(volume.measures, amounts)

    def bound(price: float) -> float:
        limit = volume.high if price > 0 else volume.low if price else 0.0
        return float((slopes + price * uses).min(axis=1).sum() - price * limit)

    most = (np.ptp(slopes, axis=1) / volume.measures).max() / np.diff(amounts).min()
    prices = (-most if volume.low > -np.inf else 0, most if volume.high < np.inf else 0)
    found = minimize_scalar(lambda p: -bound(p), bounds=prices, options={"xatol": 1e-12 * most})
    return max(-found.fun, bound(0))
