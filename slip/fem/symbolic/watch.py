"""Noticing that the user has changed a Constant or a Function."""

from collections.abc import Iterable, Iterator

import dolfinx
import ufl
from dolfinx.fem import Constant, Function
from ufl.algorithms.analysis import extract_type

from slip.fem.symbolic.forms import Literal


class Watch:
    """Keeps a copy of all data in some forms and fields, other than the `variables`."""

    def __init__(
        self, domain: dolfinx.mesh.Mesh, inputs: Iterable[object], variables: Iterable[Function]
    ) -> None:
        symbolic = _symbolic(list(inputs))
        data = set().union(*(extract_type(part, (Constant, Function)) for part in symbolic))
        self._comm = domain.comm
        self._live = [
            each.value if isinstance(each, Constant) else each.x.array
            for each in data.difference(variables)
            if not isinstance(each, Literal)
        ]
        self._seen = [array.tobytes() for array in self._live]
        self._revision = 0

    def revision(self) -> int:
        """A number that rises whenever the data differ from those at the last call."""
        now = [array.tobytes() for array in self._live]
        if self._comm.allreduce(now != self._seen):
            self._seen = now
            self._revision += 1
        return self._revision


def _symbolic(item: object) -> Iterator[ufl.Form | ufl.classes.Expr]:
    if isinstance(item, tuple | list):
        for part in item:
            yield from _symbolic(part)
    elif isinstance(item, ufl.Form | ufl.classes.Expr):
        yield item
