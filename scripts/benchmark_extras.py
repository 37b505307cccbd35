"""Time and node count of the methods in docs/methods/extras.md, on small seeded subproblems.

    python scripts/benchmark_extras.py [--n N] [--count K] [--time-limit SECONDS]

It prints the table of that page, and fails if a method's bound contradicts another's step.
"""

import argparse
import itertools
import statistics
import time
from typing import Any

import numpy as np

import slip
from slip.model.subproblem import OPTIMALITY_GAP
from slip.solvers import get_solver

type Method = tuple[str, dict[str, Any]]

ON_GRIDS: list[Method] = [
    ("scip", {}),
    ("scip", {"switches": "c"}),
    ("scip", {"separators": "cut_ratio"}),
    ("scip", {"parameters": {"presolving/maxrounds": 0}}),
    ("scip", {"separators": "intersection"}),
    ("scip", {"branching": "centrality"}),
    ("scip", {"branching": "cut_ratio"}),
    ("branch_and_price", {}),
    ("k_shortest", {}),
]
ON_COMPLETE_GRAPHS: list[Method] = [("scip", {}), ("fully_connected", {})]


def grid(n: int, seed: int) -> slip.Subproblem:
    """Costs below one jump, as in the PDE problems, so that the LP moves all cells a little."""
    cost = np.random.default_rng(seed).normal(-5 / n, 2 / n, (n, n))
    return slip.Subproblem(cost, np.zeros((n, n)), radius=n * n // 4)


def complete_graph(size: int, seed: int) -> slip.Subproblem:
    cost = np.random.default_rng(seed).normal(-1, 0.4, size)
    graph = slip.Graph(size, list(itertools.combinations(range(size), 2)))
    return slip.Subproblem(cost, np.zeros(size), alpha=1.5 / size, radius=size // 4, graph=graph)


def compare(title: str, subs: list[slip.Subproblem], methods: list[Method], limit: float) -> None:
    found = []
    for name, options in methods:
        solver, solutions, seconds = get_solver(name, **options), [], []
        slip.solve(subs[0].with_radius(0), solver)  # imports are not timed
        for sub in subs:
            start = time.perf_counter()
            solutions.append(slip.solve(sub, solver, limit))
            seconds.append(time.perf_counter() - start)
        found.append(solutions)
        proved = sum(solution.status == "optimal" for solution in solutions)
        cells = [title, label(name, options), f"{proved}/{len(subs)}"]
        cells += [f"{statistics.mean(seconds):.2g}"]
        cells += [mean_count(solutions, key) for key in ("nodes", "cuts", "columns", "paths")]
        print(f"| {' | '.join(cells)} |", flush=True)
    for sub, answers in zip(subs, zip(*found, strict=True), strict=True):
        excess = max(a.bound for a in answers) - min(a.objective for a in answers)
        if excess > OPTIMALITY_GAP * sub.scale:
            raise SystemExit(f"{title}: a bound lies {excess:g} above a feasible step.")


def label(name: str, options: dict[str, Any]) -> str:
    flat = options.get("parameters", options)
    return ", ".join([f"`{name}`", *(f"`{key}={value}`" for key, value in flat.items())])


def mean_count(solutions: list[slip.Solution], key: str) -> str:
    mean = statistics.mean(solution.details.get(key, 0) for solution in solutions)
    return f"{mean:.0f}" if mean else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--n", type=int, default=7, help="cells on a side of the grids")
    parser.add_argument("--count", type=int, default=5, help="subproblems of each kind")
    parser.add_argument("--time-limit", type=float, default=5, help="seconds for each solve")
    arguments = parser.parse_args()
    n, seeds, limit = arguments.n, range(arguments.count), arguments.time_limit
    if n < 2 or not seeds or not limit > 0:
        parser.error("--n must be at least 2, and --count and --time-limit positive")
    print("| Cells | Method | Proved | Seconds | Nodes | Cuts | Columns | Paths |")
    print("| --- | --- |" + " ---: |" * 6)
    compare(f"{n}×{n} grid", [grid(n, seed) for seed in seeds], ON_GRIDS, limit)
    complete = [complete_graph(2 * n, seed) for seed in seeds]
    compare(f"{2 * n}, all joined", complete, ON_COMPLETE_GRAPHS, limit)


if __name__ == "__main__":
    main()
