import json
import runpy
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest

from slip.problems import BUILT_IN
from tests.toys import write_config

SLIP = [sys.executable, "-m", "slip"]


def test_a_new_problem_checks_and_runs_and_is_never_overwritten(cli, tmp_path):
    assert cli("new", "my plate").exit_code == 0
    checked = cli("check", "my plate.yaml", "--set", "n=6")
    assert (checked.exit_code, "The gradient is right" in checked.output) == (0, True)
    ran = cli("run", "my plate", "--set", "n=6")
    (folder,) = (tmp_path / "results" / "runs").iterdir()
    objective = json.loads((folder / "summary.json").read_text())["objective"]
    assert f"J       {objective:.7e}" in ran.output
    assert "\x1b" not in ran.output
    assert (folder / "fields" / "fields.xdmf").exists()
    (tmp_path / "my plate.py").unlink()
    assert "exists already" in cli("new", "my plate").output
    assert not (tmp_path / "my plate.py").exists()


@pytest.mark.parametrize("example", BUILT_IN)
def test_a_new_problem_may_start_from_any_example(cli, tmp_path, example):
    for name in ("first", "second"):  # which share the data files
        assert cli("new", name, "--like", example).exit_code == 0
    lines = (tmp_path / "second.yaml").read_text().splitlines()
    assert {"problem: second.py:Second", "start: auto"} <= set(lines)
    assert callable(runpy.run_path(str(tmp_path / "second.py"))["Second"])
    assert (tmp_path / "camera.png").exists() == (example == "imaging")
    assert (tmp_path / "room.msh").exists() == (example == "room")


def test_a_new_problem_keeps_other_data_and_knows_its_examples(cli, tmp_path):
    (tmp_path / "camera.png").write_text("mine")
    assert "camera.png exists already" in cli("new", "a", "--like", "imaging").output
    assert "Did you mean 'pipes'" in cli("new", "a", "--like", "pipe").output
    assert [path.name for path in tmp_path.iterdir()] == ["camera.png"]


def test_check_says_that_a_gradient_is_wrong(cli, tmp_path):
    checked = cli("check", write_config(tmp_path, "slope: 1.01"))
    assert (checked.exit_code, "The gradient is wrong" in checked.output) == (1, True)


def test_an_exception_in_the_problem_is_located_and_leaves_no_empty_folder(cli, tmp_path):
    ran = cli("run", write_config(tmp_path, "fail_at: 0"), "--out", "out")
    assert ran.exit_code == 1
    assert ran.output.startswith(f"Error: {tmp_path}/fit.py, line 17: ZeroDivisionError")
    assert ran.output.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_a_problem_file_or_run_folder_as_config_points_to_the_config(cli, tmp_path, no_drawing):
    ran = cli("run", write_config(tmp_path, "max_iterations: 1"), "--out", "out")
    assert "work    1 iteration, " in ran.output
    assert "a YAML file with 'problem: fit.py:Name'" in cli("check", "fit.py").output
    assert "is out/config.yaml" in cli("run", "out").output
    assert cli("run", "out/config.yaml", "--out", "out", "--resume").exit_code == 0


@pytest.mark.parametrize("how", ["interrupt", "closed pipe"])
def test_a_run_ends_quietly_and_leaves_its_folder(tmp_path, how):
    path = write_config(tmp_path, base="problem: fit.py:Fit\nn: 20000\nalpha: 1e-2\nradius: 1")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*SLIP, "run", path, "--out", tmp_path / "out"], **pipes) as process:
        for _ in range(3):
            process.stdout.readline()
        if how == "interrupt":
            process.send_signal(signal.SIGTERM)
            assert process.communicate(timeout=60)[1].endswith("Interrupted.\n")
        else:
            process.stdout.close()
            assert process.stderr.read() == ""
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "interrupted"


def test_help_loads_no_numpy_and_solve_no_dolfinx(tmp_path):
    code = """if True:
        import sys, slip.cli
        slip.cli.commands(["--help"], standalone_mode=False)
        assert "numpy" not in sys.modules
        slip.save_subproblem(slip.Subproblem([[-9, 1], [1, 1]], [[0, 0], [0, 0]]), "a.npz")
        slip.cli.commands(["solve", "a.npz"], standalone_mode=False)
        assert not {"dolfinx", "mpi4py", "matplotlib"} & set(sys.modules)
    """
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


def test_a_plain_run_loads_nothing_heavy_and_tells_the_whole_time(tmp_path):
    program = "import atexit, sys, slip.cli; atexit.register(lambda: print(*sys.modules))"
    words = ["run", "ad2d", "--set", "n=4", "--out", tmp_path]
    output = subprocess.check_output([sys.executable, "-c", f"{program}; slip.cli.main()", *words])
    loaded = set(output.decode().splitlines()[-1].split())
    heavy = {
        "matplotlib.pyplot",
        "rich",
        "jinja2",
        "casadi",
        "h5py",
        "meshio",
        "highspy",
        "pyscipopt",
    }
    heavy |= {f"scipy.{part}" for part in ("optimize", "spatial", "ndimage", "special", "linalg")}
    if version("scipy").startswith(("1.14.", "1.15.")):
        heavy.remove("scipy.linalg")  # scipy.sparse brings it along
    assert "dolfinx" in loaded
    assert loaded & heavy == set()
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert len(summary["pictures"]) == 4
    assert summary["seconds"]["waited"] > summary["seconds"]["total"]
    assert b"\nwaited  " in output
