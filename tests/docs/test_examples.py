"""Follow each page from top to bottom in an empty folder, as a reader would.

Python runs as it stands, so keep it small. Commands are shrunk, and must end with status 0.
"""

import json
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import slip
from slip.cli import commands
from slip.io.config import load_config
from tests.conftest import ROOT
from tests.docs.manual import PAGES, blocks, code_spans, shell_lines

#: How a command begins, and why it is not run.
NOT_RUN = {
    "scripts/test": "It is what runs this test.",
    "scripts/sanitize": "It builds the kernels again, which takes minutes.",
    "HYPOTHESIS_PROFILE=thorough scripts/sanitize": "So does this.",
    "source .venv/bin/activate": "The environment is active already.",
}

CELLS = 12
_SMALL_RUN = [f"--set=n={CELLS}", "--set=max_iterations=2"]
#: The flags that make a command quick. Each is added unless the example sets the same key.
SHRINK = {"run": _SMALL_RUN, "check": _SMALL_RUN, "sweep": _SMALL_RUN, "reproduce": ["--quick"]}

#: What a YAML block without a `problem` is added to.
BASE_CONFIG = {"problem": "ad2d", "n": CELLS, "alpha": 1e-3}


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, tmp_path, monkeypatch, no_drawing):
    monkeypatch.chdir(tmp_path)
    provide_the_readers_files()
    names = {}
    for block in blocks(page):
        follow(block, page, names)
    if page in OUTCOMES:
        OUTCOMES[page](names)


def test_every_excuse_is_still_needed():
    shell = [block for page in PAGES for block in blocks(page) if block.language == "sh"]
    lines = [line for block in shell for line in shell_lines(block)]
    assert [start for start in NOT_RUN if not any(line.startswith(start) for line in lines)] == []


def provide_the_readers_files():
    Path("configs").symlink_to(ROOT / "configs")
    cost = np.random.default_rng(0).normal(-1.3, 0.4, (4, 4))
    slip.save_subproblem(slip.Subproblem(cost, np.zeros((4, 4)), radius=4), "subproblem.npz")


def follow(block, page, names):
    if block.title:
        Path(block.title).write_text(block.text, encoding="utf-8")
    elif block.language == "python":
        # With the blank lines, a traceback names the line of the page.
        exec(compile("\n" * block.line + block.text, ROOT / page, "exec"), names)
    elif block.language == "sh":
        for line in shell_lines(block):
            if not line.startswith(tuple(NOT_RUN)):
                type_in(line)
    elif block.language == "yaml":
        Path("example.yaml").write_text(block.text, encoding="utf-8")
        load_config("example.yaml", {} if "problem:" in block.text else BASE_CONFIG)
    elif block.language == "toml":
        tomllib.loads(block.text)
    else:
        assert block.language in ("", "text"), f"Line {block.line}: use python, sh, yaml or text."


def type_in(line):
    # One process stands in for the ranks, which have tests of their own.
    program, *words = shlex.split(re.sub(r"^\S*slip mpiexec -n \S+ ", "", line))
    assert program in ("slip", "scripts/slip"), f"Give a reason for '{line}' in NOT_RUN."
    outcome = CliRunner().invoke(commands, shrunk(words), catch_exceptions=False)
    assert outcome.exit_code == 0, f"{line}\n{outcome.output}"
    return outcome.stdout


def shrunk(words):
    words = [re.sub(r"^n=[\d,]+$", f"n={CELLS}", word) for word in words]
    words = [re.sub(r"^(alpha=[^,]+,[^,]+),.*", r"\1", word) for word in words]  # two of a sweep
    keys = {word.split("=")[0] for word in words}
    flags = [] if words[:2] == ["reproduce", "mine.yaml"] else SHRINK.get(words[0], [])
    return words + [flag for flag in flags if flag.removeprefix("--set=").split("=")[0] not in keys]


def the_tutorial_builds_the_shipped_problem(names):
    from slip.problems.semilinear import Semilinear

    exec(Path("heating.py").read_text(encoding="utf-8"), names)
    result, shipped = names["result"], Semilinear(16)
    assert names["check"].passed
    assert np.unique(result.control).tolist() == [0, 1, 2]
    assert result.objective < 0.1 * shipped.objective(0 * result.control)
    for problem in (shipped, names["Heating"](16)):
        assert problem.objective(result.control) == pytest.approx(result.f, rel=1e-10)


def refinement_uses_all_values(names):
    assert set(names["refined"].control) == {0, 1, 3}


def the_plug_ins_cut_and_the_bounds_hold(names):
    solution = names["solution"]
    assert solution.details["cuts"] > 0
    assert solution.objective == pytest.approx(slip.solve(names["sub"], "highs").objective)
    assert names["lp"].bound <= names["dual"].bound <= solution.objective


def every_extra_in_the_table_finds_the_optimum(names):
    assert (names["ratio"], names["part"].sum()) == (4 / 12, 12)
    choices = [span for span in code_spans("docs/extras.md") if span.startswith("--solver ")]
    assert len(choices) == 7
    for choice in choices:
        file = "complete.npz" if "fully_connected" in choice else "grid.npz"
        line = json.loads(type_in(f"slip solve {file} --json {choice}"))
        expected = slip.solve(slip.load_subproblem(file), "highs").objective
        assert (line["status"], line["objective"]) == ("optimal", pytest.approx(expected))


def the_own_solver_claims_no_proof(names):
    assert slip.solve(names["sub"], names["BestSingleFlip"]()).status == "feasible"


#: What must hold after a page, beyond its own assertions. Each gets the page's Python names.
OUTCOMES = {
    "docs/extras.md": every_extra_in_the_table_finds_the_optimum,
    "docs/mip.md": the_plug_ins_cut_and_the_bounds_hold,
    "docs/python.md": refinement_uses_all_values,
    "docs/solvers.md": the_own_solver_claims_no_proof,
    "docs/tutorial.md": the_tutorial_builds_the_shipped_problem,
}
