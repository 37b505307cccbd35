"""A problem ends alike in any unit of length, anywhere, and with its axes in any order."""

import itertools

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from ufl import dot, dx, grad

import slip
from slip import fem
from tests.fem.test_cells import KINDS, cells_of, unit

SIDES = [("left", "right"), ("bottom", "top"), ("back", "front")]
LENGTHS = np.array([1.5, 1.0, 0.75])
GEOMETRIES = ["interval", "rectangle", "box", *KINDS]


class Frame:
    """The axis k of the problem as it is stated lies along `axes[k]`."""

    def __init__(self, size, shift, axes):
        self.size, self.shift, self.axes = size, shift, list(axes)

    def placed(self, points):
        return self.size * (np.asarray(points)[..., np.argsort(self.axes)] + self.shift)

    def stated(self, x):
        return x[self.axes] / self.size - self.shift


def make_mesh(geometry, frame, rng):
    top = len(frame.axes)
    lengths, order = LENGTHS[:top], np.argsort(frame.axes)
    design = (lambda x: frame.stated(x)[0] < 1.02) if rng.random() < 0.5 else None
    if geometry not in KINDS:
        counts = np.array({1: [24], 2: [6, 4], 3: [4, 3, 2]}[top])[order]
        domain = frame.placed([0 * lengths, lengths]).T
        return getattr(fem, geometry)(counts.squeeze().tolist(), domain, design=design)
    even = unit(geometry, 4 if top == 2 else 2)
    x = even.geometry.x[:, :top]
    x = x + ((x > 0) & (x < 1)) * rng.uniform(-0.05, 0.05, x.shape)
    element = ufl.Mesh(basix.ufl.element("Lagrange", geometry, 1, shape=(top,)))
    domain = dolfinx.mesh.create_mesh(
        MPI.COMM_SELF,
        cells_of(even).astype(np.int64),
        e=element,
        x=frame.placed(x * lengths).copy(),
    )
    return fem.from_mesh(domain, n=rng.choice([None, 4]), design=design)


def solved(geometry, frame, seed):
    """J, and the control at some points."""
    rng, size, top = np.random.default_rng(seed), frame.size, len(frame.axes)
    mesh = make_mesh(geometry, frame, rng)
    wall, vent = SIDES[frame.axes[0]][0], SIDES[frame.axes[-1]][1]
    source, *sensors = frame.placed(rng.random((4, top)) * LENGTHS[:top])
    waves = rng.uniform(2, 5, top)
    target = mesh.interpolate(lambda x: 0.4 + 0.4 * np.sin(waves @ frame.stated(x)))

    def weak_form(y, u, v):
        inside = (0.02 * size**2 * dot(grad(y), grad(v)) + (y - u) * v) * dx
        return inside + 0.1 * size * y * v * mesh.ds(vent) - (0.01 * size**top * v)(source)

    # Some users divide by the volume, and some leave J in their units.
    unit_of_j = size ** rng.choice([0, top]).item()

    def objective(y, u):
        tracking = (y - target) ** 2 * dx + 0.1 * size * y**2 * mesh.ds(vent)
        return unit_of_j * (tracking / size**top + 0.05 * sum((y(sensors) - 0.5) ** 2))

    corner = frame.placed(LENGTHS[:top])
    walls = [fem.Dirichlet(0.2, on=wall), fem.Dirichlet(0.1, at=corner)]
    problem = fem.ControlProblem(fem.StateEquation(mesh, weak_form, walls), objective)
    result = slip.optimize(problem, values=[0, 1], alpha=2e-3 * unit_of_j / size ** (top - 1))
    probes = frame.placed(rng.random((200, top)) * LENGTHS[:top])
    return result.objective / unit_of_j, fem.values_at(mesh.cellwise(result.control), probes)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_run_ends_alike_in_any_frame(geometry, caplog):
    top = {"interval": 1, "box": 3}.get(geometry, 2 + geometry.endswith("hedron"))
    for seed in range(2):
        rng, orders = np.random.default_rng(seed), list(itertools.permutations(range(top)))
        value, control = solved(geometry, Frame(1.0, 0, orders[0]), seed)
        assert 0 < control.mean() < 1
        frames = [Frame(size, 0, orders[0]) for size in (1e-9, 1e6)]
        frames += [Frame(1.0, -1e6, orders[0]), Frame(1.0, 0, orders[-1])]
        frames.append(Frame(10 ** rng.uniform(-9, 6), rng.uniform(0, 1e4), rng.permutation(top)))
        for frame in frames:
            other, same = solved(geometry, frame, seed)
            assert other == pytest.approx(value, rel=1e-6), vars(frame)
            assert same == pytest.approx(control, abs=1e-6), vars(frame)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
