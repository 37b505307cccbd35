"""Real signals to real processes."""

import signal
import subprocess
import sys

import numpy as np
import pytest

import slip
from tests.toys import write_config

# It hangs in C with the GIL held, and ignores signals, as a factorisation does.
STUCK = """
import ctypes, os
evaluate = Fit.objective
def objective(self, control):
    if control.sum() > 6 and "STUCK" in os.environ:
        print("stuck", flush=True)
        mutex = ctypes.create_string_buffer(128)
        for _ in range(2):
            ctypes.PyDLL(None).pthread_mutex_lock(mutex)
    return evaluate(self, control)
Fit.objective = objective
"""


@pytest.mark.skipif(sys.platform != "linux", reason="relies on glibc's mutex")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_a_stuck_run_ends_and_resumes(tmp_path, monkeypatch, no_drawing, number, status):
    path, out = write_config(tmp_path), tmp_path / "out"
    with path.with_suffix(".py").open("a") as file:
        file.write(STUCK)
    command = [sys.executable, "-m", "slip", "run", path, "--out", out]
    with monkeypatch.context() as environment:
        environment.setenv("STUCK", "1")
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    with process:
        try:
            assert "stuck\n" in process.stdout
            with pytest.raises(slip.InputError, match="Another run"):
                slip.run_config(path, out=out, resume=True)
            process.send_signal(number)
            assert process.wait(60) == status
        finally:
            process.kill()
    resumed = slip.run_config(path, out=out, resume=True)
    assert np.array_equal(resumed.control, slip.run_config(path).control)
