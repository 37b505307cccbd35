"""PDE problems from UFL forms: the only part of slip that talks to DOLFINx and PETSc.

A problem is a mesh (`rectangle` or `interval`), a `StateEquation` on it, and a `ControlProblem`
that adds the objective. DOLFINx loads when one of these names is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from slip.fem import loading

if TYPE_CHECKING:
    from slip.fem.boundary import Dirichlet as Dirichlet
    from slip.fem.equation import StateEquation as StateEquation
    from slip.fem.mesh import Mesh as Mesh
    from slip.fem.mesh import interval as interval
    from slip.fem.mesh import rectangle as rectangle
    from slip.fem.problem import ControlProblem as ControlProblem
    from slip.fem.settings import environment as environment

_MODULE_OF = {
    "ControlProblem": "problem",
    "Dirichlet": "boundary",
    "Mesh": "mesh",
    "StateEquation": "equation",
    "environment": "settings",
    "interval": "mesh",
    "rectangle": "mesh",
}
__all__ = list(_MODULE_OF)

loading.load_mpi_before_dolfinx()


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'slip.fem' has no attribute '{name}'")
    if name != "environment":
        loading.load_dolfinx()
    return getattr(import_module(f"slip.fem.{_MODULE_OF[name]}"), name)
