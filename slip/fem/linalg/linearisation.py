"""∂R/∂y at one state and control: assembled, held at the boundary, and ready to solve with."""

from functools import partial

import numpy as np
from dolfinx.fem import Function

from slip.arrays import Floats, Mask
from slip.fem.fields.assembly import Jacobian, assign, owned
from slip.fem.fields.scales import EPSILON, Fields
from slip.fem.linalg.dissection import dissection
from slip.fem.linalg.linear import LinearSolver
from slip.fem.linalg.null_space import NullSpace
from slip.fem.linalg.petsc_options import PetscOptions
from slip.fem.meshes.mesh import Mesh

# Below this many unknowns, sorting each matrix costs more than PETSc's search for an order.
_DISSECT_FROM = 2000


class Linearisation:
    """Its solutions vanish at the `fixed` coefficients, and are orthogonal to the null space."""

    def __init__(
        self, mesh: Mesh, jacobian: Jacobian, state: Function, fields: Fields, options: PetscOptions
    ) -> None:
        self.jacobian, self.fields, self._state = jacobian, fields, state
        self.fixed: Mask = jacobian.fixed
        self.null_space: NullSpace | None = None
        #: The part of the last right side that the null space left unbalanced.
        self.surplus: Floats | float = 0.0
        self.dimension = mesh.domain.topology.dim
        is_whole_rectangle = mesh.refines_grid and self.dimension == 2 and mesh.comm.size == 1
        order = None
        if is_whole_rectangle and fields.total >= _DISSECT_FROM:
            order = partial(dissection, state.function_space, mesh.grid.shape)
        self.linear = LinearSolver(jacobian.matrix, fields, options, self.dimension, order)

    def update(self, gap: Floats | None = None, inertia: Floats | None = None) -> Floats | float:
        """Assemble, and add `inertia` to the diagonal.

        `gap` is a change of the boundary values. What it adds to the residual is returned.
        """
        lifted = self._assemble(gap, inertia)
        if not self.linear.is_finite and self.jacobian.depends_on_state:
            # |y|·y is differentiable at 0, but the formula gives 0/0 there, and only there.
            state = owned(self._state).copy()
            sizes = np.maximum(1e-13 * self.fields.sizes(state), 1e-40)
            assign(self._state, state + self.fields.spread(sizes) * (self.fields.probe + 1))
            lifted = self._assemble(gap, inertia)
            assign(self._state, state)
        return lifted

    def solve(self, right_side: Floats, *, fresh: bool = False) -> Floats:
        right_side = np.where(self.fixed, 0, right_side)
        if self.null_space is None:
            return self.linear.solve(right_side, fresh=fresh)
        solution, self.surplus = self.null_space.solve(self.linear, right_side, fresh)
        return solution

    def solve_transposed(self, right_side: Floats) -> Floats:
        right_side = np.where(self.fixed, 0, right_side)
        if self.null_space is None:
            return self.linear.solve(right_side, transpose=True)
        return self.null_space.solve_transposed(self.linear, right_side)

    def relative_step(self, residual: Floats, state: Floats) -> float:
        """Newton's step beyond round-off, as a share of a field of this state."""
        fields = self.fields
        step = fields.sizes(self.solve(residual))
        noise = fields.sizes(self.solve(EPSILON * self.linear.row_sizes(state)))
        return fields.largest_ratio(np.maximum(step - 100 * noise, 0), fields.sizes(state) + step)

    def _assemble(self, gap: Floats | None, inertia: Floats | None) -> Floats | float:
        lifted = self.jacobian.update(gap)
        if inertia is not None:
            self.jacobian.add_to_diagonal(inertia)
        if self.null_space:
            self.jacobian.add_to_diagonal(self.null_space.springs(self._stiffness()))
        self.linear.matrix_changed()
        return lifted

    def _stiffness(self) -> Floats:
        """The diagonal. Where it is zero, as for a pressure, about what elimination puts there."""
        diagonal = self.jacobian.diagonal()
        is_zero = diagonal == 0
        if not self.fields.largest(is_zero.astype(float)):
            return diagonal
        self.linear.matrix_changed()
        compliance = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=~is_zero)
        rows = self.linear.row_sizes(np.where(is_zero, 0.0, 1.0))
        return np.where(is_zero, -rows * self.linear.row_sizes(compliance, True), diagonal)
