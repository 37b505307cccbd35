import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

import slip
from slip.cli import commands

PAGE = (Path(__file__).parents[3] / "docs" / "extras.md").read_text(encoding="utf-8")


def test_the_examples_and_every_choice_in_the_table_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    assert (names["ratio"], names["part"].sum()) == (4 / 12, 12)
    choices = re.findall(r"\| `(--solver [^`]*)`", PAGE)
    assert len(choices) == 7
    for choice in choices:
        file = "complete.npz" if "fully_connected" in choice else "grid.npz"
        line = json.loads(CliRunner().invoke(commands, f"solve {file} --json {choice}").stdout)
        assert line["status"] == "optimal"
        expected = slip.solve(slip.load_subproblem(file), "highs").objective
        assert line["objective"] == pytest.approx(expected)
