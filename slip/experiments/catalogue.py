"""What each experiment reproduces. This imports little, so that `--list` answers at once."""

from pathlib import Path

#: Each experiment's title and what it reproduces, by the key `tables` of its file. All but the
#: gallery have a module of that name in `findings`.
SUBJECTS = {
    "chains": ("Subproblems in 1D", "Tables 10.1 to 10.6, Figures 10.1 and 10.2"),
    "grids": ("Subproblems in 2D", "Tables 10.8 to 10.10, Figures 10.3 to 10.5"),
    "decomposition": ("Decomposition into patches", "Table 10.11, Figure 10.6"),
    "imaging": ("Imaging", "Tables 10.12 and 10.13, Figure 10.7"),
    "branch_and_price": ("Branch-and-price", "Table A.1"),
    "gallery": ("Gallery", "every built-in problem, beside its published value"),
}


def shipped_experiments() -> dict[str, Path]:
    folder = Path(__file__).parents[1] / "configs" / "experiments"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
