"""Print J from zero and from multistart, beside the best published J.

    python scripts/benchmark_starts.py [ad2d | cd2d | heat1d | cd2d:96]... [--data FOLDER]

The heat1d rows need the published values: FOLDER/heat1d/published_objectives.csv.
"""

import argparse
import csv
from pathlib import Path

import slip

type Case = tuple[str, int, float, float]

#: The ends of the runs whose subproblems Paul Manns and Marvin Severitt published.
AD: list[Case] = [
    ("ad2d", 32, 4e-4, 0.9181457e-3),
    ("ad2d", 32, 2e-3, 5.2656785e-3),
    ("ad2d", 32, 2e-3 * 5**0.5, 7.1663055e-3),
    ("ad2d", 64, 4e-4, 0.8594250e-3),
    ("ad2d", 64, 2e-3, 5.2347732e-3),
    ("ad2d", 64, 2e-3 * 5**0.5, 7.1020877e-3),
    ("ad2d", 96, 2e-3, 4.3770276e-3),
]
#: The least J over all patch layouts in Severitt (2025), Table 10.11.
CD: list[Case] = [
    ("cd2d", 64, 1e-3, 0.675836),
    ("cd2d", 64, 1.25e-3, 0.676169),
    ("cd2d", 96, 1e-3, 0.672009),
    ("cd2d", 96, 1.25e-3, 0.672325),
    ("cd2d", 128, 1e-3, 0.673781),
    ("cd2d", 128, 1.25e-3, 0.674099),
]
#: By how much our J and the published one can differ for the same control.
TOLERANCES = {"ad2d": 1e-10, "cd2d": 2e-6, "heat1d": 1e-12}


def heat_cases(data: Path) -> list[Case]:
    """The least J of the five methods behind Table 10.5, at N = 512."""
    methods = ("Slip1", "Slip2", "Slip3", "SlipSur", "Sur")
    with (data / "heat1d" / "published_objectives.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["N"] == "512"]
    return [("heat1d", 512, float(r["alpha"]), min(float(r[m]) for m in methods)) for r in rows]


def table_row(name: str, n: int, alpha: float, published: float, threads: int | None) -> str:
    settings = {"n": n, "alpha": alpha, "start": "multistart", "threads": threads}
    result = slip.run_config(name, settings)
    bound = "none" if result.lower_bound is None else f"{result.lower_bound:.8g}"
    from_zero = next(start.objective for start in result.starts if start.name == "zero")
    numbers = [f"{j:.8g}" for j in (published, from_zero, result.objective)]
    gain = published - result.objective
    verdict = "equal" if abs(gain) <= TOLERANCES[name] else "better" if gain > 0 else "WORSE"
    cells = [f"`{name}`", n, f"{alpha:.3g}", *numbers, verdict, bound]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("only", nargs="*", metavar="PROBLEM[:N[:ALPHA]]")
    parser.add_argument("--data", type=Path, help="the folder of the published data")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    cases = AD + CD + (heat_cases(arguments.data) if arguments.data else [])
    header = ["Problem", "N", "α", "Best published", "From zero", "Multistart", "Verdict", "Bound"]
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for name, n, alpha, published in cases:
        label = f"{name}:{n}:{alpha:.3g}:"
        if not arguments.only or any(label.startswith(f"{only}:") for only in arguments.only):
            print(table_row(name, n, alpha, published, arguments.threads), flush=True)


if __name__ == "__main__":
    main()
