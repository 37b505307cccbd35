"""What the optimisation loops need to know of a problem."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slip import arrays
from slip.arrays import Floats
from slip.errors import InputError
from slip.model.cells import Cells
from slip.model.grid import Grid, Size


@runtime_checkable
class Problem(Protocol):
    """The smooth part F of J = F + α·TV. Any object with these two methods is a problem.

    Both get a control shaped like the grid, with vectors along a last axis. It may lie between the
    values. They raise `EvaluationError` where F cannot be evaluated. A problem may also have

    - `grid`, a `Grid`, or just `shape` for the unit interval or square;
    - `values`, what the control may be (default 0 and 1), and defaults for some other options,
      which docs/reference/config.md marks;
    - `radius_fraction`, the default radius as a share of all cells (default 1/8);
    - `convex = True`, a promise that F is convex, which earns a global lower bound on J;
    - `pictures(control)`, a dict from a name such as "state" to what to draw: an array of samples
      on an even lattice over the domain, indexed [ix, iy], or in 1D a pair (x, y);
    - `comparison(control)`, a dict of such arrays to draw side by side in one grey scale;
    - `write_fields(control, folder)`, which stores fields for ParaView.

    An entry of `pictures` may also be a `Curves` or an `Image` of picture.py.

    Our own problems offer more, which is not for others to rely on: `convexified(values)`,
    `mixture(values)`, `quadratic`, `is_proved_convex()`, `check_state(control)`, and
    `data_revision()`, a number that changes with the problem's data.
    """

    def objective(self, control: NDArray) -> float: ...

    def gradient(self, control: NDArray) -> Floats:
        """The partial derivatives ∂F/∂u of each cell; that is, ∫ ∇F over the cell."""
        ...


def is_convex(problem: Problem) -> bool:
    """Whether the problem says or proves so. A subclass that may change F inherits no promise."""
    for owner in (problem, *type(problem).__mro__):
        names = getattr(owner, "__dict__", {}).keys()
        if "convex" in names:
            return bool(problem.convex)  # type: ignore[attr-defined]
        if names & {"__init__", "objective", "gradient"}:
            break
    # Asked of the class, since a wrapper may pass attributes on to a problem with another F.
    prove = getattr(type(problem), "is_proved_convex", None)
    return bool(prove and getattr(problem, "convex", False) and prove(problem))


def our_method(problem: object, name: str) -> Callable[..., Any] | None:
    """The method that the problem has from one of our classes.

    A user's attribute of that name means something else, and a wrapper that passes attributes on
    has another F than the problem within.
    """
    for owner in type(problem).__mro__:
        if name in vars(owner) and owner.__module__.startswith("slip."):
            return partial(vars(owner)[name], problem)
    return None


def changes_f(problem: object, base: type) -> bool:
    """Whether the problem has an objective or a gradient other than those of its base class."""
    return any(
        name in vars(problem) or getattr(type(problem), name) is not getattr(base, name)
        for name in ("objective", "gradient")
    )


def values_to_mix(values: ArrayLike, shape: tuple[int, ...] | None = None) -> Floats:
    """The argument of `mixture` as a table. `shape` is that which the equation gives each value."""
    table = arrays.finite_floats(values, "values")
    if table.ndim not in (1, 2) or len(table) < 2 or not np.size(table):
        raise InputError(
            f"A mixture needs two or more numbers or vectors, but values has shape {table.shape}."
        )
    if shape not in (None, table.shape[1:]):
        each = f"vectors of length {shape[0]}" if shape else "numbers"
        raise InputError(
            f"values must be a list of {each}, but has shape {table.shape}. The equation's "
            "argument controls=d sets the length of the control."
        )
    return table


def build_problem(problem: Any, n: Size | None) -> Problem:
    """The problem itself, or what its class or function makes for this `n`."""
    if is_factory(problem):
        size = inspect.signature(problem).parameters.get("n")
        if n is None and size and size.default is size.empty:
            raise InputError("Give n, the number of cells, with this class or function.")
        problem = problem() if n is None else problem(n=n)
    elif n is not None and isinstance(problem, Problem):
        shape = cells_of(problem, n).shape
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


def cells_of(
    problem: Problem, n: Size | None = None, start: Any = None, vectors: bool = False
) -> Cells:
    """The problem's own grid, or else the unit interval or square with the cells of `n`."""
    grid = getattr(problem, "grid", None)
    if not isinstance(grid, Cells):
        grid = Grid(problem.shape) if hasattr(problem, "shape") else None
    if grid is not None:
        return grid
    if n is not None:
        return Grid(n)
    if shape := np.shape(getattr(start, "control", start))[: -1 if vectors else None]:
        return Grid(shape)
    raise InputError("The problem has no grid or shape. Give n, or an array as the start.")
