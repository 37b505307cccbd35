"""Print how long `certify` takes to its target gap on (AD), and what SCIP proves at N=16.

    python scripts/benchmark_certify.py [16 | 32:0.002 | 64]... [--threads 1] [--scip SECONDS]

Each row starts from the result of multistart, whose time does not count. The Hessian's does. SCIP
gets the same control, and runs twice: for the CPU time of `certify`, and for SECONDS.
"""

import argparse
import resource
import time

import numpy as np
import pyscipopt

import slip
from slip.problems.ad2d import AdvectionDiffusion
from slip.runs.certified import Certified, percent

LOW, MAIN, HIGH = 4e-4, 2e-3, 2e-3 * 5**0.5
#: N, α, the target gap, and the time limit.
ROWS = [
    *((16, alpha, 1e-4, 60) for alpha in (LOW, MAIN, HIGH)),
    (32, LOW, 3e-2, 600),
    (32, MAIN, 1e-3, 300),
    (32, HIGH, 3e-2, 600),
    (64, MAIN, 3e-2, 1800),
]


def scip_gap(result: Certified, seconds: float) -> float:
    """On the certificate's program, in z = (1 + s)/2 and with a jump's price as the unit.

    F's curvature is a sum of squares. With products of binaries, SCIP's bound stays below zero.
    """
    assert result.certificate
    program, signs = result.certificate.program, result.certificate.signs
    unit, model = program.weights.max(), pyscipopt.Model()
    block, column = program.matrix[1:, 1:] / unit, program.matrix[0, 1:] / unit
    z = model.addMatrixVar(program.size - 1, vtype="B")
    jumps, curved = model.addMatrixVar(len(program.edges)), model.addVar()
    j, k = program.edges[:, :2].T - 1
    model.addMatrixCons(jumps >= z[j] - z[k])
    model.addMatrixCons(jumps >= z[k] - z[j])
    eigenvalues, axes = np.linalg.eigh(block)
    roots = model.addMatrixVar(len(axes), lb=None)
    model.addMatrixCons(roots == (axes * np.sqrt(eigenvalues.clip(0))).T @ z)
    model.addCons(curved >= 4 * (roots * roots).sum())
    constant = program.constant / unit + block.sum() - 2 * column.sum()
    slopes = 4 * (column - block.sum(axis=1))
    model.setObjective(constant + (slopes * z).sum() + curved + jumps.sum())

    start = model.createPartialSol()
    for variable, sign in zip(z, signs[1:], strict=True):
        model.setSolVal(start, variable, float(sign > 0))
    model.addSol(start)
    model.hideOutput()
    model.setParams({"timing/clocktype": 1, "limits/time": seconds})  # in CPU seconds
    model.setParam("heuristics/completesol/maxunknownrate", 1)
    model.optimize()
    return 1 - max(0, unit * model.getDualbound()) / result.objective


def table_row(n: int, alpha: float, gap: float, limit: float, given: argparse.Namespace) -> str:
    problem, gap = AdvectionDiffusion(n), given.gap or gap
    start = slip.optimize(problem, alpha, start="multistart", threads=given.threads)
    began = time.process_time()
    result = slip.certify(
        problem, alpha, start=start, gap=gap, time_limit=limit, threads=given.threads
    )
    cpu = time.process_time() - began
    assert result.certificate and result.gap is not None
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    cells = [n, f"{alpha:.3g}", f"{100 * gap:g} %", f"{result.objective:.7e}", percent(result.gap)]
    cells += [len(result.certificate.leaves), f"{result.seconds['total']:.1f}", f"{cpu:.1f}"]
    cells.append(f"{peak:.1f}")
    times = (cpu, given.scip) if n == 16 and given.scip else ()
    cells.append(", ".join(percent(scip_gap(result, each)) for each in times))
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("only", nargs="*", metavar="N[:ALPHA]")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--gap", type=float, help="in the place of each row's target")
    parser.add_argument("--scip", type=float, default=60, metavar="SECONDS", help="0 leaves it out")
    given = parser.parse_args()
    header = [
        "N",
        "α",
        "Target",
        "J",
        "Gap",
        "Branches",
        "Seconds",
        "CPU",
        "Peak GB",
        "SCIP's gaps",
    ]
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for n, alpha, gap, limit in ROWS:
        label = f"{n}:{alpha:.3g}:"
        if not given.only or any(label.startswith(f"{only}:") for only in given.only):
            print(table_row(n, alpha, gap, limit, given), flush=True)


if __name__ == "__main__":
    main()
