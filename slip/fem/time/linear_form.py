"""Linear forms as functions of arrays. Terms with constant coefficients are stored matrices."""

from collections.abc import Mapping, Sequence

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx.fem import Form, Function, FunctionSpace

from slip.arrays import Floats
from slip.fem.fields.assembly import Vector, assign, owned
from slip.fem.symbolic import forms
from slip.fem.symbolic.compiler import compile_form
from slip.fem.symbolic.symbols import Time
from slip.fem.time.rewriting import without


class Matrix:
    def __init__(self, form: Form) -> None:
        self._matrix = dolfinx.fem.petsc.assemble_matrix(form)
        self._matrix.assemble()
        self._right, self._left = self._matrix.createVecs()

    def times(self, vector: Floats) -> Floats:
        self._right.array_w[:] = vector
        self._matrix.mult(self._right, self._left)
        return self._left.array_r.copy()

    def transposed_times(self, vector: Floats) -> Floats:
        self._left.array_w[:] = vector
        self._matrix.multTranspose(self._left, self._right)
        return self._right.array_r.copy()


class Columns:
    """A matrix of few columns."""

    def __init__(self, columns: Sequence[Floats]) -> None:
        self._columns = np.array(columns)

    def times(self, vector: Floats) -> Floats:
        return vector @ self._columns

    def transposed_times(self, vector: Floats) -> Floats:
        return self._columns @ vector


class Variable:
    """A function in a form, given by the array of this rank's own coefficients."""

    def __init__(self, function: Function) -> None:
        self.function, self.size = function, owned(function).size

    def set(self, values: Floats) -> None:
        assign(self.function, values)

    def slope(self, by_coefficient: Floats) -> Floats:
        """A derivative by the function's coefficients, as one by the array."""
        return by_coefficient

    def matrix(self, form: Form) -> Matrix | Columns:
        return Matrix(form)


class Uniform(Variable):
    """One number or vector all over the mesh. Its slopes have yet to be added over the ranks."""

    def __init__(self, function: Function) -> None:
        self.function, self.size = function, function.x.block_size

    def set(self, values: Floats) -> None:
        self.function.x.array.reshape(-1, self.size)[:] = values

    def slope(self, by_coefficient: Floats) -> Floats:
        return by_coefficient.reshape(-1, self.size).sum(axis=0)

    def matrix(self, form: Form) -> Columns:
        matrix, count = Matrix(form), owned(self.function).size // self.size
        return Columns([matrix.times(np.tile(unit, count)) for unit in np.eye(self.size)])


type Point = Mapping[Variable, Floats]


class LinearForm:
    """Σ matrix·variable + rest. Call `store` first, and again when the user's data change."""

    def __init__(
        self, form: ufl.Form, space: FunctionSpace, variables: Sequence[Variable], *times: Time
    ) -> None:
        changing = [*(variable.function for variable in variables), *times]
        self._slope_forms: dict[Variable, Form] = {}
        for variable in variables:
            if forms.degree(form, [variable.function]) == 1:
                slope = forms.derivative(form, variable.function)
                if not slope.empty() and forms.degree(slope, changing) == 0:
                    self._slope_forms[variable] = compile_form(slope)
                    form = without(form, variable.function)
        self._in_rest = [v for v in variables if forms.degree(form, [v.function]) > 0]
        #: Whether the matrices tell all about the variables.
        self.is_stored = not self._in_rest
        self._is_rest_constant = forms.degree(form, changing) == 0
        self._rest_form, self._rest = form, Vector(form, space, [])
        self._adjoint = Function(space)
        self._rest_slopes: dict[Variable, Vector] = {}

    def store(self) -> None:
        self._matrices = {v: v.matrix(form) for v, form in self._slope_forms.items()}
        self._offset = self._rest().copy() if self._is_rest_constant else None

    def __call__(self, point: Point) -> Floats:
        self._move_to(point)
        return self.change(point) + (self._rest() if self._offset is None else self._offset)

    def change(self, point: Point) -> Floats:
        """What the matrices add. Variables that are not given count as zero."""
        total = np.zeros_like(owned(self._adjoint))
        for variable, matrix in self._matrices.items():
            if variable in point:
                total += matrix.times(point[variable])
        return total

    def pull_back(self, variable: Variable, adjoint: Floats, point: Point) -> Floats:
        """The adjoint times the derivative by one variable."""
        if variable in self._matrices:
            return self._matrices[variable].transposed_times(adjoint)
        if variable not in self._in_rest:
            return np.zeros(variable.size)
        if variable not in self._rest_slopes:
            tested = ufl.replace(self._rest_form, {self._rest_form.arguments()[0]: self._adjoint})
            slope = forms.derivative(tested, variable.function)
            self._rest_slopes[variable] = Vector(slope, variable.function.function_space, [])
        self._move_to(point)
        assign(self._adjoint, adjoint)
        return variable.slope(self._rest_slopes[variable]().copy())

    def _move_to(self, point: Point) -> None:
        for variable in self._in_rest:
            variable.set(point[variable])
