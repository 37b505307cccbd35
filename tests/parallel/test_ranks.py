import os
import subprocess
import sys

import pytest
from hypothesis import settings

from tests.conftest import ROOT

MPI = pytest.importorskip("mpi4py.MPI")


def assert_four_ranks_pass(test, folder, **variables):
    code = f"from tests.parallel.on_four_ranks import main; main({test!r}, {str(folder)!r})"
    flags = ["-n", "4", *["--oversubscribe"] * (MPI.get_vendor()[0] == "Open MPI")]
    line = [sys.executable, "-m", "slip", "mpiexec", *flags, sys.executable, "-c", code]
    variables = os.environ | variables | {"MPIEXEC_TIMEOUT": "600"}
    done = subprocess.run(line, cwd=ROOT, env=variables, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "agreed\n"), done.stderr


def test_each_mode_on_four_nodes(tmp_path):
    # MPICH then takes each rank for a node, though they still talk through shared memory.
    assert_four_ranks_pass("toys", tmp_path, MPIR_CVAR_NOLOCAL="1", UCX_TLS="self,sm")


@pytest.mark.skipif(settings().max_examples <= 100, reason="needs HYPOTHESIS_PROFILE=thorough")
def test_each_kind_of_problem_on_four_ranks(tmp_path):
    assert_four_ranks_pass("shipped_problems", tmp_path)
