"""Branch-and-price with minimum cuts for pricing, on SCIP: Severitt (2025), A.4.

The master problem (A.3) mixes steps that ignore the radius. With δ_p the cells that step p flips,

    minimise Σ objective_p·λ_p  subject to  Σ λ_p = 1,  Σ used_p·λ_p ≤ radius,  Σ δ_p·λ_p = δ,

and SCIP branches on δ, which must be whole. All objectives are in units of `sub.scale`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT

from slip.arrays import Floats, Mask
from slip.clock import Clock
from slip.model.subproblem import Solution, Subproblem
from slip.solvers.graph.solvers import relax
from slip.solvers.interface import CLASSIC, Feature
from slip.solvers.mip import Model
from slip.solvers.mip.formulation import RadiusRows
from slip.solvers.mip.scip import optimise
from slip.solvers.mip.search import ABSOLUTE_GAP, Outcome, Search, checked_parameters

_SETTINGS = {
    "branching/pscost/priority": 1_000_000,  # strong branching cannot price
    "propagating/maxrounds": 0,  # a λ that is fixed to 0 would be priced again
    "propagating/maxroundsroot": 0,
    "conflict/enable": False,
}


@dataclass(frozen=True, kw_only=True)
class BranchAndPrice:
    """Exact for two values, on any graph. `parameters` go to SCIP."""

    parameters: Mapping[str, Any] = field(default_factory=dict)

    name = "branch_and_price"
    supports = CLASSIC - {Feature.MANY_VALUES, Feature.DWELL_TIMES}

    def __post_init__(self) -> None:
        vars(self).update(parameters=checked_parameters(self.parameters))

    def solve(self, sub: Subproblem, time_limit: float | None = None) -> Solution:
        clock = Clock(time_limit)
        search = Search(Model(sub), clock)
        outcome, details = search.thread.run(partial(self._run, search))
        return search.solution(outcome, **details)

    def _run(self, search: Search) -> tuple[Outcome, dict[str, float]]:
        sub, scip = search.model.sub, pyscipopt.Model()
        try:
            for switch_off in (scip.setPresolve, scip.setSeparating, scip.setHeuristics):
                switch_off(SCIP_PARAMSETTING.OFF)
            master = _Master(scip, search)
            root = relax(sub, search.clock.seconds_left)
            rounded_down = root.step.ravel() != 0
            for flips in (0 * rounded_down, rounded_down, rounded_down ^ root.fractional.ravel()):
                master.add(flips.astype(bool), priced=False)
            scip.includePricer(master, "slip", "minimum cut")
            outcome = optimise(scip, search, {**_SETTINGS, **self.parameters})
            if scip.getNSols():
                best = scip.getBestSol()
                search.propose(master.flip * np.rint([best[x] for x in master.flipped]).astype(int))
            bound = max(outcome.bound, root.bound / sub.scale)
            return outcome._replace(bound=bound), {
                "columns": len(master.known),
                **master.clock.parts,
            }
        finally:
            scip.free()


class _Master(pyscipopt.Pricer):
    def __init__(self, scip: pyscipopt.Model, search: Search) -> None:
        self.scip, self.search, self.sub = scip, search, search.model.sub
        self.flip = self.sub.values[0] + self.sub.values[-1] - 2 * self.sub.control.ravel()
        self.uses = self.sub.weights.ravel() * np.abs(self.flip)
        self.known: set[bytes] = set()
        self.clock = Clock(parts=("cut_seconds", "callback_seconds"))
        # With bounds that never bind, a linking row has a dual only once its δ is branched on.
        self.flipped = [scip.addVar(vtype="I", lb=-1, ub=2) for _ in self.flip]
        self.radius = radius = RadiusRows(self.uses, self.sub.capacity)
        carries = [scip.addVar(vtype="I", ub=highest) for highest in radius.highest_carries]
        carried = (pyscipopt.quicksum(row * carries) for row in radius.carrying)
        rows = [
            pyscipopt.Expr() == 1,
            *(left <= limit for left, limit in zip(carried, radius.limits.tolist(), strict=True)),
            *(-x == 0 for x in self.flipped),
        ]
        self.rows = [scip.addCons(row, modifiable=True) for row in rows]

    def entries(self, flips: Mask) -> Floats:
        return np.array([1, *self.radius.digits @ flips, *flips], dtype=float)

    def objective(self, flips: Mask) -> float:
        return self.sub.objective(self.flip * flips) / self.sub.scale

    def add(self, flips: Mask, priced: bool = True) -> None:
        if flips.tobytes() in self.known:
            return
        self.known.add(flips.tobytes())
        share = self.scip.addVar(obj=self.objective(flips), pricedVar=priced)
        entries = self.entries(flips)
        for row in np.flatnonzero(entries):
            self.scip.addConsCoeff(self.rows[row], share, entries[row])
        self.search.propose(self.flip * flips)

    def pricerinit(self) -> None:
        self.rows = [self.scip.getTransformedCons(row) for row in self.rows]

    def pricerredcost(self) -> dict[str, Any]:
        with self.clock.timing("callback_seconds"), self.search.thread.catching():
            duals = np.array([self.scip.getDualsolLinear(row) for row in self.rows])
            of_radius, of_links = np.split(duals[1:], [len(self.radius.limits)])
            flips = self._cheapest(of_radius @ self.radius.digits + of_links)
            if self.objective(flips) - duals @ self.entries(flips) < -ABSOLUTE_GAP:
                self.add(flips)
        return {"result": SCIP_RESULT.SUCCESS}

    def pricerfarkas(self) -> dict[str, Any]:
        """A node is feasible exactly if the flips that it forces fit the radius."""
        with self.clock.timing("callback_seconds"), self.search.thread.catching():
            forced, _ = self._branched()
            if self.uses @ forced <= self.sub.capacity:
                self.add(forced)
        return {"result": SCIP_RESULT.SUCCESS}

    def _branched(self) -> tuple[Mask, Mask]:
        """The cells that must flip at this node, and those that must not."""
        variables = map(self.scip.getTransformedVar, self.flipped)
        lower, upper = np.array([(x.getLbLocal(), x.getUbLocal()) for x in variables]).T
        return lower > 0.5, upper < 0.5

    def _cheapest(self, rewards: Floats) -> Mask:
        """The flips of least objective − rewards within the node: one minimum cut."""
        sub, (forced, forbidden) = self.sub, self._branched()
        free = ~forced & ~forbidden & (self.flip != 0)
        flips, control = forced.copy(), sub.control.ravel()
        if free.any():
            unbounded = sub.on(
                np.flatnonzero(free),
                sub.graph.restrict(free, control + self.flip * forced),
                cost=sub.cost.ravel()[free] - sub.scale * rewards[free] / self.flip[free],
                weights=1,
                radius=int(np.abs(self.flip).sum()),
            )
            with self.clock.timing("cut_seconds"):
                flips[free] = relax(unbounded).step != 0
        return flips
