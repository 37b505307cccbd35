"""A mesh that keeps our numbering is the same mesh as one that DOLFINx has renumbered."""

import pytest

from slip.fem import versions
from tests.fem import examples


@pytest.mark.parametrize("make", [examples.nonlinear, examples.darcy, examples.cube])
def test_the_numbering_changes_no_result(make, monkeypatch):
    problem = make()
    monkeypatch.setattr(versions, "TAKES_TOPOLOGY", False)
    renumbered = make()
    (control,) = examples.controls(problem, 1)
    assert problem.objective(control) == pytest.approx(renumbered.objective(control), rel=1e-10)
    expected = renumbered.gradient(control)
    assert problem.gradient(control) == pytest.approx(expected, abs=1e-10 * abs(expected).max())
