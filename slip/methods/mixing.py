"""Relaxed controls, which lie between the values: on a line, or as shares on a simplex."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from slip.arrays import Floats, Integers
from slip.model.values import Values


@dataclass(frozen=True, eq=False)
class Mixing(ABC):
    """F takes a row of `points` for the value in each cell, or a mean of such rows.

    The points are the values themselves, or unit vectors if F is a mixture.
    """

    values: Values
    points: NDArray
    #: Whether each cell is one number, so that relaxed controls form a box and can be thresholded.
    is_line: ClassVar[bool] = False

    @staticmethod
    def of(values: Values, points: NDArray) -> "Mixing":
        is_on_line = len(points) <= 2 or (points is values.table and values.is_linear)
        return Line(values, points) if is_on_line else Simplex(values, points)

    @property
    def rows(self) -> Floats:
        """The points as vectors, also where they are numbers."""
        return self.points.reshape(len(self.points), -1).astype(float)

    def point_of_code(self, codes: Integers) -> NDArray:
        if self.points is self.values.table and self.values.are_integers:
            return codes
        return self.points[self.values.places(codes)]

    @property
    @abstractmethod
    def corners(self) -> Integers:
        """The places of the fewest values whose means give all relaxed controls."""

    @property
    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """Between which each entry of a relaxed control lies."""

    @property
    @abstractmethod
    def coordinates(self) -> Floats:
        """For each value, a row with the entries of a relaxed cell that has this value alone."""

    @abstractmethod
    def relaxed(self, codes: Integers) -> Floats:
        """An admissible control as a relaxed one."""

    @abstractmethod
    def point(self, relaxed: Floats) -> Floats:
        """What F takes for a relaxed control."""

    @abstractmethod
    def pull_back(self, gradient: Floats) -> Floats:
        """From the gradient by that argument to the gradient by the relaxed control."""

    @abstractmethod
    def shares(self, relaxed: Floats) -> Floats:
        """For each flat cell, the share of each of the `corners`."""

    @abstractmethod
    def means(self, relaxed: Floats) -> Floats:
        """For each flat cell, the mean of the `rows` that a relaxed control stands for."""

    @abstractmethod
    def costs(self, gradient: Floats) -> dict[str, Any]:
        """The arguments of a `Subproblem` for this gradient."""

    def table(self, gradient: Floats) -> Floats:
        """For each flat cell and value, the linear model of F, up to a constant for each cell."""
        return gradient.reshape(-1, self.coordinates.shape[1]) @ self.coordinates.T

    def change(self, gradient: Floats, cells: Integers, old: Integers, new: Integers) -> Floats:
        """What the linear model of F adds as each of these flat cells goes between two places."""
        slopes = gradient.reshape(-1, self.coordinates.shape[1])[cells]
        return (slopes * (self.coordinates[new] - self.coordinates[old])).sum(axis=1)


class Line(Mixing):
    """The points lie on a line as their codes do. A relaxed cell is a real code."""

    is_line = True

    @property
    def corners(self) -> Integers:
        return np.array([0, -1])

    @property
    def limits(self) -> tuple[float, float]:
        return self.values.codes[0], self.values.codes[-1]

    @cached_property
    def coordinates(self) -> Floats:
        return np.array(self.values.codes, dtype=float)[:, None]

    def relaxed(self, codes: Integers) -> Floats:
        return codes.astype(np.float64)

    def point(self, relaxed: Floats) -> Floats:
        if self.points is self.values.table and self.values.are_integers:
            return relaxed
        return self.points[0] + np.multiply.outer(relaxed - self.limits[0], self._step)

    def pull_back(self, gradient: Floats) -> Floats:
        return np.tensordot(gradient, self._step, self.points.ndim - 1)

    def shares(self, relaxed: Floats) -> Floats:
        low, high = self.limits
        upper = (relaxed.reshape(-1, 1) - low) / (high - low)
        return np.hstack([1 - upper, upper])

    def means(self, relaxed: Floats) -> Floats:
        codes = self.values.codes
        return np.column_stack([np.interp(relaxed.ravel(), codes, part) for part in self.rows.T])

    def costs(self, gradient: Floats) -> dict[str, Any]:
        return {"cost": gradient}

    @property
    def _step(self) -> NDArray:
        """What one more in the code adds to the point."""
        low, high = self.limits
        first, last = self.points[0], self.points[-1]
        return (last - first) / (high - low) if high > low else np.ones_like(first)


class Simplex(Mixing):
    """A relaxed control has the share of each value along a last axis."""

    @property
    def corners(self) -> Integers:
        return np.arange(len(self.points))

    @property
    def limits(self) -> tuple[float, float]:
        return 0, 1

    @cached_property
    def coordinates(self) -> Floats:
        return np.eye(len(self.points))

    def relaxed(self, codes: Integers) -> Floats:
        return self.coordinates[self.values.places(codes)]

    def point(self, relaxed: Floats) -> Floats:
        return relaxed @ self.points

    def pull_back(self, gradient: Floats) -> Floats:
        return np.tensordot(gradient, self.points.T, self.points.ndim - 1)

    def shares(self, relaxed: Floats) -> Floats:
        return relaxed.reshape(-1, len(self.points))

    def means(self, relaxed: Floats) -> Floats:
        return self.shares(relaxed) @ self.rows

    def costs(self, gradient: Floats) -> dict[str, Any]:
        return {"cost": np.zeros(gradient.shape[:-1]), "value_costs": gradient}
