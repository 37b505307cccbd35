"""Compare the solver `fast` with that of a release, in time and in the quality of its steps.

    python scripts/benchmark_fast.py [--release PYTHON] [--grids FOLDER] [--keep FOLDER]

The subproblems are the published ones in --grids, and those of new runs on which no constant was
tuned. The two versions take turns on each, in processes of their own, and times are CPU times.
A share is that of the best known reduction: published, or else found with a much higher effort.
"""

import argparse
import csv
import os
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import slip
from slip.io.instances import load_subproblem
from slip.model.subproblem import OPTIMALITY_GAP

#: Only what the first release has too.
WORKER = """
import sys, time
from slip.io.instances import load_subproblem
from slip.solvers import get_solver, solve
fast = get_solver("fast")
for path in sys.stdin:
    sub = load_subproblem(path.rstrip("\\n"))
    started = time.process_time()
    objective = solve(sub, fast).objective
    print(objective, time.process_time() - started, flush=True)
"""

HIGH_EFFORT = 8
NEW_RUNS: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "(AD), N=32": [("ad2d", {"n": 32, "alpha": alpha}) for alpha in (5e-4, 1e-3, 1.6e-3, 3.3e-3)],
    "(AD), N=64": [("ad2d", {"n": 64, "alpha": alpha}) for alpha in (1.1e-3, 3.5e-3)],
    "(AD), N=96": [("ad2d", {"n": 96, "alpha": alpha}) for alpha in (1.6e-3, 3e-3)],
    "(AD), N=48, from `sur`": [("ad2d", {"n": 48, "alpha": 7e-4, "start": "sur"})],
    "(AD), N=128": [("ad2d", {"n": 128, "alpha": 1e-3})],
    "(CD), N=80": [("cd2d", {"n": 80, "alpha": 7.5e-4})],
    "imaging, N=40": [("imaging", {"n": 40, "seed": 3, "max_iterations": 30})],
}
COLUMNS = [
    *("Subproblems", "Count", "Release, ms", "Now, ms", "Times as fast", "Worse", "Better"),
    *("Below the best: release", "now", "Worst share: release", "now"),
]


class Answer(NamedTuple):
    objective: float
    seconds: float


class Comparison(NamedTuple):
    release: Answer
    now: Answer
    best: float
    tolerance: float

    def misses(self, answer: Answer) -> bool:
        return answer.objective > self.best + self.tolerance

    def share(self, answer: Answer) -> float:
        return answer.objective / self.best if self.misses(answer) else 1.0


#: Files, each with its best published objective if it has one.
type Group = dict[Path, float | None]


def published(folder: Path) -> Iterator[tuple[str, Group]]:
    groups: dict[int, Group] = defaultdict(dict)
    for row in csv.DictReader((folder / "published.csv").read_text("utf-8-sig").splitlines()):
        groups[int(row["n"])][folder / row["file"]] = float(row["best_objective"])
    return ((f"published, N={n}", groups[n]) for n in sorted(groups))


def new_runs(folder: Path) -> Iterator[tuple[str, Group]]:
    for name, runs in NEW_RUNS.items():
        paths: list[Path] = []
        for config, keys in runs:
            out = folder / "_".join(map(str, [config, *keys.values()]))
            if not (out / "summary.json").exists():
                slip.run_config(config, keys | {"store_subproblems": True}, out=out)
            paths += sorted(out.glob("subproblems/*.npz"))
        yield name, dict.fromkeys(paths)


def ask(worker: subprocess.Popen[str], path: Path) -> Answer:
    assert worker.stdout
    print(path, file=worker.stdin, flush=True)
    if not (line := worker.stdout.readline()):
        sys.exit(f"Error: No answer for {path}.")
    return Answer(*map(float, line.split()))


def compare(group: Group, pythons: list[str]) -> Iterator[Comparison]:
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        workers = [
            stack.enter_context(
                subprocess.Popen([python, "-P", "-c", WORKER], env=one_core, **pipes)
            )
            for python in pythons
        ]
        for worker in workers:  # the first solve imports modules
            ask(worker, next(iter(group)))
        answers = [[ask(worker, path) for worker in workers] for path in group]
    for (path, best), (release, now) in zip(group.items(), answers, strict=True):
        sub = load_subproblem(path)
        if best is None:
            best = slip.solve(sub, "fast", effort=HIGH_EFFORT).objective
        best = min(best, release.objective, now.objective)
        yield Comparison(release, now, best, OPTIMALITY_GAP * sub.scale + 1e-9 * abs(best))


def summarise(name: str, rows: list[Comparison]) -> list[object]:
    sides = [[row.release for row in rows], [row.now for row in rows]]
    release, now = (1e3 * statistics.mean(answer.seconds for answer in side) for side in sides)
    losses = [(row.now.objective - row.release.objective) / row.tolerance for row in rows]
    return [
        *(name, len(rows), f"{release:.2f}", f"{now:.2f}", f"{release / now:.2f}"),
        sum(loss > 1 for loss in losses),
        sum(loss < -1 for loss in losses),
        *(sum(map(Comparison.misses, rows, side)) for side in sides),
        *(f"{min(map(Comparison.share, rows, side)):.4f}" for side in sides),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--release", default=sys.executable, metavar="PYTHON", help="by default this one"
    )
    parser.add_argument("--grids", type=Path, metavar="FOLDER", help="with a published.csv")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the new runs for reuse")
    parser.add_argument("--no-new-runs", action="store_true")
    arguments = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            groups = [*published(arguments.grids)] if arguments.grids else []
            groups += [] if arguments.no_new_runs else new_runs(arguments.keep or Path(scratch))
            print("|", " | ".join(COLUMNS), "|\n| ---" + " | ---:" * (len(COLUMNS) - 1), "|")
            all_published: list[Comparison] = []
            for name, group in groups:
                rows = list(compare(group, [arguments.release, sys.executable]))
                all_published += rows if name.startswith("published") else []
                print("|", " | ".join(map(str, summarise(name, rows))), "|", flush=True)
            if all_published:
                print("|", " | ".join(map(str, summarise("all published", all_published))), "|")
    except (slip.SlipError, OSError) as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()
