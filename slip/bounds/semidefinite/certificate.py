"""A certificate: the program, and a proof for each branch (docs/reference/formats.md)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slip import arrays
from slip.arrays import Integers
from slip.bounds.semidefinite.program import Path, Program
from slip.bounds.semidefinite.proof import Multipliers, Proof
from slip.errors import InputError

FORMAT = 1


class Leaf(NamedTuple):
    """A branch, which needs no `proof` if it is ruled out. The search goes on from the rest."""

    path: Path
    proof: Proof | None
    vectors: NDArray
    penalty: float = 1.0

    @property
    def bound(self) -> float:
        return self.proof.bound if self.proof else math.inf


@dataclass(frozen=True, eq=False)
class Certificate:
    """The leaves cover all signs. `signs` are those of the best control that the search knew."""

    program: Program
    leaves: tuple[Leaf, ...]
    signs: Integers

    @property
    def bound(self) -> float:
        return min(leaf.bound for leaf in self.leaves)

    def to_arrays(self) -> dict[str, Any]:
        program = vars(self.program)
        stored = {"format": FORMAT, "bound": self.bound, "signs": self.signs}
        stored |= {name: program[name] for name in Program.__dataclass_fields__}
        stored["matrix"] = self.program.matrix[np.tri(self.program.size, dtype=bool)]
        for number, (path, proof, vectors, _) in enumerate(self.leaves):
            own = {"path": np.array(path, np.int64)}
            if proof:
                own |= proof.multipliers._asdict() | {
                    "diagonal": proof.diagonal,
                    "vectors": vectors,
                }
            stored |= {f"{name}_{number}": array for name, array in own.items()}
        return stored

    @classmethod
    def from_arrays(cls, stored: Mapping[str, NDArray]) -> "Certificate":
        """Only shapes and ranges are checked. Each leaf's bound is −∞ until it is proved again."""
        try:
            if stored["format"].tolist() != FORMAT:
                raise InputError(f"it has the format {stored['format']}, not {FORMAT}")
            program = _program(stored)
            count = sum(name.startswith("path_") for name in stored)
            leaves = tuple(_leaf(stored, number, program) for number in range(count))
        except KeyError as error:
            raise InputError(f"it has no array {error}") from None
        if not _cover_all([leaf.path for leaf in leaves]):
            raise InputError("its branches do not cover all controls")
        return cls(program, leaves, _whole(stored, "signs", (program.size,), -1, 1))


def _program(stored: Mapping[str, NDArray]) -> Program:
    size = stored["signs"].size
    matrix, lower = np.zeros((size, size)), np.tri(size, dtype=bool)
    matrix[lower] = matrix.T[lower] = _real(stored, "matrix", (size * (size + 1) // 2,))
    edges = _whole(stored, "edges", (None, 3), -1, max(1, size - 1))
    return Program(
        constant=float(_real(stored, "constant", ())),
        matrix=matrix,
        edges=edges,
        weights=_real(stored, "weights", (len(edges),), at_least=0),
        order=_whole(stored, "order", (None, 2), 0, size - 1),
        limits=_real(stored, "limits", (None, size)),
        error=float(_real(stored, "error", (), at_least=0)),
    )


def _leaf(stored: Mapping[str, NDArray], number: int, program: Program) -> Leaf:
    size = program.size
    path = tuple(_whole(stored, f"path_{number}", (None,), 1 - size, size - 1).tolist())
    if len({0, *map(abs, path)}) <= len(path):
        raise InputError(f"path_{number} fixes a sign twice")
    if program.rules_out(program.fixed_by(path)):
        return Leaf(path, None, np.zeros((size, 0), np.float32))
    sources = _whole(stored, f"sources_{number}", (None,), 0, size - 1)
    multipliers = Multipliers(
        sources,
        _real(stored, f"flows_{number}", (len(program.edges), len(sources))),
        _real(stored, f"order_{number}", (len(program.order),)),
        _real(stored, f"limits_{number}", (len(program.limits), 2, len(sources)), at_least=0),
    )
    proof = Proof(multipliers, _real(stored, f"diagonal_{number}", (size,)), -math.inf)
    return Leaf(path, proof, _real(stored, f"vectors_{number}", (size, None)))


def _cover_all(paths: list[Path]) -> bool:
    """Whether joining siblings, the deepest first, leads back to the root."""
    covered = set(paths)
    for depth in range(max(map(len, paths), default=0), 0, -1):
        covered |= {p[:-1] for p in covered if len(p) == depth and (*p[:-1], -p[-1]) in covered}
    return () in covered


type _Shape = tuple[int | None, ...]


def _real(
    stored: Mapping[str, NDArray], name: str, shape: _Shape, at_least: float | None = None
) -> NDArray:
    array = _shaped(stored[name], name, shape)
    checked = arrays.finite_floats(array, name, at_least=at_least)
    return array if array.dtype == np.float32 and name.startswith(("flows", "vectors")) else checked


def _whole(
    stored: Mapping[str, NDArray], name: str, shape: _Shape, low: int, high: int
) -> Integers:
    return arrays.integers(_shaped(stored[name], name, shape), name, at_least=low, at_most=high)


def _shaped(array: NDArray, name: str, shape: _Shape) -> NDArray:
    """None in the shape stands for any length."""
    if array.ndim != len(shape) or any(
        n not in (None, m) for n, m in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{name} has the wrong shape, {array.shape}")
    return array
