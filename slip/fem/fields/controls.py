"""The control in the forms: its length, and its way from the cells to the elements and back."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import basix.ufl
import numpy as np
import ufl
from dolfinx.fem import Function
from numpy.typing import ArrayLike

from slip import arrays
from slip.arrays import Floats, Mask
from slip.errors import InputError
from slip.fem.fields.notation import point_terms
from slip.fem.meshes.mesh import Mesh
from slip.fem.meshes.spaces import Field, interpolant
from slip.fem.symbolic import forms, symbols

# Each length of the control takes one call of the weak form to try. Longer ones must be declared.
_LONGEST_INFERRED = 32


def weak_form_and_control(
    mesh: Mesh, write: Callable[..., ufl.Form], length: int | None, y: Function, **others: Any
) -> tuple[ufl.Form, Function]:
    """`write(y, u, ...)` and its u. Without a `length`, u is the shortest that the form takes."""
    domain = mesh.domain
    shape = () if length is None else (arrays.whole_number(length, "controls", at_least=1),)
    u = Function(mesh.space("DG", 0, shape))
    try:
        return forms.build(
            write, "weak form", domain, point_terms(domain, is_tested=True), y=y, u=u, **others
        ), u
    except InputError as error:
        # A wrong shape is an error from inside UFL.
        if shape or isinstance(error.__cause__, symbols.Evaluated | None):
            raise
        for count in range(1, _LONGEST_INFERRED + 1):
            # A symbol costs nothing to try, as it has no coefficients.
            element = basix.ufl.element("DG", domain.basix_cell(), 0, shape=(count,))
            trial = symbols.Symbol(ufl.FunctionSpace(domain.ufl_domain(), element))
            arguments = {"y": y, "u": trial, **others}
            try:
                symbols.called(write, "weak form", point_terms(domain, is_tested=True), arguments)
                break
            except InputError as later:
                if isinstance(later.__cause__, symbols.Evaluated):
                    raise later from later.__cause__
        else:
            raise
    return weak_form_and_control(mesh, write, count, y, **others)


class Placement(NamedTuple):
    """An affine map from a control with values of this `shape` to a function on the elements.

    An element in several cells gets the mean of their values only if the user's forms are affine
    in u, since a mean of values is no value. With a `matrix`, the function is not the value
    itself, but value·matrix + offset. `background` is the function outside the design.
    """

    mesh: Mesh
    shape: tuple[int, ...]
    is_affine: bool
    background: Any
    matrix: Floats | None = None
    offset: Floats | float = 0.0

    @classmethod
    def of(cls, mesh: Mesh, u: Function, using: Iterable[ufl.Form]) -> Self:
        if np.shape(mesh.grid.background) not in ((), u.ufl_shape):
            raise InputError(
                f"The background has shape {np.shape(mesh.grid.background)}, but the control's "
                f"values have {u.ufl_shape}."
            )
        is_affine = all(forms.degree(form, [u]) <= 1 for form in using)
        return cls(mesh, u.ufl_shape, is_affine, mesh.grid.background)

    def on_elements(self, control: ArrayLike) -> Floats:
        """This rank's coefficients, ghosts included."""
        values, cells = arrays.numbers(control, "control"), self.mesh.grid.shape
        if values.shape != cells + self.shape:
            hint = " The equation's argument controls=d sets the length of its values."
            raise InputError(
                f"control must have shape {cells + self.shape}, not {values.shape}."
                + hint * (values.shape[: len(cells)] == cells)
            )
        if self.matrix is not None:
            values = values.reshape(*cells, -1) @ self.matrix + self.offset
        return self.mesh.control_map.to_elements(values, self.is_affine, self.background).ravel()

    def of_field(self, control: Field) -> Floats:
        """As `on_elements`, but a constant or a function of x will do too."""
        is_constant = not callable(control) and np.shape(control) in ((), self.shape)
        if not (callable(control) or is_constant):
            return self.on_elements(control)
        if is_constant and self.shape:
            return self.on_elements(np.full(self.mesh.grid.shape + self.shape, control))
        values = interpolant(control, self.mesh.space("DG", 0, self.shape)).x.array
        by_element = values.reshape(-1, *self.shape)
        return self.mesh.control_map.with_background(by_element, self.background).ravel()

    def on_cells(self, by_element: Floats) -> Floats:
        """A gradient by this rank's own coefficients, as one by the control, on every rank."""
        inner = self.shape if self.matrix is None else self.matrix.shape[1:]
        gradient = self.mesh.control_map.to_cells(
            by_element.reshape(-1, *inner), blend=self.is_affine
        )
        if self.matrix is not None:
            gradient = gradient @ self.matrix.T
        return gradient.reshape(self.mesh.grid.shape + self.shape)

    def vertices(self, values: Floats) -> Floats:
        """The values, and after them the background if it is needed and none of them."""
        if not self.mesh.control_map.has_background or self._is_background(values).any():
            return values
        return np.concatenate([values, np.full((1, *self.shape), self.background)])

    def of_shares(self, values: Floats) -> Self:
        """For the shares of the values, as those of the `vertices`."""
        vertices = self.vertices(values)
        background = np.eye(len(vertices))[self._is_background(vertices).argmax()]
        matrix = np.eye(len(values), len(vertices))
        return self._replace(shape=(len(values),), background=background, matrix=matrix)

    def between(self, low: float, high: float) -> Self:
        """For a number, as the shares of two values that have it as their mean."""
        shares = self.of_shares(np.array([low, high], float))
        first, second = np.eye(2, len(shares.background)) / (high - low)
        matrix, offset = (second - first)[None], high * first - low * second
        return shares._replace(shape=(), matrix=matrix, offset=offset)

    def _is_background(self, values: Floats) -> Mask:
        return (values == np.asarray(self.background)).reshape(len(values), -1).all(axis=1)
