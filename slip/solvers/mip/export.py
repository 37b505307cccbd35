"""The integer program as an MPS or LP file, for any other solver."""

import os
import tempfile
from pathlib import Path

import highspy
import numpy as np

from slip.errors import InputError
from slip.model.subproblem import Subproblem
from slip.solvers.mip.highs import load
from slip.solvers.mip.table_model import model_of


def export_model(sub: Subproblem, path: str | os.PathLike[str], *, scaled: bool = False) -> None:
    """Write the subproblem's integer program to a file, for any MIP solver.

    The step of cell [ix, iy] is the variable d_ix_iy. The file's optimum is the subproblem's.

    Args:
        sub: The subproblem, with or without tables and rules.
        path: The file. Its suffix, .mps or .lp, names the format.
        scaled: Whether to divide the objective by `sub.scale`, which suits a solver's tolerances
            better if the costs are tiny.

    Raises:
        InputError: The suffix is unknown, or the file cannot be written.
        UnsupportedError: The tables of the subproblem are too large.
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
    for group, columns in (model.groups | {"d": model.steps.reshape(sub.shape)}).items():
        for index, column in np.ndenumerate(columns):
            highs.passColName(int(column), "_".join([group, *map(str, index)]))
    highs.passColName(len(model.cost), "one")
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
