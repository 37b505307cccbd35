"""Follow each page from top to bottom in an empty folder, as a reader would.

Python runs as it stands, so keep it small. Commands are shrunk, and must end with status 0.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import slip
from tests.docs.manual import PAGES, blocks, code_spans, shell_lines
from tests.docs.reader import NOT_RUN, follow, provide_the_readers_files, type_in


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
    choices = [
        span for span in code_spans("docs/methods/extras.md") if span.startswith("--solver ")
    ]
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
    "docs/methods/extras.md": every_extra_in_the_table_finds_the_optimum,
    "docs/methods/mip.md": the_plug_ins_cut_and_the_bounds_hold,
    "docs/reference/python.md": refinement_uses_all_values,
    "docs/reference/solvers.md": the_own_solver_claims_no_proof,
    "docs/learn/tutorial.md": the_tutorial_builds_the_shipped_problem,
}
