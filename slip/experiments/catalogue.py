"""What each experiment reproduces. This imports little, so that `--list` answers at once."""

from importlib.resources import files
from pathlib import Path
from typing import NamedTuple


class Subject(NamedTuple):
    title: str
    reproduces: str


#: By the key `tables` of an experiment's file. The dissertation's have a module in `findings`.
SUBJECTS = {
    "chains": Subject("Subproblems in 1D", "Tables 10.1 to 10.6, Figures 10.1 and 10.2"),
    "grids": Subject("Subproblems in 2D", "Tables 10.8 to 10.10, Figures 10.3 to 10.5"),
    "decomposition": Subject("Decomposition into patches", "Table 10.11, Figure 10.6"),
    "imaging": Subject("Imaging", "Tables 10.12 and 10.13, Figure 10.7"),
    "branch_and_price": Subject("Branch-and-price", "Table A.1"),
    "gallery": Subject("Gallery", "every built-in problem, beside its published value"),
}


def shipped_experiments() -> dict[str, Path]:
    folder = Path(str(files("slip") / "configs" / "experiments"))
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
