"""The integer program as an MPS or LP file, for any other solver."""

import os
import tempfile
from pathlib import Path

import highspy
import numpy as np

from slip.errors import InputError
from slip.model.subproblem import Subproblem
from slip.solvers.mip.formulation import Formulation
from slip.solvers.mip.highs import load
from slip.solvers.mip.table_model import model_of


def export_model(sub: Subproblem, path: str | os.PathLike[str], *, scaled: bool = False) -> None:
    """Write (IP) in the format that the suffix names: .mps or .lp.

    The step of cell [ix, iy] is the variable d_ix_iy. The objective is that of `sub`, or if
    `scaled`, that divided by `sub.scale`, which suits a solver's tolerances better.
    """
    path = Path(path)
    if path.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"Cannot tell a model format from '{path}': it must end in .mps or .lp.")
    model = model_of(sub)
    highs = load(model, {})
    # Readers disagree on a constant in the objective, so it becomes the cost of a fixed column.
    highs.addVar(1, 1)
    highs.changeObjectiveOffset(0)
    costs = np.append(model.cost, model.offset) * (1 if scaled else sub.scale)
    highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
    for column, name in enumerate([*_column_names(model), "one"]):
        highs.passColName(column, name)
    for row in range(len(model.row_upper)):
        highs.passRowName(row, f"row_{row}" if row else "radius")
    try:
        # Written aside first, so that a failure leaves an older file whole.
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, f"model{path.suffix.lower()}")
            if highs.writeModel(str(draft)) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS could not write '{path}'.")
            draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror}.") from error


def _column_names(model: Formulation) -> list[str]:
    shapes = {
        "d": model.sub.shape,
        "jump": model.jumps.shape,
        "outer_jump": model.outer_jumps.shape,
        "size": model.sizes.shape,
        "choice": model.choices.shape,
        "start": model.starts.shape,
        "carry": model.carries.shape,
    }
    return [
        "_".join([group, *map(str, index)])
        for group, shape in shapes.items()
        for index in np.ndindex(shape)
    ]
