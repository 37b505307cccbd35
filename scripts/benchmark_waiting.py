"""Time whole `slip run` commands, side by side with another installation.

    python scripts/benchmark_waiting.py [--release PYTHON] [--repeat 3] [--cores 2] [CASE]...

A case is a config and its settings, such as cd2d,start=multistart,n=32. The installations take
turns, after one small run each that fills the caches. The table has medians. The run itself
has one thread. A second core loads Matplotlib meanwhile; with --cores 1, that comes on top.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

CASES = ["ad2d", "ad2d,start=multistart"]


class Timing(NamedTuple):
    command: float
    cpu: float
    run: float
    objective: float


def timed(python: str, case: str) -> Timing:
    config, *settings = case.split(",")
    words = [word for setting in ["threads=1", *settings] for word in ("--set", setting)]
    with tempfile.TemporaryDirectory() as folder:
        command = [python, "-m", "slip", "run", config, *words, "--out", "run"]
        began, cpu = time.perf_counter(), _cpu_of_children()
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        waited, cpu = time.perf_counter() - began, _cpu_of_children() - cpu
        summary = json.loads(Path(folder, "run", "summary.json").read_text())
    return Timing(waited, cpu, summary["seconds"]["total"], summary["objective"])


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", default=CASES)
    parser.add_argument("--release", type=Path, metavar="PYTHON", help="the one to compare with")
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    pythons = {"release": str(arguments.release.absolute())} if arguments.release else {}
    pythons["this"] = sys.executable
    if sys.platform == "linux":
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-arguments.cores :])
    for config in {case.split(",")[0] for case in arguments.cases}:
        for python in pythons.values():
            timed(python, f"{config},n=16")

    print_row("Case", "Installation", "Command, s", "Its CPU time, s", "The run alone, s", "J")
    print_row(*["---"] * 6)
    for case in arguments.cases:
        turns = [[timed(p, case) for p in pythons.values()] for _ in range(arguments.repeat)]
        rows = [[*map(median, zip(*own, strict=True))] for own in zip(*turns, strict=True)]
        for name, (*seconds, objective) in zip(pythons, rows, strict=True):
            print_row(case, name, *(f"{each:.2f}" for each in seconds), f"{objective:.7e}")
        if arguments.release:
            *ratios, of_j = (new / old for old, new in zip(*rows, strict=True))
            print_row(case, "ratio", *(f"{each:.2f}" for each in ratios), f"{of_j:.6f}")


if __name__ == "__main__":
    main()
