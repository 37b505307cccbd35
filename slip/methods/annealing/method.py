"""The whole search: measure a model, anneal it, and renew it where F is not quadratic."""

import math
from collections.abc import Sequence
from contextlib import suppress

from slip.arrays import Floats, Integers
from slip.clock import Clock
from slip.errors import EvaluationError
from slip.methods.annealing.blocks import Partitions
from slip.methods.annealing.frame import Frame
from slip.methods.annealing.model import QuadraticModel
from slip.methods.annealing.search import Search, T
from slip.methods.objective import Objective, Point
from slip.methods.run import Run

#: The most modes at effort 1. More gain little on stiff problems, and slow every trial down.
_MOST_MODES = 160
#: A model of an F that is not quadratic is soon out of date, so it gets fewer, and less effort.
_MOST_RENEWED_MODES, _RENEWED_EFFORT = 32, 0.3
#: Its curvature is measured this share of the way from a control to the middle of the values, so
#: that the differences stay among them.
_INSIDE = 0.05
#: It is renewed again if it has lowered J by this share.
_WORTH_RENEWING = 1e-3


class Annealing:
    """For one round of a search, which `seed` tells from the others. Where F fails, it stops."""

    def __init__(self, run: Run, objective: Objective, effort: float = 1.0, seed: int = 0) -> None:
        self._run, self._objective, self._effort = run, objective, effort
        self._frame = frame = Frame(objective)
        self.is_quadratic = frame.is_quadratic()
        own = effort if self.is_quadratic else effort * T.get("e", _RENEWED_EFFORT)
        self._search = Search(run, Partitions(objective), seed, own, self.is_quadratic)

    def minimise(
        self, blank: Integers, known: Sequence[Integers] = (), centre: Floats | None = None
    ) -> Integers:
        """Search all controls, from the `blank` one, and end no worse than the `known` ones.

        The first model is that at the relaxed `centre`, by default the middle of the values.
        """
        frame, search = self._frame, self._search
        point, *rivals = self._objective.evaluate([blank, *known])
        with suppress(EvaluationError):
            model = self._measure(
                frame.middle() if centre is None else frame.inside(centre, _INSIDE)
            )
            leaders = search.explore(model, frame.places(blank))
            point = frame.best_of(point, leaders)
            point = (
                search.polish(model, point, leaders) if self.is_quadratic else self._renew(point)
            )
            for rival in rivals:
                better, worse = sorted([rival, point], key=lambda each: each.objective)
                point = search.polish(model, better, [frame.places(worse.control)])
        return min([point, *rivals], key=lambda each: each.objective).control

    def improve(self, control: Integers) -> Integers:
        """Search near this control."""
        return self._renew(*self._objective.evaluate([control])).control

    def _renew(self, point: Point) -> Point:
        frame, search = self._frame, self._search
        with suppress(EvaluationError):
            while not (point.value.failure or self._run.out_of_time()):
                before, places, others = point, frame.places(point.control), []
                model = self._measure(frame.inside(frame.relaxed(places), _INSIDE))
                if (
                    not self.is_quadratic
                    and T.get("ex", 1)
                    and (centred := search.centre(model, point))
                ):
                    others = search.explore(centred, places)
                point = search.polish(model, frame.best_of(point, others), others)
                gain = before.objective - point.objective
                if self.is_quadratic or gain <= _WORTH_RENEWING * abs(point.objective):
                    break
        return point

    def _measure(self, centre: Floats) -> QuadraticModel:
        """It leaves half of the time for the search."""
        run, share = self._run, Clock(self._run.clock.seconds_left / 2)
        run.report("measuring the curvature of F")

        def is_late() -> bool:
            return run.clock.time_limit is not None and any(run.ranks.gather(lambda: share.is_up))

        most = _MOST_MODES if self.is_quadratic else T.get("rm", _MOST_RENEWED_MODES)
        count = math.ceil(most * math.sqrt(self._effort))
        model = QuadraticModel.measured(self._frame, centre, count, is_late)
        return model if self.is_quadratic else model.convex()
