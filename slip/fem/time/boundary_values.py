"""Dirichlet values that may be functions of the time."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from dolfinx.fem import Function, FunctionSpace

from slip.arrays import Floats
from slip.fem.fields import boundary
from slip.fem.fields.assembly import owned
from slip.fem.fields.boundary import Dirichlet
from slip.fem.fields.scales import Fields
from slip.fem.meshes.mesh import Mesh
from slip.fem.symbolic.arguments import with_time

# A jump is this many times the change over as short a time beside it, and more than round-off.
_ABRUPT, _NOISE = 10, 1e-9


class _Timed(NamedTuple):
    function: Callable[[Floats, float], Any]


class BoundaryValues:
    def __init__(self, conditions: Sequence[Dirichlet], space: FunctionSpace, mesh: Mesh) -> None:
        self._conditions, self._function, self._mesh = conditions, Function(space), mesh
        self._values = [_recognised(each.value, "Dirichlet value", False) for each in conditions]
        self.varies = _varies(self._values)

    def store(self, time: float) -> None:
        """Work out the values, and which coefficients they keep `fixed`."""
        pairs = zip(self._conditions, _at(self._values, time), strict=True)
        frozen = [dataclasses.replace(condition, value=value) for condition, value in pairs]
        self.fixed = boundary.impose(frozen, self._function, self._mesh)

    def at(self, time: float) -> Floats:
        """Zero where the state is free. The array is valid until the next call."""
        if self.varies:
            self.store(time)
        return owned(self._function)

    def jumps(self, times: Floats, margin: float) -> frozenset[int]:
        """The numbers of the inner times at which a value jumps, give or take the margin."""
        if not self.varies:
            return frozenset()
        fields = Fields(self._function.function_space)
        sizes, changes = np.zeros((2, len(times), fields.count))
        for n in range(1, len(times) - 1):
            before = self.at(times[n] - margin).copy()
            changes[n] = fields.sizes(self.at(times[n] + margin) - before)
            sizes[n] = fields.sizes(before)
        found = set()
        for n in np.flatnonzero((changes > _NOISE * sizes.max(axis=0)).any(axis=1)).tolist():
            after = self.at(times[n] + margin).copy()
            if (changes[n] > _ABRUPT * fields.sizes(self.at(times[n] + 3 * margin) - after)).any():
                found.add(n)
        return frozenset(found)


def at_start(initial: Any, time: float) -> Any:
    """The initial value, whose functions may take the time as well."""
    return _at(_recognised(initial, "initial value", True), time)


def _recognised(value: Any, name: str, is_instant: bool) -> Any:
    if isinstance(value, tuple | list):
        return [_recognised(part, name, is_instant) for part in value]
    timed = with_time(value, name, ["x"], is_instant)
    return _Timed(timed) if timed else value


def _varies(value: object) -> bool:
    return any(map(_varies, value)) if isinstance(value, list) else isinstance(value, _Timed)


def _at(value: Any, time: float) -> Any:
    if isinstance(value, list):
        return [_at(part, time) for part in value]
    return (lambda x: value.function(x, time)) if isinstance(value, _Timed) else value
