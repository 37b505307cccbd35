"""One sweep: all tiles step at once, and the pieces of their steps that gained are kept."""

from typing import NamedTuple

import numpy as np

from slip.arrays import Floats, Integers, Mask
from slip.clock import Clock
from slip.kernels import _flip
from slip.methods.objective import Point
from slip.methods.run import Run, Stop
from slip.methods.steps import Region, Step, record
from slip.methods.tiles.pieces import Pieces, finite, gains, within_volume, worthwhile
from slip.methods.tiles.tiling import Moves, Tiling
from slip.model.subproblem import Subproblem
from slip.parallel.ranks import Ranks
from slip.solvers.graph.flips import crude_bound

#: The most controls that a sweep tries. Each costs a solve, and the first two a gradient too.
_ATTEMPTS = 3
#: At first a piece may lose this share of its prediction, which may be due to a worse neighbour.
_LENIENCE = 0.15
#: The effort of `fast` in a tile. The next sweep makes up for a step that falls a little short.
_EFFORT = 0.25


class _Tried(NamedTuple):
    point: Point
    places: Integers
    gradient: Floats | None = None


class Sweeper:
    """Moves a run on its present grid, and keeps the subproblem at its control."""

    def __init__(self, run: Run, moves: Moves, curvature: Floats) -> None:
        self._run, self._sub = run, run.linearise()
        self._codes, self._places = np.array(run.objective.codes), self._sub.places
        with run.clock.timing("setup"):
            self._tasks = Tasks(self._sub, moves, curvature, run.ranks)

    def sweep(self, tiling: Tiling) -> None:
        """Record one trial, and move the run if J fell."""
        run, sub, clock = self._run, self._sub, Clock()
        pieces = self._solve(tiling)
        seconds = clock.elapsed
        is_cut_short = run.out_of_time()
        point, places, gradient = self._sift(
            pieces.only(self._worthwhile(pieces, pieces.predicted))
        )
        if is_cut_short:  # it is no trial that a resumed run could replay, but its gain is seen
            raise Stop("time_limit")

        # Its step is one of the whole subproblem, at the radius that it used.
        change = point.control - sub.control
        radius = sub.capacity_used(change)
        solution = sub.solution(change, crude_bound(sub))
        step = Step(Region(sub, run.solver), radius, solution, seconds, point, not radius)
        accepted = point.objective < run.point.objective
        record(run, [step], accepted=[step] if accepted else [])
        if not accepted:
            return
        run.move_to(point)
        self._places = places
        if gradient is None:
            self._sub = run.linearise()
        else:
            self._sub = run.objective.linear_model(gradient, point.control, run.radius)

    @property
    def _gradient(self) -> Floats:
        return self._sub.cost if self._sub.value_costs is None else self._sub.value_costs

    def _solve(self, tiling: Tiling) -> Pieces:
        run, sub, clock = self._run, self._sub, Clock(self._run.subproblem_seconds)

        def solve(costs: Floats) -> Pieces:
            pieces = self._tasks.solve(costs, self._places, tiling, sub.scale, clock.seconds_left)
            return pieces.without_overlap()

        with run.clock.timing("subproblems"):
            return within_volume(sub, solve) if sub.volume else solve(self._gradient)

    def _worthwhile(self, pieces: Pieces, gained: Floats) -> Mask:
        return worthwhile(self._run.objective, self._places, pieces, gained)

    def _sift(self, pieces: Pieces) -> _Tried:
        """The best point that dropping pieces leads to."""
        run, sub = self._run, self._sub
        tried: list[_Tried] = []
        while len(pieces.cells):
            places = pieces.applied_to(self._places)
            (point,) = run.evaluate([self._codes[places].reshape(sub.shape)])
            falls = point.objective < run.point.objective
            if (tried and falls) or len(tried) + 1 == _ATTEMPTS:
                tried.append(_Tried(point, places))
                break
            with run.clock.timing("pde"):
                gradient = run.objective.gradient(point)
            tried.append(_Tried(point, places, gradient))
            if gradient is None:
                break
            gained = gains(run.objective, pieces, gradient - self._gradient)
            lenience = _LENIENCE * np.abs(pieces.predicted) if len(tried) == 1 else 0
            kept = self._worthwhile(pieces, gained + lenience)
            if kept.all() and (falls or (kept := self._worthwhile(pieces, gained)).all()):
                break
            pieces = pieces.only(kept)
        staying = _Tried(run.point, self._places)
        return min(tried, key=lambda trial: trial.point.objective, default=staying)


class Tasks:
    """Solves a task for each tile and move, with the graph, the values and the α of `sub`."""

    def __init__(
        self,
        sub: Subproblem,
        moves: Moves,
        curvature: Floats,
        ranks: Ranks,
        effort: float = _EFFORT,
    ) -> None:
        self._targets, self._curvature, self._ranks = moves.targets, curvature, ranks
        self._alpha, self._effort, graph = sub.alpha, effort, sub.graph
        self._kernel = _flip.Tiles(
            sub.weights,
            np.array(sub.values),
            graph.edges,
            graph.jump_weights,
            *graph.fixed,
            np.empty(0, dtype=np.int64) if graph.positions is None else graph.positions,
            np.empty(0) if sub.jump_costs is None else finite(sub.jump_costs),
            *moves,
        )

    def solve(
        self, costs: Floats, places: Integers, tiling: Tiling, scale: float, seconds: float
    ) -> Pieces:
        """`costs` has a slope for each cell, or a cost for each cell and place.

        The pieces of different moves may overlap. The ranks take the tasks in turn.
        """
        ranks = self._ranks
        mine = np.arange(len(tiling.radii)) % ranks.size == ranks.rank
        parts = ranks.gather(
            lambda: self._kernel.solve(
                costs,
                self._curvature,
                places,
                tiling.tile_of,
                tiling.radii * mine,
                tiling.dampings,
                inland=tiling.inland,
                alpha=self._alpha,
                scale=scale,
                effort=self._effort,
                threads=ranks.threads,
                seconds=seconds,
            )
        )
        tasks, sizes, cells, objectives = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(tasks, kind="stable")  # as on one rank
        cells = cells[np.argsort(np.repeat(tasks, sizes), kind="stable")]
        owner = np.repeat(np.arange(len(order)), sizes[order])
        old = places[cells]
        new = self._targets[tasks[order][owner] % len(self._targets), old]
        return Pieces(cells, old, new, owner, -objectives[order] * scale)
