import subprocess
import sys
from pathlib import Path

import numpy as np

SCRIPT = Path(__file__).parents[2] / "scripts" / "benchmark_solvers.py"


def test_solvers_are_judged_against_the_published_values(tmp_path):
    np.savez(tmp_path / "a.npz", c=[-1.0, 2.0], x=[0, 0])
    table = "file,alpha,radius,objective\na.npz,0.5,1,-0.5\na.npz,0.5,2,-0.75\n"
    (tmp_path / "published.csv").write_text(table)
    command = [sys.executable, SCRIPT, tmp_path, "--solvers", "top", "--csv", tmp_path / "all.csv"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    row = dict(zip(*([cell.strip() for cell in lines[i].split("|")] for i in (0, 2)), strict=True))
    assert [row[name] for name in ("count", "proved", "as good", "better")] == ["2", "2", "2", "1"]
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 3
