import gurobipy
import highspy
import numpy as np
import pyscipopt
import pytest

import slip
from tests.oracle import optimum, random_subproblem
from tests.solvers.mip.examples import EXAMPLE_7_8

suffixes = pytest.mark.parametrize("suffix", [".mps", ".lp"])


def solved_by_scip(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    return scip


@suffixes
@pytest.mark.parametrize("seed", range(12))
def test_the_file_has_the_optimum_of_the_subproblem(tmp_path, suffix, seed):
    sub, path = random_subproblem(seed, ["grid", "graph"][seed % 2]), tmp_path / f"ip{suffix}"
    slip.export_model(sub, path, scaled=True)
    assert solved_by_scip(path).getObjVal() == pytest.approx(optimum(sub) / sub.scale, abs=1e-5)


@suffixes
def test_every_back_end_reads_it_in_the_subproblems_own_scale(tmp_path, suffix, capfd):
    control = [[1, 0, 0], [0, 0, 2], [0, 0, 0]]
    sub = slip.Subproblem(EXAMPLE_7_8.cost, control, (0, 1, 2), alpha=0.25, radius=3)
    path = tmp_path / f"größe 1{suffix}"
    slip.export_model(sub, str(path))
    assert capfd.readouterr() == ("", "")
    assert list(tmp_path.iterdir()) == [path]
    best = pytest.approx(optimum(sub))

    scip = solved_by_scip(path)
    values = {variable.name: scip.getVal(variable) for variable in scip.getVars()}
    assert sub.objective([round(values[f"d_{i}_{j}"]) for i, j in np.ndindex(3, 3)]) == best
    assert scip.getObjVal() == best

    highs = highspy.Highs()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == best

    with gurobipy.Env() as environment, gurobipy.read(str(path), environment) as gurobi:
        gurobi.optimize()
        assert gurobi.ObjVal == best


@pytest.mark.parametrize(
    ("name", "message"), [("ip.txt", r"\.mps or \.lp"), ("missing/ip.lp", "Cannot write")]
)
def test_a_bad_path_is_named(tmp_path, name, message):
    with pytest.raises(slip.InputError, match=message):
        slip.export_model(EXAMPLE_7_8, tmp_path / name)
