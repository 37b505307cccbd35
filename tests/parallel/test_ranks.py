import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT

MPI = pytest.importorskip("mpi4py.MPI")


def test_four_ranks_on_two_nodes(tmp_path):
    code = f"from tests.parallel import on_four_ranks; on_four_ranks.main({str(tmp_path)!r})"
    flags = ["-n", "4", *["--oversubscribe"] * (MPI.get_vendor()[0] == "Open MPI")]
    line = [sys.executable, "-m", "slip", "mpiexec", *flags, sys.executable, "-c", code]
    # MPICH then treats the ranks as two nodes, which still talk through shared memory.
    nodes = {"MPIR_CVAR_NUM_CLIQUES": "2", "UCX_TLS": "self,sm"}
    done = subprocess.run(line, cwd=ROOT, env=os.environ | nodes, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "agreed\n"), done.stderr
