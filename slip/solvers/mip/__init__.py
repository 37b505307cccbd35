"""The subproblem as an integer program, on HiGHS, SCIP or Gurobi. See docs/methods/mip.md."""

from slip.solvers.mip.model import Model
from slip.solvers.mip.plugins import BranchingRule, Cut, Node, Separator
from slip.solvers.mip.solvers import Gurobi, Highs, Scip

__all__ = ["BranchingRule", "Cut", "Gurobi", "Highs", "Model", "Node", "Scip", "Separator"]
