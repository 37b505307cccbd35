import runpy
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "scripts" / "benchmark_extras.py"


def test_every_method_proves_a_tiny_subproblem(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [SCRIPT.name, "--n=3", "--count=1", "--time-limit=600"])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    rows = capsys.readouterr().out.splitlines()[2:]
    assert len(rows) == 11
    assert all("| 1/1 |" in row for row in rows)
