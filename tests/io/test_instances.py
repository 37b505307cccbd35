import csv

import numpy as np
import pytest
from hypothesis import given

import slip
from tests import oracle


@given(
    oracle.subproblems("grid", "forest", "patch", "graph") | oracle.subproblems("chain", dwell=True)
)
def test_a_subproblem_comes_back_exactly(tmp_path_factory, sub):
    path = tmp_path_factory.getbasetemp() / "round_trip.npz"
    slip.save_subproblem(sub, path)
    back = slip.load_subproblem(path)

    def parts(s):
        graph = (s.graph.edges, s.graph.jump_weights, *s.graph.fixed, s.graph.positions)
        return (s.cost, s.control, s.values, s.alpha, s.radius, s.weights, s.min_dwell, *graph)

    np.testing.assert_equal(parts(back), parts(sub))


def test_the_published_boundary_option_charges_each_border_cell_once(tmp_path):
    for charged, jumps in [(False, 0), (True, 8)]:
        arrays = {"c": -np.ones(9), "x": np.zeros(9), "Delta": 9, "h": 0.5}
        np.savez(tmp_path / "a.npz", **arrays, opt_with_bnd=charged)
        assert slip.load_subproblem(tmp_path / "a.npz").objective(np.ones(9)) == 0.5 * (jumps - 9)


def test_the_published_steps_have_the_published_objective(published):
    rows = list(csv.DictReader((published / "grid2d" / "published.csv").read_text().splitlines()))
    for row in [row for row in rows if row["n"] == "32"][::10]:
        path = published / "grid2d" / row["file"]
        with np.load(path) as stored:
            objective = slip.load_subproblem(path).objective(np.rint(stored["d"] * stored["dsign"]))
        assert objective == pytest.approx(float(row["best_objective"]), abs=1e-3)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"c": [1.0], "x": [0]}, "Give --alpha and --radius"),
        ({"cost": np.array([{}], dtype=object)}, "never unpickles"),
        ({"format": 4}, "format 4"),
        ({"cost": [1.0], "alpha": 1, "radius": 1}, "holds no control"),
        ({"c": [1.0]}, "lacks the array 'x'"),
        ({"cost": [1, np.nan], "control": [0, 0], "alpha": 1, "radius": 1}, r"cost\[1\] is nan"),
        ({"other": 1}, "holds other"),
    ],
)
def test_a_bad_file_is_named(tmp_path, arrays, message):
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(slip.InputError, match=f"bad.npz.*{message}"):
        slip.load_subproblem(tmp_path / "bad.npz")


def test_a_file_cut_short_anywhere_is_an_input_error(tmp_path):
    path = tmp_path / "a.npz"
    slip.save_subproblem(slip.Subproblem([1, 2], [0, 1]), path)
    content = path.read_bytes()
    for length in range(0, len(content), 97):
        path.write_bytes(content[:length])
        with pytest.raises(slip.InputError, match="Cannot read"):
            slip.load_subproblem(path)
