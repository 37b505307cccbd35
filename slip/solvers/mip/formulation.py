"""What a back end and its plug-ins see of a subproblem's integer program."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from slip.arrays import Floats, Integers, Mask
from slip.model.subproblem import Subproblem

#: With digits below this, the back ends' tolerance of 1e-7 stays far below one unit in each row.
_BASE = 1000
#: The same holds in a single row, for numbers up to this.
_SAFE_IN_ONE_ROW = 10**5
#: A relaxed control this close to an admissible value counts as that value.
INTEGRALITY = 1e-6


def is_large(uses: Integers, radius: int) -> bool:
    return max(radius, int(np.abs(uses).max())) > _SAFE_IN_ONE_ROW


class RadiusRows:
    """uses·x ≤ radius as digits·x + carrying·k ≤ limits, for whole x with uses[i]·x[i] ≥ 0.

    SCIP's tolerance is relative to the radius, and every back end lets x stray from a whole number,
    which a large use magnifies. Either can hide a whole unit. So a large constraint is written as
    in long addition, with a row for each digit j and whole carries k ≥ 0:

        (digit j of uses)·x + k[j − 1] − base·k[j] ≤ digit j of the radius.

    The rows admit the same whole x as the constraint, and their relaxation is no weaker. A small
    constraint keeps its one row, and so does any unless it must be `exact`.
    """

    def __init__(self, uses: Integers, radius: int, *, exact: bool = True) -> None:
        count = 1
        if exact and is_large(uses, radius):
            common = int(np.gcd.reduce(uses)) or 1
            radius //= common
            uses = np.clip(uses // common, -radius - 1, radius + 1)
            while _BASE**count <= radius:
                count += 1
        self.digits = np.sign(uses) * _digits(np.abs(uses), count)
        self.limits = _digits(np.array([radius]), count).ravel()
        self.carrying = np.eye(count, count - 1, -1) - _BASE * np.eye(count, count - 1)
        self.highest_carries = np.array([radius // _BASE**j for j in range(1, count)], dtype=float)

    @classmethod
    def rough(cls, uses: Integers, radius: int) -> "RadiusRows":
        """One row of moderate numbers. It admits all that the constraint does, and a hair more."""
        row = cls(uses, radius, exact=False)
        if is_large(uses, radius):
            unit = max(int(uses.max()), 1) / _BASE
            # A back end drops tiny entries, which only admits more, since no use is negative.
            vars(row).update(digits=row.digits / unit, limits=row.limits / unit * (1 + 1e-6) + 1e-4)
        return row

    def carries(self, x: Floats) -> Floats:
        """The least that go with x."""
        carries = [0.0]
        for excess in self.digits[:-1] @ x - self.limits[:-1]:
            carries.append(np.ceil((excess + carries[-1]) / _BASE))
        return np.array(carries[1:])


def _digits(numbers: Integers, count: int) -> Integers:
    """A row for each digit, the lowest first. The last row takes all that is left."""
    digits = numbers // _BASE ** np.arange(count)[:, None]
    digits[:-1] %= _BASE
    return digits


class Formulation(ABC):
    """Minimise cost·v + offset over lower ≤ v ≤ upper, row_lower ≤ matrix·v ≤ row_upper.

    The objective is that of `sub`, divided by `sub.scale`. A subclass calls `_add_columns`, sets
    their costs and bounds, adds its rows with `_add`, and ends with `_stack_rows`.
    """

    sub: Subproblem
    offset: float

    @abstractmethod
    def values_of(self, step: ArrayLike) -> Floats:
        """All columns for an integer step, with no slack in jumps and sizes."""

    @abstractmethod
    def step_of(self, values: ArrayLike) -> Integers:
        """The flat step that an integer solution stands for."""

    def fractional(self, values: Floats) -> Mask:
        """The cells whose relaxed control is not one of the admissible values."""
        control = self.sub.control.ravel() + values[self.steps]
        return np.abs(control[:, None] - self.sub.values).min(axis=1) > INTEGRALITY

    def bound_without_rows(self) -> float:
        """A lower bound for when a back end stops before it has any."""
        return self.offset + float(np.minimum(self.cost * self.lower, self.cost * self.upper).sum())

    def _add_columns(self, **shapes: tuple[int, ...]) -> None:
        """Number the columns, group by group, in arrays of these shapes. Other groups are empty.

        The steps come first, so that a cell's number is its column.
        """
        #: By the name that its columns have in a file, each group.
        self.groups: dict[str, Integers] = {}
        width = 0
        for name in ("d", "jump", "outer_jump", "size", "choice", "start", "carry"):
            shape = shapes.get(name, (0,))
            self.groups[name] = width + np.arange(math.prod(shape)).reshape(shape)
            width += math.prod(shape)
        self.steps, self.jumps, self.outer_jumps, self.sizes, *others = self.groups.values()
        self.choices, self.starts, self.carries = others
        self.cost, self.lower, self.upper = np.zeros((3, width))
        self.integer = np.zeros(width, dtype=bool)
        self._blocks: list[tuple[sparse.csr_array, Floats, Floats]] = []

    def _add(
        self, terms: list[tuple[Integers, ArrayLike]], limit: ArrayLike, *, equal: bool = False
    ) -> None:
        """Rows Σ factor·column ≤ limit. Each term has the columns of a row along its last axis."""
        columns = np.concatenate([own for own, _ in terms], axis=-1)
        factors = np.concatenate([np.broadcast_to(f, own.shape) for own, f in terms], axis=-1)
        count, length = math.prod(columns.shape[:-1]), columns.shape[-1]
        entries = (factors.ravel().astype(float), columns.ravel(), length * np.arange(count + 1))
        block = sparse.csr_array(entries, shape=(count, len(self.cost)), copy=True)
        block.sum_duplicates()
        block.eliminate_zeros()
        upper = np.full(count, limit, dtype=float)
        self._blocks.append((block, np.where(equal, upper, -np.inf), upper))

    def _add_sum(self, rows: RadiusRows, columns: Integers, carries: Integers) -> None:
        each = (len(rows.limits), 1)
        digits = (np.tile(columns.ravel(), each), rows.digits)
        self._add([digits, (np.tile(carries, each), rows.carrying)], rows.limits)

    def _stack_rows(self) -> None:
        blocks, lower, upper = zip(*self._blocks, strict=True)
        self.matrix = sparse.vstack(blocks, format="csr")
        self.row_lower, self.row_upper = np.concatenate(lower), np.concatenate(upper)
