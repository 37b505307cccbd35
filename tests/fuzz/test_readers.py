"""A spoilt input gives a sound result or an error of ours, never a traceback."""

import json
import shutil
from contextlib import suppress

import meshio
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import settings
from PIL import Image

import slip
from slip.cli import commands
from slip.io.array_file import read_array, read_arrays
from slip.io.image import read_image
from slip.io.sensors import read_sensors
from tests.conftest import ROOT
from tests.fuzz import damage
from tests.fuzz.damage import pick
from tests.oracle import random_labelled

MESHES = ROOT / "tests" / "fem" / "meshes"
TABLES = [
    "x,y,value\n0.1,0.2,3\n0.5,0.25,-1e-3\n",
    'Readings\n"id";"x [m]";"y [m]";"value"\r\n1;0,1;0,2;1.234,5\r\n2;0,5;0,25;−7\r\n',
    "# x value\n0.1\t3\n0.5\t4\n",
    "sep=|\nvalue|z|y|x\nK|m|m|m\n1|2|3|4\n5|6|7|8\n",
]
PROBLEM = """\
import numpy as np
from slip import Grid

class Fit:
    convex = True

    def __init__(self, n, holed: bool = False):
        self.grid = Grid(n, design=np.arange(np.prod(n)).reshape(n) > 0 if holed else None)

    def gradient(self, u):
        return u - np.sin(np.arange(u.size)).reshape(u.shape)

    def objective(self, u):
        return 0.5 * np.sum(self.gradient(u) ** 2)
"""
MODES = {"values": {"off": 0, "low": 0.4, "on": 1}, "start": "off"}
CONFIGS = [
    MODES | {"n": [8], "min_dwell": {"off": 2, "low": 1, "on": 2}, "max_dwell": [9, 3, 4]},
    {"n": [8], "values": [-2, 0, 0.75], "max_switches": 2, "min_dwell": 2, "dwell_at_ends": True},
    {"n": [3, 4], "values": [[0, 0], [0, 1], [1, 0]], "jump_norm": 2, "boundary": [[0, 0]] * 4},
    MODES | {"n": [3, 4], "jump_costs": [[0, 1, 2], [1, 0, 1], [2, 1, 0]], "holed": True},
    {"n": [4, 4], "tv": "isotropic", "volume": {"min": 0.1, "max": 0.5}, "start": "ramp"},
    {"n": [2, 2, 3], "method": "tiles", "volume": 0.5, "jump_weights": [1, 2, 1], "refine": 0},
]
BASE = {"problem": "fit.py:Fit", "alpha": 0.05, "max_iterations": 2, "threads": 1}


def spoil(rng, path):
    if path.suffix == ".npz" and rng.random() < 0.9:
        np.savez(path, **damage.in_arrays(rng, read_arrays(path)))
    elif path.suffix == ".json" and rng.random() < 0.9:
        path.write_text(json.dumps(damage.in_tree(rng, json.loads(path.read_text()))))
    else:
        path.write_bytes(damage.in_bytes(rng, path.read_bytes()))


def assert_sound_mesh(rng, path):
    cells = slip.fem.from_mesh(path, n=pick(rng, [None, 3])).grid
    assert np.isfinite(cells.centroids).all()
    assert 0 < cells.cell_measures.sum() < np.inf


def gmsh_files(rng, folder):
    path = shutil.copyfile(pick(rng, sorted(MESHES.glob("*.msh"))), folder / "mesh.msh")
    spoil(rng, path)
    assert_sound_mesh(rng, path)


def xdmf_files(rng, folder):
    points = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0.5)])
    blocks = [("triangle", [(0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)]), ("line", [(0, 1)])]
    count, storage = rng.integers(1, 3), pick(rng, ["XML", "XML", "HDF"])
    mesh = meshio.Mesh(points, blocks[:count], cell_data={"tags": [[1, 1, 2, 2], [3]][:count]})
    mesh.write(path := folder / "mesh.xdmf", data_format=storage)
    spoil(rng, path.with_suffix(".h5") if storage == "HDF" and rng.random() < 0.5 else path)
    assert_sound_mesh(rng, path)


def sensors(rng, folder):
    (path := folder / "sensors.csv").write_bytes(pick(rng, TABLES).encode())
    spoil(rng, path)
    points, values = read_sensors(path)
    assert points.shape in [(len(values), dimension) for dimension in (1, 2, 3)]
    assert np.isfinite(points).all() and np.isfinite(values).all()


def tables(rng, folder):
    (path := folder / "table.csv").write_bytes(pick(rng, TABLES).encode())
    spoil(rng, path)
    assert np.isfinite(read_array(path, pick(rng, [None, (2, 2), (2, 3)]))).all()


def pictures(rng, folder):
    kinds = [("png", "u1"), ("png", "u2"), ("tiff", "u2"), ("tiff", "i4"), ("tiff", "f4")]
    suffix, kind = pick(rng, kinds)
    Image.fromarray(rng.integers(200, size=(3, 4)).astype(kind)).save(folder / f"a.{suffix}")
    spoil(rng, folder / f"a.{suffix}")
    assert np.isfinite(read_image(folder / f"a.{suffix}", 2)).all()


def subproblems(rng, folder):
    path = folder / "subproblem.npz"
    slip.save_subproblem(random_labelled(rng.integers(2**32), pick(rng, ["chain", "grid"])), path)
    spoil(rng, path)
    sub = slip.load_subproblem(path)
    assert sub.is_feasible(slip.solve(sub, time_limit=5).step)


def written(folder, keys):
    (folder / "fit.py").write_text(PROBLEM)
    text = json.dumps(BASE | keys).replace("NaN", ".nan").replace("Infinity", ".inf")
    (folder / "fit.yaml").write_text(text)
    return folder / "fit.yaml"


def config_keys(rng, folder):
    keys = pick(rng, CONFIGS)
    name = pick(rng, [name for name in keys if name != "n"])
    keys = keys | {name: damage.in_tree(rng, keys[name])}
    keys |= {key: value for key, value in pick(rng, CONFIGS).items() if rng.random() < 0.1}
    assert np.isfinite(slip.run_config(written(folder, keys)).objective)


def run_folders(rng, folder):
    index = rng.integers(len(CONFIGS))
    config, sound, run = written(folder, CONFIGS[index]), folder / f"sound{index}", folder / "run"
    if not sound.exists():
        slip.run_config(config, out=sound)
    shutil.rmtree(run, ignore_errors=True)
    shutil.copytree(sound, run)
    names = ["cells.npz", "cells.npz", "summary.json", "checkpoint.npz", "iterates.npz"]
    spoil(rng, pick(rng, [run / name for name in names if (run / name).exists()]))
    uses = [
        ["report", run],
        ["run", config, "--out", run, "--resume", "--set", "max_iterations=3"],
        ["run", config, "--out", folder / "next", "--overwrite", "--set", f"start={run}"],
    ]
    slip_command(*pick(rng, uses))


def certificates(rng, folder):
    """Whatever a stored certificate says, the bound stays below a control's J."""
    sound, run = folder / "certified", folder / "run"
    if not sound.exists():
        slip.run_config(written(folder, {"n": [3, 4], "max_iterations": None}), out=sound)
        assert slip_command("certify", sound, "--gap", 0).exit_code == 0
    shutil.rmtree(run, ignore_errors=True)
    shutil.copytree(sound, run)
    spoil(rng, run / pick(rng, ["certificate.npz"] * 3 + ["summary.json"]))
    if slip_command("certify", run, "--time-limit", 1).exit_code == 0:
        best, found = (json.loads((path / "summary.json").read_text()) for path in (sound, run))
        assert (found["lower_bound"] or -np.inf) <= best["objective"] + 1e-9


def slip_command(*words):
    done = CliRunner().invoke(commands, list(map(str, words)))
    assert "Traceback" not in done.output, done.output
    return done


#: How many inputs each reader gets, for every 100 examples of the profile.
READERS = {
    **{gmsh_files: 20, xdmf_files: 10, sensors: 100, tables: 100, pictures: 40},
    **{subproblems: 20, config_keys: 20, run_folders: 3, certificates: 3},
}


@pytest.mark.parametrize("read", READERS)
def test_spoilt_input_is_read_or_refused(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(READERS[read] * settings().max_examples // 100):
        try:
            with suppress(slip.InputError, slip.UnsupportedError):
                read(np.random.default_rng(seed), tmp_path)
        except Exception as error:
            error.add_note(f"The seed is {seed}.")
            raise


@pytest.mark.parametrize("values", [[0, 1], [0, 0.4, 1]])
def test_a_vector_on_the_boundary_of_numbers_is_refused(tmp_path, values):
    keys = {"n": [3, 4], "values": values, "boundary": [[0, 0]] * 4}
    with pytest.raises(slip.InputError, match=r"boundary has \[0, 0\] where a single value"):
        slip.run_config(written(tmp_path, keys))
