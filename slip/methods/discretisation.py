"""From a problem and the user's arguments to its grid and its total variation."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from slip import arrays
from slip.errors import InputError
from slip.graph import Graph
from slip.grid import Grid
from slip.methods.refinement import Size
from slip.problem import Problem


def build_problem(problem: Any, n: Size | None) -> Problem:
    """The problem itself, or what its class or function makes for this `n`."""
    if is_factory(problem):
        size = inspect.signature(problem).parameters.get("n")
        if n is None and size and size.default is size.empty:
            raise InputError("Give n, the number of cells, with this class or function.")
        problem = problem() if n is None else problem(n=n)
    elif n is not None and isinstance(problem, Problem):
        shape = grid_of(problem, n).shape
        if tuple(np.resize(n, len(shape))) != shape:
            raise InputError(f"n is {n}, but the problem is already built with the shape {shape}.")
    if not isinstance(problem, Problem):
        raise InputError(
            "A problem needs the methods objective(control) and gradient(control), "
            f"which {type(problem).__name__} lacks."
        )
    return problem


def is_factory(problem: Any) -> bool:
    return isinstance(problem, type) or (callable(problem) and not isinstance(problem, Problem))


def grid_of(problem: Problem, n: Size | None = None, start: Any = None) -> Grid:
    """The problem's own grid, or else the unit interval or square with the cells of `n`."""
    grid = getattr(problem, "grid", None)
    if not isinstance(grid, Grid):
        grid = Grid(problem.shape) if hasattr(problem, "shape") else None
    if grid is not None:
        return grid
    if n is not None:
        return Grid(n)
    if shape := np.shape(getattr(start, "control", start)):
        return Grid(shape)
    raise InputError("The problem has no grid or shape. Give n, or an array as the start.")


def jump_graph(grid: Grid, jump_weights: Any, boundary: int | Sequence[int | None] | None) -> Graph:
    """The graph whose jumps are the total variation: each weighs the measure of its face."""
    faces = grid.face_measures
    per_axis = [jump_weights] * len(faces)
    if len(faces) == 2 and (isinstance(jump_weights, Sequence) or np.ndim(jump_weights)):
        per_axis = list(jump_weights)
        if len(per_axis) != 2:
            raise InputError("In 2D, jump_weights is one number or a pair: along x, along y.")
    weights = [
        face * arrays.finite_floats(weight, "jump_weights", at_least=0)
        for face, weight in zip(faces, per_axis, strict=True)
    ]
    sides = np.repeat(faces, 2)
    return Graph.grid(grid.shape, weights if len(faces) == 2 else weights[0], boundary, sides)
