"""The solvers `highs`, `scip` and `gurobi`: their options, and what each of them refuses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Annotated, Any, ClassVar

import numpy as np

from slip import arrays
from slip.clock import Clock
from slip.errors import InputError, UnsupportedError
from slip.model.subproblem import Solution, Subproblem
from slip.solvers import solve
from slip.solvers.interface import CLASSIC, EVERYTHING, TABLES, Feature, require_support
from slip.solvers.mip import cuts, lines
from slip.solvers.mip.formulation import Formulation
from slip.solvers.mip.model import Model
from slip.solvers.mip.plugins import (
    BRANCHING_RULES,
    SEPARATORS,
    BranchingRule,
    Separator,
    name_of,
    needs_tableau,
)
from slip.solvers.mip.search import Search, checked_parameters
from slip.solvers.mip.table_model import model_of

SWITCHES = {"p": "the primal heuristic", "b": "the branching priority", "c": "the cuts"}
_PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy"}


@dataclass(frozen=True, kw_only=True)
class MipSolver:
    """Branch and cut on problem (IP) of Severitt (2025). By default, nothing is added to it.

    `switches` names a column of Table 10.7, from "none" to "p-b-c". `warm_start` begins with the
    step of `fast`, and `confine` bounds the cells by two minimum cuts. The search stops once the
    bound is within `gap`·|objective|. `parameters` go to the back end, and override ours.
    `separators` and `branching` take functions, or the names of those in docs/methods/extras.md.
    """

    switches: str = "none"
    warm_start: bool = False
    confine: bool = False
    gap: float = 0.0
    threads: int = 1
    parameters: Mapping[str, Any] = field(default_factory=dict)
    separators: Annotated[str | Sequence[str | Separator], "a name or a list of names"] = ()
    branching: Annotated[str | BranchingRule | None, "the name of a branching rule"] = None

    name: ClassVar[str]
    supports: ClassVar[frozenset[Feature]] = EVERYTHING

    def __post_init__(self) -> None:
        for option in ("warm_start", "confine"):
            if not isinstance(value := getattr(self, option), bool | np.bool_):
                raise InputError(f"{option} must be true or false, not {value!r}.")
        vars(self).update(
            switches=_checked_switches(self.switches),
            gap=arrays.number(self.gap, "gap", at_least=0),
            threads=arrays.whole_number(self.threads, "threads", at_least=1),
            parameters=checked_parameters(self.parameters),
            separators=SEPARATORS.checked_list(self.separators),
            branching=BRANCHING_RULES.checked(self.branching),
        )
        if refusal := self._refusal():
            raise UnsupportedError(f"The solver '{self.name}' {refusal}")
        self._back_end()  # a missing library shows before any work, and loading it is not timed

    def solve(self, sub: Subproblem, time_limit: float | None = None) -> Solution:
        clock = Clock(time_limit)
        on = self.switches.split("-")
        self.check_fit(sub)
        separators = map(SEPARATORS.load, self.separators)
        search = Search(
            self._model(sub),
            clock,
            heuristic=partial(lines.improve, sub) if "p" in on else None,
            priorities=lines.priorities(sub.graph) if "b" in on else None,
            separators=[*(cuts.separators() if "c" in on else ()), *separators],
            branching=BRANCHING_RULES.load(self.branching),
        )
        if self.warm_start:
            search.propose(solve(sub, "fast", clock.seconds_left).step)
        solution = self._run(search)
        if search.overstepped and sub.volume and not clock.is_up:
            # The exact rows of a volume are hard on a back end, so they are the last resort.
            search = Search(model_of(sub), clock)
            search.propose(solution.step)
            solution = self._run(search)
        return solution

    def _run(self, search: Search) -> Solution:
        run = partial(self._back_end().run, search, self.gap, self.threads, self.parameters)
        outcome = search.thread.run(run)
        return search.solution(outcome, cuts=search.cuts, injected=search.injected)

    def check_fit(self, sub: Subproblem) -> None:
        """Refuse switches and plug-ins for tables or rules, which their theory does not cover."""
        plain = CLASSIC - {Feature.DWELL_TIMES}
        additions = {
            f"The switch '{self.switches}'": self.switches != "none",
            "The option confine": self.confine,
            "The option separators": self.separators,
            "The option branching": self.branching,
        }
        for addition, is_on in additions.items():
            if is_on:
                require_support(addition, plain, sub)
        if self.warm_start:
            require_support("warm_start uses the solver 'fast', so it", plain | TABLES, sub)
        for switch in ("p", "b"):
            if switch in self.switches.split("-") and sub.graph.positions is None:
                raise UnsupportedError(
                    f"The switch '{switch}' ({SWITCHES[switch]}) works on rows and columns, "
                    f"so it does not support {Feature.NO_LATTICE}."
                )
        for choice in self.separators:
            SEPARATORS.check_fit(choice, sub)
        BRANCHING_RULES.check_fit(self.branching, sub)

    def _model(self, sub: Subproblem) -> Formulation:
        if not self.confine:
            return model_of(sub, rough=True)
        from slip.solvers.graph.solvers import confine  # the plain program needs no kernel

        return Model(sub, confine(sub))

    def _refusal(self) -> str | None:
        """Why the back end cannot run with these options, if it cannot."""
        for choice in self.separators:
            if needs_tableau(SEPARATORS.load(choice)):
                return f"has no tableau for the separator '{name_of(choice)}'. Use 'scip'."
        return "takes no branching rule. Use 'scip'." if self.branching else None

    def _back_end(self) -> ModuleType:
        package = _PACKAGES[self.name]
        try:
            import_module(package)
        except ImportError as error:
            other = "highs" if self.name == "scip" else "scip"
            raise UnsupportedError(
                f"The solver '{self.name}' needs the package {package}: "
                f"run 'pip install {package}', or use the solver '{other}'."
            ) from error
        return import_module(f"slip.solvers.mip.{self.name}")


class Highs(MipSolver):
    """The integer program on HiGHS. Cuts are added in rounds at the root, before the search."""

    name = "highs"

    def _refusal(self) -> str | None:
        if "b" in self.switches.split("-"):
            return f"does not support the switch 'b' ({SWITCHES['b']}). Use 'p-c', or 'scip'."
        return super()._refusal()


class Scip(MipSolver):
    """The integer program on SCIP, which takes every switch and plug-in."""

    name = "scip"

    def _refusal(self) -> str | None:
        if self.threads > 1:
            return "searches on one thread. Set threads to 1, or use 'highs' or 'gurobi'."
        return None


class Gurobi(MipSolver):
    """The integer program on Gurobi, which needs a licence for all but small grids."""

    name = "gurobi"


def _checked_switches(switches: object) -> str:
    letters = switches.strip().lower().split("-") if isinstance(switches, str) else [""]
    if letters == ["none"] or switches is None:
        return "none"
    if not set(letters) <= set(SWITCHES):
        raise InputError(
            f"switches is {switches!r}, but must be one of none, p, b, c, p-b, p-c, b-c, p-b-c."
        )
    return "-".join(letter for letter in SWITCHES if letter in letters)
