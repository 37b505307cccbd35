import subprocess
import sys
from pathlib import Path

import numpy as np

SCRIPT = Path(__file__).parents[2] / "scripts" / "benchmark_fast.py"


def test_both_versions_are_judged_against_the_published_value(tmp_path):
    np.savez(tmp_path / "a.npz", c=[-3.0, 2, 2, 2], x=[0, 0, 0, 0], Delta=1, h=1.0)
    (tmp_path / "published.csv").write_text("file,n,best_objective\na.npz,2,-2\n")
    flags = ["--release", sys.executable, "--grids", tmp_path, "--no-new-runs"]
    done = subprocess.run([sys.executable, SCRIPT, *flags], capture_output=True, check=True)
    cells = [cell.strip() for cell in done.stdout.decode().splitlines()[2].split("|")[1:-1]]
    assert cells[:2] == ["published, N=2", "1"]
    assert cells[5:] == ["0", "0", "1", "1", "0.5000", "0.5000"]
