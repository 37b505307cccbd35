"""Print J and the CPU time of the designs, beside the density method of pyMOTO on the beam.

    python scripts/benchmark_designs.py [beam | pipes | heat_sink]... [--start NAME]

The beam needs the package pymoto, of the dependency group `benchmarks`.
"""

import argparse
import time

import numpy as np

import slip
from slip.arrays import Integers

BEAM_ALPHAS = (0.01, 0.1, 0.5)
NAMES = ("beam", "pipes", "heat_sink")


def density_method(columns: int = 60, rows: int = 20) -> Integers:
    """The beam by pyMOTO: a filter of radius 1.5, the power 3, and optimality criteria.

    The result is the denser half of the cells.
    """
    import pymoto

    domain = pymoto.VoxelDomain(columns, rows)
    held = np.append(2 * domain.nodes[0].ravel(), 2 * domain.nodes[-1, 0] + 1)
    load = np.zeros(2 * domain.nnodes)
    load[2 * domain.nodes[0, -1] + 1] = -1
    field = pymoto.Signal("field", state=np.full(domain.nel, 0.5))
    with pymoto.Network() as network:
        density = pymoto.DensityFilter(domain, radius=1.5)(field)
        stiffness = pymoto.MathExpression("1e-9 + (1 - 1e-9) * inp0^3")(density)
        matrix = pymoto.AssembleStiffness(domain, bc=held, plane="stress")(stiffness)
        state = pymoto.LinSolve(symmetric=True, positive_definite=True)(matrix, load)
        compliance = pymoto.EinSum("i,i->")(state, load)
    pymoto.minimize_oc(field, compliance, function=network, verbosity=0)
    densities = density.state[domain.elements].reshape(columns, rows)
    return (densities > np.median(densities)).astype(np.int64)


def row(name: str, alpha: float, method: str, f: float, tv: float, seconds: float) -> str:
    numbers = f"{f + alpha * tv:.7g} | {f:.7g} | {tv:.5g} | {seconds:.1f}"
    return f"| `{name}` | {alpha:g} | {method} | {numbers} |"


def pymoto_rows() -> list[str]:
    """The method knows no α, so one design serves for all. Our own beam evaluates it."""
    from slip.problems.beam import Beam

    began = time.process_time()
    control = density_method()
    seconds = time.process_time() - began
    f, tv = Beam(20).objective(control), slip.Graph.grid(control.shape).jumps(control)
    return [row("beam", alpha, "pyMOTO", f, tv, seconds) for alpha in BEAM_ALPHAS]


def slip_row(name: str, alpha: float, start: str) -> str:
    began = time.process_time()
    result = slip.run_config(name, {"alpha": alpha, "start": start, "threads": 1})
    return row(name, alpha, f"`{start}`", result.f, result.tv, time.process_time() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("only", nargs="*", choices=NAMES)
    parser.add_argument("--start", default="auto")
    arguments = parser.parse_args()
    alphas = {"beam": BEAM_ALPHAS, "pipes": (1e-2,), "heat_sink": (1e-7,)}
    print("| Problem | α | Method | J | F | TV | Seconds |\n" + "| --- " * 7 + "|")
    for name in arguments.only or NAMES:
        if name == "beam":
            print(*pymoto_rows(), sep="\n")
        for alpha in alphas[name]:
            print(slip_row(name, alpha, arguments.start), flush=True)


if __name__ == "__main__":
    main()
