"""Whether some of the state follows the rest at once, as it has no rate of its own.

Crank-Nicolson would make that part oscillate for ever, after any start or jump that it does not
fit. It may be a field, a region, or a combination of components.
"""

import itertools

import numpy as np
import ufl
from dolfinx.fem import Function

from slip.arrays import Floats, Mask
from slip.errors import EvaluationError
from slip.fem.fields.assembly import Jacobian
from slip.fem.linalg.linearisation import Linearisation
from slip.fem.linalg.petsc_options import PetscOptions
from slip.fem.symbolic import forms
from slip.fem.time.stepper import Dynamics

# A rate whose term is this small beside the others in its row would ring for millions of steps.
_NEGLIGIBLE = 1e-7
_TIMES_TRIED, _HIGHEST_LEVEL = 9, 3  # each try may take a factorisation


def has_algebraic_part(dynamics: Dynamics, initial: Floats, fixed: Mask) -> bool:
    """Judged by ∂R/∂rate at the initial state, and a few controls from 0 on and a few times."""
    form, y, u, times = dynamics.form, dynamics.y.function, dynamics.u, dynamics.times
    unused, slope = Function(u.function.function_space), forms.derivative(form, dynamics.rate)
    inertia, stiffness = (
        Jacobian(_with_full_diagonal(form, by), by, unused, fixed, (0, 1))
        for by in (dynamics.rate, y)
    )
    mass = Linearisation(dynamics.mesh, inertia, dynamics.rate, PetscOptions({}))
    levels = range(int(min(forms.degree(slope, [u.function]), _HIGHEST_LEVEL)) + 1)
    middles = (times[:-1] + times[1:]) / 2
    count = _TIMES_TRIED if forms.degree(slope, [dynamics.t]) else 1
    chosen = np.unique(np.linspace(0, len(middles) - 1, count).astype(int))
    dynamics.y.set(initial)
    for level, time in itertools.product(levels, middles[chosen]):
        u.set(np.full(u.size, float(level)))
        dynamics.t.value = time
        mass.update()
        if not mass.linear.entries.is_finite:
            continue
        stiffness.update()
        own, others = np.abs(inertia.diagonal()), dynamics.length * np.abs(stiffness.diagonal())
        is_lost = (own > 0) & (own < _NEGLIGIBLE * others) & np.isfinite(others)
        is_lost |= mass.linear.entries.row_sizes(np.ones_like(own)) == 0  # spares the factorisation
        if mass.fields.anywhere(is_lost & ~inertia.fixed):
            return True
        try:
            mass.linear.require_regular()
        except EvaluationError:
            return True
    return False


def _with_full_diagonal(form: ufl.Form, variable: Function) -> ufl.Form:
    """PETSc needs a place for each diagonal entry, also outside the parts that have a term."""
    domain = variable.function_space.mesh
    tags = next((each.subdomain_data() for each in form.integrals_by_type("cell")), None)
    nothing = forms.Literal(domain, 0.0) * ufl.inner(variable, form.arguments()[0]) * ufl.dx
    (integral,) = forms.prepared(nothing, "weak form", domain, form.arguments()).integrals()
    return ufl.Form([*form.integrals(), integral.reconstruct(subdomain_data=tags)])
