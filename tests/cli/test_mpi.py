"""Runs on two real ranks."""

import json
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

import slip
from tests.toys import write_config

pytestmark = pytest.mark.skipif(not find_spec("mpi4py"), reason="needs MPI")


def on_two_ranks(*words):
    slip_command = [sys.executable, "-m", "slip"]
    command = [*slip_command, "mpiexec", "-n", "2", *slip_command, "run", *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize("parallel", ["patches", "mesh"])
def test_both_modes_give_the_serial_result(tmp_path, parallel):
    settings = {"n": 12, "patches": "SQR4", "parallel": parallel}
    serial = slip.run_config("cd2d", settings)
    flags = [f"--set={key}={value}" for key, value in settings.items()]
    done = on_two_ranks("cd2d", *flags, "--out", tmp_path)
    assert (done.returncode, done.stderr, done.stdout.count("\nfolder")) == (0, "", 1)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["ranks"], summary["subproblems"]) == (2, serial.subproblems)
    assert summary["objective"] == pytest.approx(serial.objective, rel=1e-9)
    assert np.array_equal(np.load(tmp_path / "control.npy"), serial.control)
    assert (tmp_path / "state.png").exists()


@pytest.mark.parametrize("parallel", ["patches", "mesh"])
def test_an_error_on_one_rank_ends_all_with_its_message(tmp_path, parallel):
    path = write_config(tmp_path, "patches: SQR4", f"parallel: {parallel}")
    # On a shared mesh, rank 0 is left waiting inside the problem.
    path.with_suffix(".py").write_text(f"""\
from mpi4py import MPI
class Fit:
    def __init__(self):
        if MPI.COMM_WORLD.rank == 1:
            raise ValueError("only here")
        if {parallel == "mesh"}:
            MPI.COMM_WORLD.Barrier()
    objective = gradient = print
""")
    done = on_two_ranks(path, "--out", tmp_path / "out")
    assert done.returncode != 0
    assert done.stderr.count("fit.py, line 5: ValueError: only here") == 1
    assert "Traceback" not in done.stderr
