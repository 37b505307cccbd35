"""Make the subproblems with proved optima on which tests/solvers/test_quality.py measures `fast`.

    python scripts/make_proved_instances.py

They are taken at even intervals from runs of the shipped configs, each with several radii. A case
is kept only if `exact` proves its optimum, and if that lies below the Lagrangian step: otherwise
`fast` would have nothing to find.
"""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import slip
from slip.model.subproblem import OPTIMALITY_GAP

FOLDER = Path(__file__).absolute().parents[1] / "tests" / "solvers" / "proved"
#: By name: the config, and the keys to change. Those on a 2D lattice come first.
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "ad2d_32": ("ad2d", {"n": 32, "alpha": 7e-4}),
    "ad2d_48": ("ad2d", {"n": 48, "alpha": 1.3e-3}),
    "cd2d_40": ("cd2d", {"n": 40, "alpha": 6e-4}),
    "imaging_24": ("imaging", {"n": 24, "alpha": 2e-3, "seed": 5}),
    "semilinear_32": ("semilinear", {"n": 32}),
    "heat3d_6": ("heat3d", {"n": 6}),
    "isotropic_16": ("ad2d", {"n": 16, "alpha": 7e-4, "tv": "isotropic"}),
    "room_mesh": ("room", {"n": None}),
}
SUBPROBLEMS_PER_RUN = 6
#: Of all that the cells can use.
RADIUS_SHARES = (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4)
#: About a second for each proof, and the same on every machine.
WORK = 4e7


def subproblems(config: str, keys: dict[str, Any]) -> list[slip.Subproblem]:
    with tempfile.TemporaryDirectory() as folder:
        short = {"store_subproblems": True, "refine": 0, "max_iterations": 20}
        slip.run_config(config, keys | short, out=Path(folder, "run"))
        paths = sorted(Path(folder).glob("run/subproblems/*.npz"))
        # Those of one iteration differ only in the radius.
        by_control = {sub.control.tobytes(): sub for sub in map(slip.load_subproblem, paths)}
    subs = list(by_control.values())
    picked = np.linspace(0, len(subs) - 1, SUBPROBLEMS_PER_RUN).round().astype(int)
    return [subs[index] for index in np.unique(picked)]


def proved_optima(sub: slip.Subproblem) -> Iterator[tuple[int, float]]:
    """Each radius that is worth a test, with its optimum."""
    for share in RADIUS_SHARES:
        case = sub.with_radius(int(share * sub.weights.sum()))
        proved = slip.solve(case, "exact", work=WORK, threads=1)
        relaxed = slip.solve(case, "lagrangian").objective
        if proved.status == "optimal" and proved.objective < relaxed - OPTIMALITY_GAP * sub.scale:
            yield case.radius, proved.objective


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for old in FOLDER.glob("*.npz"):
        old.unlink()
    with (FOLDER / "optima.csv").open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["file", "radius", "optimum"])
        for name, (config, keys) in RUNS.items():
            for number, sub in enumerate(subproblems(config, keys)):
                path, optima = FOLDER / f"{name}_{number}.npz", list(proved_optima(sub))
                print(f"{path.name}: {sub.cost.size} cells, {len(optima)} proved", flush=True)
                if optima:
                    slip.save_subproblem(sub, path)
                    table.writerows([path.name, *case] for case in optima)


if __name__ == "__main__":
    main()
