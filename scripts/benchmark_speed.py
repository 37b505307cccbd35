"""Time whole runs, a very large subproblem and the start of the command, on one core.

    python scripts/benchmark_speed.py [--release PYTHON] [NAME ...]

Each measurement has a process of its own. "command" includes imports and pictures. With the Python
of another installation, its results get a column beside ours.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple


class Measured(NamedTuple):
    output: str
    seconds: float
    gigabytes: float


type Measure = Callable[[str, str], str]
"""From a Python and an empty folder to a cell of the table."""


def slip(python: str, *arguments: str) -> Measured:
    command = [python, "-P", "-m", "slip", *arguments]  # -P keeps this folder's slip out
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"slip {' '.join(arguments)} failed.")
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return Measured(output, time.perf_counter() - started, gigabytes)


def run(python: str, config: str, out: str, **keys: object) -> tuple[dict[str, Any], Measured]:
    assignments = [f"--set={key}={value}" for key, value in keys.items()]
    measured = slip(
        python, "run", config, "--set=threads=1", *assignments, "--out", out, "--overwrite"
    )
    return json.loads(Path(out, "summary.json").read_bytes()), measured


def whole_run(config: str, **keys: object) -> Measure:
    def measure(python: str, out: str) -> str:
        run(python, config, out, n=8, max_iterations=1)  # compiles the forms
        summary, measured = run(python, config, out, **keys)
        seconds = summary["seconds"]
        return (
            f"{seconds['total']:.1f} s: set-up {seconds['setup']:.2f}, PDE {seconds['pde']:.2f}, "
            f"{summary['subproblems']} subproblems {seconds['subproblems']:.1f}; "
            f"command {measured.seconds:.1f} s, {measured.gigabytes:.2f} GB; "
            f"J = {summary['objective']:.7e}, {summary['status']}"
        )

    return measure


def growth(python: str, out: str) -> str:
    """The first 30 iterations of (AD) from zero, on two grids."""
    summaries = [run(python, "ad2d", out, n=n, max_iterations=30)[0] for n in (128, 512)]
    coarse, fine = (s["seconds"]["subproblems"] / s["subproblems"] for s in summaries)
    return f"{1e3 * coarse:.1f} ms and {1e3 * fine:.0f} ms a subproblem: {fine / coarse:.1f} times"


def huge_subproblems(python: str, out: str) -> str:
    """Every tenth subproblem of (AD) at N=64, with costs interpolated to 1024×1024 cells."""
    import numpy as np
    from scipy.ndimage import zoom

    from slip import Subproblem, load_subproblem, save_subproblem

    run(sys.executable, "ad2d", out, store_subproblems="true")
    seconds, gigabytes, huge = [], [], Path(out, "huge.npz")
    for path in sorted(Path(out, "subproblems").glob("*.npz"))[::10]:
        sub = load_subproblem(path)
        cost = zoom(sub.cost / sub.scale, 16, order=1, grid_mode=True, mode="nearest") / 16
        control = np.kron(sub.control, np.ones((16, 16)))
        save_subproblem(Subproblem(cost, control, radius=256 * sub.radius), huge)
        measured = slip(python, "solve", str(huge), "--json")
        seconds.append(json.loads(measured.output)["seconds"])
        gigabytes.append(measured.gigabytes)
    mean = statistics.mean(seconds)
    return f"mean {mean:.1f} s, at most {max(seconds):.1f} s and {max(gigabytes):.2f} GB"


def help_page(python: str, _: str) -> str:
    return f"{statistics.median(slip(python, '--help').seconds for _ in range(9)):.2f} s"


MEASURES: dict[str, Measure] = {
    "ad64": whole_run("ad2d"),
    "cd128": whole_run("cd2d", n=128),
    "imaging96": whole_run("imaging"),
    "imaging128": whole_run("imaging", n=128),
    "ad512": whole_run("ad2d", n=512, refine=3),
    "growth": growth,
    "huge": huge_subproblems,
    "help": help_page,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(MEASURES))
    parser.add_argument("--release", metavar="PYTHON", help="that of an installation to compare")
    arguments = parser.parse_args()
    names = arguments.names or list(MEASURES)
    if unknown := sorted(set(names) - set(MEASURES)):
        parser.error(f"unknown measures {unknown}; choose from {', '.join(MEASURES)}")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    pythons = {"Result": sys.executable}
    if arguments.release:
        pythons["Release"] = arguments.release
    print("| Measure |", " | ".join(pythons), "|\n| --- |" + " --- |" * len(pythons))
    for name in names:
        print(f"| `{name}` |", end="")
        for python in pythons.values():
            with tempfile.TemporaryDirectory() as out:
                print(f" {MEASURES[name](python, out)} |", end="", flush=True)
        print()


if __name__ == "__main__":
    main()
