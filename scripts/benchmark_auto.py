"""Time `start: auto` on one core, side by side with other starts of another installation.

    python scripts/benchmark_auto.py [--release PYTHON] [--effort 1] [--seed 0] [CASE]...

A case is a shipped config with settings, such as sources,n=128, or one of the families below.
The other installation runs a config as that ships it, and a family from zero and by multistart.
Times are processor seconds, with the set-up but without imports and compilation.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import slip
from slip import fem

CONFIGS = [
    *("ad2d,start=multistart", "cd2d", "heat1d,start=multistart", "imaging", "semilinear", "room"),
    *("disc", "sources", "sources,n=128,refine=2", "heat3d", "heaters", "heat_sink", "pipes"),
]
#: The mesh, the values, the conductivity, the speed of a flow, and the weight α as a share of F(0).
FAMILIES: dict[str, tuple[Callable[[], Any], range, Callable[[Any], Any], float, float]] = {
    "rod": (lambda: fem.interval(256), range(6), lambda u: 1, 0, 1e-5),
    "plate": (lambda: fem.rectangle(32), range(2), lambda u: 1, 0, 1e-4),
    "channel": (lambda: fem.rectangle((48, 24), [(0, 2), (0, 1)]), range(3), lambda u: 1, 30, 3e-4),
    "cube": (lambda: fem.box(10), range(2), lambda u: 1, 5, 1e-3),
    "conductor": (lambda: fem.rectangle(24), range(2), lambda u: 1 + 3 * u, 0, 1e-3),
}


def family(name: str, seed: int) -> tuple[Any, dict[str, Any]]:
    """A problem that tracks the state of a random, wavy control, and its options."""
    from ufl import dot, dx, grad

    make_mesh, values, conductivity, speed, share = FAMILIES[name]
    mesh, random = make_mesh(), np.random.default_rng(seed)
    waves, phases = random.normal(0, 4, (5, len(mesh.grid.shape))), random.uniform(0, 7, (5, 1))

    def wavy(x: Any) -> Any:
        return values[-1] * (0.4 + 0.25 * np.cos(waves @ x[: waves.shape[1]] + phases).sum(axis=0))

    def weak_form(y: Any, u: Any, v: Any) -> Any:
        source = 1 if name == "conductor" else u
        return (conductivity(u) * dot(grad(y), grad(v)) + (speed * y.dx(0) - source) * v) * dx

    equation = fem.StateEquation(mesh, weak_form, fem.Dirichlet(0))
    target = equation.solve(lambda x: wavy(x).clip(0, values[-1]))
    problem = fem.ControlProblem(equation, lambda y, u: (y - target) ** 2 * dx)
    return problem, {
        "alpha": share * problem.objective(np.zeros(mesh.grid.shape)),
        "values": values,
    }


def measure(case: str, seed: int, options: dict[str, Any]) -> tuple[float, float]:
    """J and the seconds. A short run comes first, for the imports and the compilation."""
    name, *settings = case.split(",")
    keys = dict(setting.split("=") for setting in settings) | options | {"threads": 1}

    def run(**more: Any) -> Any:
        if name not in FAMILIES:
            return slip.run_config(name, keys | more)
        problem, own = family(name, seed)
        return slip.optimize(problem, **own | keys | more)

    run(time_limit=0.2)
    began = time.process_time()
    return run().objective, time.process_time() - began


def measure_with(python: str, case: str, seed: int, **options: Any) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        words = [python, __file__, "--one", json.dumps([case, seed, options])]
        return tuple(json.loads(subprocess.check_output(words, cwd=folder)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", default=[*FAMILIES, *CONFIGS])
    parser.add_argument("--release", metavar="PYTHON", default=sys.executable)
    parser.add_argument("--effort", type=float, default=1)
    parser.add_argument("--seed", type=int, default=0, help="of the families")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.one:
        print(json.dumps(measure(*json.loads(given.one))))
        return
    print("| Case | J | Seconds | Beside | J above ours | Seconds |\n" + "| --- " * 6 + "|")
    for case in given.cases:
        ours = {"start": "auto", "effort": given.effort, "refine": 0}
        objective, seconds = measure_with(sys.executable, case, given.seed, **ours)
        for start in ("zero", "multistart") if case in FAMILIES else (None,):
            theirs = {"start": start} if start else {}
            other, longer = measure_with(given.release, case, given.seed, **theirs)
            cells = [case, f"{objective:.7e}", f"{seconds:.1f}", start or "its config"]
            cells += [f"{100 * (other / objective - 1):+.3f} %", f"{longer:.1f}"]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
