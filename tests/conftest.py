import gc
import json
import os
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

import slip  # noqa: F401  (lets test modules import dolfinx first)
from tests.toys import write_config

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=100)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=5000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

# A background job ignores Ctrl-C, and so would the programs that the tests start and interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# A waiting MPI rank would otherwise spin, and take the core from the rank that it waits for.
os.environ["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"

# UFL makes many small objects, and each collection walks through all that the tests have loaded.
gc.set_threshold(20_000, 20, 20)

ROOT = Path(__file__).parents[1]

#: The lines of slow.txt that name none of the collected tests.
UNMATCHED = pytest.StashKey[set]()


def pytest_configure(config):
    """The forms are small and many, so they compile unoptimised, also in programs that we start."""
    home = tempfile.TemporaryDirectory(prefix="slip-tests-")
    config.add_cleanup(home.cleanup)
    config.add_cleanup(gc.unfreeze)  # `slip run` freezes the garbage of earlier tests too
    (folder := Path(home.name, "dolfinx")).mkdir()
    options = {"cffi_extra_compile_args": ["-O0", "-g0"]}
    (folder / "dolfinx_jit_options.json").write_text(json.dumps(options))
    os.environ["XDG_CONFIG_HOME"] = home.name


@pytest.hookimpl(tryfirst=True)  # before `-m` reads the marks
def pytest_collection_modifyitems(config, items):
    lines = (ROOT / "tests" / "slow.txt").read_text(encoding="utf-8").splitlines()
    slow = {line for line in lines if line and not line.startswith("#")}
    config.stash[UNMATCHED] = set(slow)
    for item in items:
        case = item.nodeid.removeprefix("tests/")
        if matched := slow & {case, case.partition("[")[0], case.partition("::")[0]}:
            item.add_marker("slow")
            config.stash[UNMATCHED] -= matched


@pytest.fixture
def config(tmp_path):
    return lambda *lines, **options: write_config(tmp_path, *lines, **options)


@pytest.fixture
def no_drawing(monkeypatch):
    monkeypatch.setattr("slip.runs.plots.save", lambda picture, path: path.touch())


@pytest.fixture(scope="session")
def published():
    """The folder of published instances."""
    if folder := os.environ.get("SLIP_DATA"):
        assert (Path(folder) / "grid2d").is_dir(), f"SLIP_DATA is {folder}, which has no grid2d."
        return Path(folder).absolute()
    pytest.skip("needs the published instances; set SLIP_DATA to their folder")
