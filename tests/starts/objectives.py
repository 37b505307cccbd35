import slip
from slip.methods.objective import Objective
from slip.methods.smooth_part import SmoothPart
from slip.model.encoding import Encoding
from slip.model.rules import Rules
from slip.model.values import Values
from slip.parallel.ranks import Ranks


def objective_of(problem, values=(0, 1), alpha=0.01):
    smooth = SmoothPart.as_written(problem, Encoding(problem.grid, Values.of(values)))
    graph = slip.Graph.grid(problem.grid.shape)
    return Objective(problem, smooth, graph, alpha, Rules(), Ranks())
