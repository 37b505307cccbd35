"""Subproblem files: ours, the two published kinds, and bare costs (docs/reference/formats.md)."""

import math
from os import PathLike
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slip import arrays, limits
from slip.errors import InputError
from slip.io.array_file import is_archive, read_array, read_arrays, write_arrays
from slip.io.files import blaming, expand_home, require_format
from slip.model.graph import Graph
from slip.model.rules import Rules, Volume
from slip.model.subproblem import Subproblem

#: The newest format. A subproblem is written in the oldest that can hold it.
FORMAT = 3
_TABLES = ("value_costs", "jump_costs", "distances")
_RULES = {
    "min_dwell": "min_dwells",
    "max_dwell": "max_dwells",
    "dwell_at_ends": "dwell_at_ends",
    "max_switches": "max_switches",
}
_VOLUME = {name: f"volume_{name}" for name in ("measures", "amounts", "low", "high")}
_FIXED = ("fixed_cells", "fixed_values", "fixed_weights")


class _Stored(dict[str, Any]):
    """The arrays of a file, by name."""

    def __missing__(self, name: str) -> NoReturn:
        raise InputError(f"The file lacks the array '{name}'.")


def save_subproblem(sub: Subproblem, path: str | PathLike[str]) -> None:
    """Store a subproblem so that `load_subproblem` and `slip solve` get it back exactly.

    Args:
        sub: The subproblem.
        path: The .npz file to write. It replaces one of that name.

    Raises:
        SlipError: The file cannot be written.
    """
    graph, plain = sub.graph, Graph.grid(sub.shape)
    stored: dict[str, Any] = {
        "format": 1 if sub.is_plain and graph.centroids is None and sub.cost.ndim < 3 else 2,
        "cost": sub.cost,
        "control": sub.control,
        "values": sub.values,
        "alpha": sub.alpha,
        "radius": min(sub.radius, np.iinfo(np.int64).max),
        "weights": _collapsed(sub.weights),
        "min_dwell": sub.min_dwell,
        "jump_weights": _collapsed(graph.jump_weights),
        **dict(zip(_FIXED, graph.fixed, strict=True)),
    }
    if not sub.is_plain:
        stored |= _tables_and_rules(sub)
    if isinstance(stored.get("dwell_at_ends"), tuple):
        stored["format"] = 3
    if graph.centroids is not None:
        stored["centroids"] = graph.centroids
    same_positions = (
        graph.positions is not None
        and sub.cost.ndim < 3
        and np.array_equal(graph.positions - graph.positions[0], np.asarray(plain.positions))
    )
    if same_positions and np.array_equal(graph.edges, plain.edges):
        stored["origin"] = np.asarray(graph.positions)[0]
    else:
        stored["edges"] = graph.edges
        if graph.positions is not None:
            stored["positions"] = graph.positions
    write_arrays(expand_home(path), stored)


def _tables_and_rules(sub: Subproblem) -> dict[str, Any]:
    stored = {name: getattr(sub, name) for name in _TABLES}
    for part, keys in ((sub.rules, _RULES), (sub.volume, _VOLUME)):
        stored |= {key: getattr(part, name) for name, key in keys.items() if part}
    # Counts beyond 64 bits would be pickled. Floats hold all that can bind exactly.
    counts = ("min_dwells", "max_dwells", "max_switches")
    return {
        key: np.array(value, dtype=float) if key in counts else value
        for key, value in stored.items()
        if value is not None
    }


def load_subproblem(
    path: str | PathLike[str],
    *,
    alpha: float | None = None,
    radius: int | None = None,
    values: ArrayLike | None = None,
    control: ArrayLike | PathLike[str] | None = None,
) -> Subproblem:
    """Read a subproblem, or a file of its costs. The keywords replace or supply the file's own.

    Args:
        path: An .npz file of `save_subproblem`, a published instance, or an array of costs as
            .npy, CSV or text.
        alpha: The weight of the total variation.
        radius: The radius of the trust region.
        values: The integers that the control may be. With a file of costs, 0 and 1 by default.
        control: An array, or the path of one. With a file of costs, 0 by default.

    Returns:
        The subproblem.

    Raises:
        InputError: The file cannot be read, or lacks a part that no keyword supplies.

    Example:
        >>> slip.save_subproblem(slip.Subproblem([-3, 1], [0, 0], radius=2), "sub.npz")
        >>> load_subproblem("sub.npz", radius=1).radius
        1
    """
    file = expand_home(path)
    stored = read_arrays(file) if is_archive(file) else {"cost": read_array(file, name="cost")}
    given = {"alpha": alpha, "radius": radius, "values": values, "control": control}
    with blaming(path):
        parts = _parts(_Stored(stored)) | {
            name: value for name, value in given.items() if value is not None
        }
        if missing := [name for name in given if name not in parts]:
            flags = " and ".join(f"--{name}" for name in missing)
            raise InputError(f"The file holds no {' and no '.join(missing)}. Give {flags}.")
        if isinstance(control, str | PathLike):
            parts["control"] = read_array(control, parts["cost"].shape, "control")
        return Subproblem(**parts)


def _parts(stored: _Stored) -> dict[str, Any]:
    """The arguments of `Subproblem` that the file holds."""
    if len(stored) == 1 and stored.keys() <= {"cost", "arr_0"}:
        (cost,) = stored.values()
        return {"cost": cost, "control": np.broadcast_to(0, cost.shape), "values": (0, 1)}
    if "format" in stored or "cost" in stored:
        return _own_format(stored)
    if "Delta" in stored:
        return _published_grid(stored)
    if "c" in stored:
        return {"cost": stored["c"], "control": stored["x"], "values": (0, 1, 2)}
    raise InputError(
        f"The file holds {', '.join(stored) or 'nothing'}, "
        "but a subproblem has the arrays cost and control, or c and x."
    )


def _own_format(stored: _Stored) -> dict[str, Any]:
    require_format(arrays.whole_number(stored.get("format", FORMAT), "format"), FORMAT, "The file")
    cost = stored["cost"]
    edges, positions = stored.get("edges"), stored.get("positions")
    if edges is None:
        plain = Graph.grid(cost.shape)
        origin = arrays.integers(stored.get("origin", 0), "origin", at_most=limits.POSITION)
        origin = arrays.spread(origin, (2,), "origin")
        edges, positions = (
            plain.edges,
            None if plain.positions is None else plain.positions + origin,
        )
    cells, values, weights = (stored.get(name, ()) for name in _FIXED)
    jump_weights = stored.get("jump_weights", 1.0)
    graph = Graph(
        cost.size, edges, jump_weights, (cells, values, weights), positions, stored.get("centroids")
    )
    optional = ("control", "values", "alpha", "radius", "weights", "min_dwell", *_TABLES)
    parts = {"cost": cost, "values": (0, 1), "graph": graph, "rules": _rules(stored)}
    return parts | {name: stored[name][()] for name in optional if name in stored}


def _rules(stored: _Stored) -> Rules | None:
    rules, volume = (
        {name: stored[key][()] for name, key in keys.items() if key in stored}
        for keys in (_RULES, _VOLUME)
    )
    if volume:
        needed = {name: stored[_VOLUME[name]] for name in ("measures", "amounts")}
        rules["volume"] = Volume(**volume | needed)
    return Rules(**rules) if rules else None


def _published_grid(stored: _Stored) -> dict[str, Any]:
    """Manns and Severitt's instances, whose objective is h·(c·d + the change in jumps)."""
    cost = arrays.finite_floats(stored["c"], "c")
    n = math.isqrt(cost.size)
    if n * n != cost.size or stored["x"].size != cost.size:
        raise InputError(f"c has {cost.size} entries and x {stored['x'].size}; both need N².")
    h = arrays.number(stored["h"][()], "h", at_least=0)
    graph = Graph.grid((n, n))
    if np.any(stored.get("opt_with_bnd", False)):
        # A corner cell pays once, not once for each of its two sides.
        border = np.flatnonzero(np.isin(np.asarray(graph.positions), (0, n - 1)).any(axis=1))
        graph = Graph(n * n, graph.edges, 1.0, (border, 0, 1.0), graph.positions)
    return {
        "cost": h * cost.reshape(n, n),
        "control": stored["x"].reshape(n, n),
        "values": (0, 1),
        "alpha": h,
        "radius": stored["Delta"][()],
        "graph": graph,
    }


def _collapsed(array: NDArray) -> NDArray:
    """One number in place of an array that holds no other."""
    return array.flat[0] if array.size and (array == array.flat[0]).all() else array
