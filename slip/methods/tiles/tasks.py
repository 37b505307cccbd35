"""Solving all tasks of a sweep: one for each tile and move."""

import numpy as np

from slip.arrays import Floats, Integers
from slip.kernels import _flip
from slip.methods.tiles.moves import Moves
from slip.methods.tiles.pieces import Pieces, finite
from slip.methods.tiles.tiling import Tiling
from slip.model.subproblem import Subproblem
from slip.parallel.ranks import Ranks

#: Of `fast` in a tile. The next sweep makes up for a step that falls a little short.
_EFFORT = 0.25


class Tasks:
    """For the subproblems that have the graph, the values and the α of `sub`."""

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
