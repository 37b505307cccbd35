"""Launchers are played by their variables."""

import multiprocessing
import os
import re
import subprocess
import sys
from importlib.util import find_spec

import pytest

from slip import launch
from slip.parallel import pool
from tests.toys import write_config

SRUN = {"SLURM_NTASKS": "4", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "1"}
PMIX = {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.1.0"}


@pytest.mark.parametrize(
    ("variables", "size"),
    [
        ({}, 1),
        (SRUN, 4),
        ({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, 1),  # a batch script
        (SRUN | PMIX | {"SLURM_PTY_PORT": "1"}, 1),
        (SRUN | {"PMI_SIZE": "8"}, 8),  # mpiexec within a job
        (PMIX | {"OMPI_COMM_WORLD_SIZE": "2"}, 2),
        (PMIX, None),
        ({"PMI_SIZE": ""}, 1),
    ],
)
def test_the_number_of_processes(monkeypatch, variables, size):
    monkeypatch.setattr(os, "environ", variables | {"HOME": "kept"})
    assert launch.size() == size
    launch.forget()
    assert (launch.size(), os.environ["HOME"]) == (1, "kept")


@pytest.mark.parametrize(
    ("step", "task", "has_terminal", "size"),
    [
        ("0", "0", True, 1),  # typed in the shell of srun --pty
        ("4294967290", "0", False, 1),  # or in that of salloc
        ("1", "0", False, 4),  # started by srun in such a shell
        ("1", "1", False, 4),
    ],
)
def test_a_step_is_told_from_the_shell_that_started_it(step, task, has_terminal, size):
    variables = SRUN | {"SLURM_PTY_PORT": "1", "SLURM_STEP_ID": step, "SLURM_PROCID": task}
    ends = os.openpty()
    done = subprocess.run(
        [sys.executable, "-c", "from slip import launch; print(launch.size())"],
        env=os.environ | variables,
        stdin=ends[1] if has_terminal else subprocess.DEVNULL,
        capture_output=True,
        start_new_session=True,
    )
    for end in ends:
        os.close(end)
    assert int(done.stdout) == size


def python_under(variables, *words):
    line, environment = [sys.executable, *words], os.environ | variables
    return subprocess.run(line, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("variables", [SRUN, SRUN | PMIX, PMIX])
def test_tasks_that_would_run_alone_are_refused(variables):
    if not find_spec("dolfinx_solver"):
        pytest.skip("another MPI than the wheel's would look for its launcher")
    done = python_under(variables, "-c", "from slip.cli.mpi import join_world; join_world()")
    assert re.search(r"UnsupportedError: .* alone.* 'srun --mpi=pmi2'\.$", done.stderr)


def test_a_sweep_forks_before_mpi_starts_even_under_a_launcher(tmp_path):
    pytest.importorskip("mpi4py")
    path = write_config(tmp_path)
    with path.with_suffix(".py").open("a") as file:
        file.write("""
import os, sys
from mpi4py import MPI
assert vars(sys).setdefault("started_mpi", os.getpid()) == os.getpid()
""")
    one_task = PMIX | {"SLURM_STEP_NUM_TASKS": "1"}
    done = python_under(
        one_task, "-m", "slip", "sweep", path, "--over", "n=4", "--out", tmp_path / "o"
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_no_fork_while_a_fabric_is_open(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "_FABRICS", (f"{tmp_path}/infiniband/",))
    (tmp_path / "infiniband").mkdir()
    assert pool.can_fork() == (sys.platform == "linux")
    with (tmp_path / "infiniband" / "uverbs0").open("w"):
        assert not pool.can_fork()
        asked, get_context = [], multiprocessing.get_context
        monkeypatch.setattr(
            multiprocessing, "get_context", lambda how: asked.append(how) or get_context(how)
        )
        assert (list(pool.share_out(abs, [], 1)), asked) == ([], ["spawn"])
