"""Compare `method: tiles` with SLIP, and print rows for docs/reference/benchmarks.md.

    python scripts/benchmark_tiles.py [--release PYTHON] [--rows NAME ...]

Each run has a process of its own, and one core unless the row says otherwise. Its time includes the
set-up, but not imports, pictures or the compilation of forms.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

#: Only what the first release has too.
RUN = """
import json, resource, sys, time, slip
config, keys = sys.argv[1], json.loads(sys.argv[2])
slip.run_config(config, keys | {"n": 8, "refine": 0, "max_iterations": 1})
started, history = time.process_time(), []
note = lambda result: history.append((result.objective, time.process_time() - started))
result = slip.run_config(config, keys, callback=note)
cpu, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
print(json.dumps([result.objective, cpu, result.seconds, history, gigabytes]))
"""


class Run(NamedTuple):
    """`cpu` and the times in `history` are CPU seconds; the `parts` are by the wall clock."""

    objective: float
    cpu: float
    parts: dict[str, float]
    history: list[tuple[float, float]]
    gigabytes: float

    def __str__(self) -> str:
        return f"J = {self.objective:.4e} in {self.cpu:.2f} s"

    def in_detail(self) -> str:
        shares = {part: seconds / self.parts["total"] for part, seconds in self.parts.items()}
        return (
            f"{self}: set-up {shares['setup']:.0%}, PDE {shares['pde']:.0%}, "
            f"subproblems {shares['subproblems']:.0%}; {self.gigabytes:.1f} GB"
        )


type Row = tuple[str, object, object, str]


@cache
def run(python: str, config: str, **keys: Any) -> Run:
    command = [python, "-P", "-c", RUN, config, json.dumps({"threads": 1} | keys)]
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=one_core)
    return Run(*json.loads(done.stdout.splitlines()[-1]))


def tiles(config: str, **keys: Any) -> Run:
    return run(sys.executable, config, method="tiles", **keys)


def compared(name: str, slip: Run, tiled: Run) -> Row:
    verdict = (
        f"{slip.cpu / tiled.cpu:.1f} times as fast, J {tiled.objective / slip.objective - 1:+.1%}"
    )
    return name, slip, tiled, verdict


def imaging(release: str) -> Iterator[Row]:
    slip, tiled = run(release, "imaging", n=128), tiles("imaging", n=128)
    times = [seconds for objective, seconds in tiled.history if objective <= slip.objective]
    sooner = f"reaches SLIP's J {slip.cpu / times[0]:.0f} times sooner" if times else "ends higher"
    yield "imaging, N=128", slip, tiled.in_detail(), sooner


def made_up_pictures() -> dict[str, np.ndarray]:
    """Sharp edges, smooth shades, and fine detail."""
    random, (x, y) = np.random.default_rng(0), np.indices((256, 256)) / 256
    discs = np.full_like(x, 0.5)
    for a, b, radius, grey in random.uniform((0, 0, 0.03, 0), (1, 1, 0.2, 1), (30, 4)):
        discs[np.hypot(x - a, y - b) < radius] = grey
    waves = random.normal(0, 12, (20, 3))
    clouds = np.sum([np.sin(a * x + b * y + phase) for a, b, phase in waves], axis=0)
    rings = 0.5 + 0.5 * np.sin(60 * ((x - 0.4) ** 2 + (y - 0.3) ** 2))
    return {"discs": discs, "clouds": (clouds - clouds.min()) / np.ptp(clouds), "rings": rings}


def pictures(release: str) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for name, grey in made_up_pictures().items():
            path = str(Path(folder, f"{name}.png"))
            Image.fromarray(np.rint(255 * grey).astype(np.uint8)).save(path)
            slip = run(release, "imaging", n=128, image=path)
            yield compared(f"{name}, N=128", slip, tiles("imaging", n=128, image=path))


def n512(release: str) -> Iterator[Row]:
    tiled = tiles("imaging", n=512, refine=3)
    share = tiled.cpu / run(release, "imaging", n=128).cpu
    yield (
        "imaging, N=512, `refine=3`",
        "",
        tiled.in_detail(),
        f"{share:.2f} of SLIP's time for N=128",
    )


def n1024(_: str) -> Iterator[Row]:
    tiled = tiles("imaging", n=1024, refine=4)
    factor = tiled.cpu / tiles("imaging", n=512, refine=3).cpu
    yield "imaging, N=1024, `refine=4`", "", tiled.in_detail(), f"{factor:.1f} times N=512"


def two_cores(_: str) -> Iterator[Row]:
    for n, refine in ((256, 2), (512, 3)):
        runs = [tiles("imaging", n=n, refine=refine, threads=threads) for threads in (1, 2)]
        one, two = (tiled.parts["subproblems"] for tiled in runs)
        same = "the same J" if runs[0].objective == runs[1].objective else "ANOTHER J"
        times = f"subproblems {one:.2f} s on one core, {two:.2f} s on two"
        yield f"imaging, N={n}", "", times, f"{one / two:.2f} times as fast, {same}"


def shipped(config: str, *, released: bool = True, **keys: Any) -> Callable[[str], Iterator[Row]]:
    def rows(release: str) -> Iterator[Row]:
        slip = run(release if released else sys.executable, config, **keys)
        yield compared(f"`{config}`", slip, tiles(config, **keys))

    return rows


ROWS = {
    **{rows.__name__: rows for rows in (imaging, pictures, n512, n1024, two_cores)},
    **{config: shipped(config) for config in ("ad2d", "cd2d", "heat1d")},
    "sources": shipped("sources", released=False, n=128, refine=2),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--release", default=sys.executable, help="the Python that runs SLIP")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    arguments = parser.parse_args()
    print("| Run | SLIP | Tiles | Comparison |\n| --- | --- | --- | --- |")
    for name in arguments.rows:
        for row in ROWS[name](arguments.release):
            print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
