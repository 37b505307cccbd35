import re

import numpy as np
import pytest
from click.testing import CliRunner

from slip.cli import commands
from slip.problems.semilinear import Semilinear
from tests.conftest import ROOT


def blocks(language):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_steps_build_and_solve_the_shipped_problem():
    names = {}
    for code in blocks("python"):
        exec(code, names)
    result, shipped = names["result"], Semilinear(16)
    assert names["check"].passed
    assert np.unique(result.control).tolist() == [0, 1, 2]
    assert result.objective < 0.1 * shipped.objective(0 * result.control)
    for problem in (shipped, names["Heating"](16)):
        assert problem.objective(result.control) == pytest.approx(result.f, rel=1e-10)
    assert np.abs(names["staircase"] - names["Denoising"].signal).max() < 1


def test_the_config_passes_its_check(tmp_path):
    (source,) = (code for code in blocks("python") if "class Heating" in code)
    (tmp_path / "heating.py").write_text(source, encoding="utf-8")
    (tmp_path / "heating.yaml").write_text("".join(blocks("yaml")), encoding="utf-8")
    outcome = CliRunner().invoke(commands, ["check", str(tmp_path / "heating.yaml")])
    assert outcome.exit_code == 0, outcome.output
    assert "gradient is right" in outcome.output
