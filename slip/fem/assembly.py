"""Forms that are evaluated again and again, by products with stored matrices where possible.

Each is called without arguments, and reads the current values of its `variables`. All other
functions in the form are taken to be fixed.
"""

from collections.abc import Sequence

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx.fem import Function, FunctionSpace
from numpy.typing import NDArray
from petsc4py import PETSc

from slip.arrays import Floats, Integers
from slip.fem import forms
from slip.fem.compiler import compile_form


def owned(function: Function) -> Floats:
    """A view of this rank's own coefficients, without the ghosts."""
    return function.x.array[: function.x.index_map.size_local * function.x.block_size]


def assign(function: Function, values: Floats | float) -> None:
    owned(function)[:] = values
    function.x.scatter_forward()


class Vector:
    """A linear form. If it is affine in the variables z, it is L(z₀) + L'·(z − z₀)."""

    def __init__(self, form: ufl.Form, space: FunctionSpace, variables: Sequence[Function]) -> None:
        self._result = Function(space)
        self._form = None if form.empty() else compile_form(form)
        self._slopes: list[tuple[PETSc.Mat, Function, Floats, Function]] | None = None
        if forms.degree(form, variables) <= 1:
            self._offset = self._assemble().copy()
            self._slopes = [
                (_assemble_matrix(slope), z, owned(z).copy(), Function(z.function_space))
                for z in variables
                if not (slope := forms.derivative(form, z)).empty()
            ]

    def __call__(self) -> Floats:
        """This rank's own entries. They are valid until the next call."""
        if self._slopes is None:
            return self._assemble()
        values, result = owned(self._result), self._result.x.petsc_vec
        values[:] = self._offset
        for slope, variable, origin, change in self._slopes:
            np.subtract(owned(variable), origin, out=owned(change))
            slope.multAdd(change.x.petsc_vec, result, result)
        return values

    def _assemble(self) -> Floats:
        self._result.x.array[:] = 0
        if self._form is not None:
            dolfinx.fem.assemble_vector(self._result.x.array, self._form)
            self._result.x.scatter_reverse(dolfinx.la.InsertMode.add)
        return owned(self._result)


class Functional:
    """An integral f. If it is quadratic, it is f(z₀) + ½(f'(z₀) + f'(z))·(z − z₀)."""

    def __init__(self, form: ufl.Form, variables: Sequence[Function]) -> None:
        self._comm = variables[0].function_space.mesh.comm
        self._form = compile_form(form)
        self.partials = {
            z: Vector(forms.derivative(form, z), z.function_space, variables) for z in variables
        }
        self._origins: list[tuple[Function, Floats, Floats]] | None = None
        if forms.degree(form, variables) <= 2:
            self._offset = dolfinx.fem.assemble_scalar(self._form)
            self._origins = [
                (z, owned(z).copy(), self.partials[z]().copy())
                for z in variables
                if z in form.coefficients()
            ]

    def __call__(self) -> float:
        if self._origins is None:
            value = dolfinx.fem.assemble_scalar(self._form)
        else:
            value = self._offset + sum(
                ((slope + self.partials[z]()) * (owned(z) - origin)).sum() / 2
                for z, origin, slope in self._origins
            )
        # Unlike an all-reduce, this adds in the same order on every rank.
        return float(sum(self._comm.allgather(value)))


class Jacobian:
    """A bilinear form as a `matrix`, with the identity in the rows and columns of fixed nodes."""

    def __init__(self, form: ufl.Form, state: Function, control: Function, fixed: NDArray) -> None:
        self._control = control
        self.is_constant = forms.degree(form, [state, control]) == 0
        self._is_affine = (
            forms.degree(form, [state]) == 0
            and forms.degree(form, [control]) == 1
            and not state.ufl_shape
            and not form.integrals_by_type("interior_facet")
        )
        if self._is_affine:
            self._store_element_matrices(form, state.function_space, fixed)
        else:
            self._form = compile_form(form)
            self._conditions = [dolfinx.fem.dirichletbc(Function(state.function_space), fixed)]
            self.matrix = dolfinx.fem.petsc.create_matrix(self._form)

    def update(self) -> None:
        if self._is_affine:
            entries = self._entries[: self._offset.size].reshape(self._offset.shape)
            np.multiply(self._slope, self._control.x.array[self._control_dofs], out=entries)
            entries += self._offset
            self.matrix.setValuesCOO(self._entries)
        else:
            self.matrix.zeroEntries()
            dolfinx.fem.petsc.assemble_matrix(self.matrix, self._form, bcs=self._conditions)
            self.matrix.assemble()

    def _store_element_matrices(self, form: ufl.Form, space: FunctionSpace, fixed: NDArray) -> None:
        """The control is one number u on each element, whose matrix is offset + u·slope."""
        domain, nodes = space.mesh, space.dofmap.index_map
        count = domain.topology.index_map(domain.topology.dim).size_local
        self._control_dofs = self._control.function_space.dofmap.list[:count].astype(np.intp)

        # Without continuity, assembly leaves the element matrices side by side.
        broken = dolfinx.fem.functionspace(domain, ("DG", space.ufl_element().degree))
        level = Function(self._control.function_space)
        arguments = {old: ufl.Argument(broken, old.number()) for old in form.arguments()}
        blocks = compile_form(ufl.replace(form, {**arguments, self._control: level}))
        rows, columns = _pairs(broken.dofmap.list[:count])

        def element_matrices(value: float) -> Floats:
            level.x.array[:] = value
            entries = dolfinx.fem.assemble_matrix(blocks).to_scipy()[rows.ravel(), columns.ravel()]
            return np.asarray(entries).reshape(rows.shape)

        self._offset = element_matrices(0)
        self._slope = element_matrices(1) - self._offset

        local = np.arange(nodes.size_local + nodes.num_ghosts, dtype=np.int32)
        numbers = nodes.local_to_global(local).astype(PETSc.IntType)
        diagonal = numbers[fixed[fixed < nodes.size_local]]
        numbers[fixed] = -1  # PETSc skips negative indices
        self._entries = np.ones(self._offset.size + diagonal.size)
        sizes = (nodes.size_local, nodes.size_global)
        self.matrix = PETSc.Mat().create(domain.comm)
        self.matrix.setSizes((sizes, sizes))
        self.matrix.setType("aij")
        self.matrix.setPreallocationCOO(
            *(np.append(index, diagonal) for index in _pairs(numbers[space.dofmap.list[:count]]))
        )


def _pairs(dofs: Integers) -> tuple[Integers, Integers]:
    """The row and the column of every entry of every element matrix."""
    return np.repeat(dofs, dofs.shape[1], axis=1), np.tile(dofs, dofs.shape[1])


def _assemble_matrix(form: ufl.Form) -> PETSc.Mat:
    matrix = dolfinx.fem.petsc.assemble_matrix(compile_form(form))
    matrix.assemble()
    return matrix
