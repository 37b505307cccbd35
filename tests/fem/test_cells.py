"""Control cells on any geometry: their measures, the map to the elements, and pictures."""

import pickle

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI

import slip
from slip import fem, limits
from slip.fem.fields import output
from slip.methods.taylor import taylor_test
from slip.model.picture import Image
from tests.fem import examples
from tests.fem.examples import PLATE

KINDS = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def unit(kind, n=2):
    top, cell = 2 + kind.endswith("hedron"), dolfinx.mesh.to_type(kind)
    create = dolfinx.mesh.create_unit_square if top == 2 else dolfinx.mesh.create_unit_cube
    return create(MPI.COMM_SELF, *[n] * top, cell)


def numbered(domain):
    return np.arange(domain.topology.index_map(domain.topology.dim).size_local, dtype=np.int32)


def cells_of(domain):
    return dolfinx.mesh.entities_to_geometry(domain, domain.topology.dim, numbered(domain))


def distorted(kind):
    """The unit square or cube, with its middle node out of place."""
    domain = unit(kind)
    x = domain.geometry.x[:, : domain.geometry.dim]
    x[(x == 0.5).all(axis=1)] += [0.11, -0.07, 0.05][: x.shape[1]]
    return domain


def by_element(mesh, function):
    """In the order in which the elements were made."""
    return function[np.argsort(mesh.domain.topology.original_cell_index)]


@pytest.mark.parametrize("kind", KINDS)
def test_overlaps_add_up_for_each_cell_and_each_element(kind):
    domain = distorted(kind)
    elements, mesh = fem.from_mesh(domain).grid, fem.from_mesh(domain, 5)
    grid = mesh.grid
    assert grid.cell_measures == pytest.approx(np.full(grid.shape, 1 / grid.weights.size))
    # The mean of the cells' centres over an element is near its centroid, and exact in total.
    centres = by_element(
        mesh, mesh.control_map.to_elements(grid.centroids.reshape(*grid.shape, -1))
    )
    assert centres == pytest.approx(elements.centroids, abs=0.03)
    control = np.random.default_rng(0).random(grid.shape)
    integral = by_element(mesh, mesh.control_map.to_elements(control)) @ elements.cell_measures
    assert integral == pytest.approx(control.mean(), rel=1e-10)


def test_the_shares_of_a_tetrahedron_are_exact():
    corner = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    points = np.vstack([np.zeros(3), np.eye(3)])
    domain = dolfinx.mesh.create_mesh(MPI.COMM_SELF, np.array([range(4)]), e=corner, x=points)
    grid = fem.from_mesh(domain, 4).grid
    expected = np.array([1, 1, 5 / 6, 1 / 6, 0, 0, 0, 0, 0, 0])[np.indices(grid.shape).sum(axis=0)]
    assert 64 * grid.cell_measures == pytest.approx(expected)
    assert (grid.design == (expected > 0)).all()
    with pytest.raises(slip.InputError, match="No face of the mesh lies in the top side"):
        fem.from_mesh(domain).ds("top")


@pytest.mark.parametrize("kind", KINDS)
def test_second_order_elements_have_their_true_measures(kind, tmp_path):
    straight = unit(kind)
    top = straight.topology.dim
    space = dolfinx.fem.functionspace(straight, ("Lagrange", 2))
    x = space.tabulate_dof_coordinates()[:, :top]
    x[:, 1] += x[:, 0] ** 2  # a shear, which keeps volumes
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", kind, 2, shape=(top,)))
    domain = dolfinx.mesh.create_mesh(MPI.COMM_SELF, space.dofmap.list.astype(int), e=geometry, x=x)
    mesh = fem.from_mesh(domain)
    state = mesh.interpolate(lambda x: x[0])
    with output.xdmf(mesh, tmp_path) as write:
        write(mesh.cellwise(1), {"state": state}, 0.0)
    parabola = np.sqrt(5) / 2 + np.arcsinh(2) / 4
    for grid in mesh.grid, fem.from_mesh(tmp_path / "fields.xdmf").grid:
        assert grid.cell_measures.sum() == pytest.approx(1)
        border = grid.graph(boundary=0).jumps(np.ones(grid.shape))
        assert border == pytest.approx(2 * parabola + 2 * (top - 1), rel=1e-4)
    assert fem.from_mesh(domain, 3).grid.cell_measures.sum() == pytest.approx(1)


@pytest.mark.parametrize("n", [None, 4, 30])
def test_jumps_to_the_background_count_and_those_to_walls_only_if_asked(n):
    grid = fem.from_mesh(PLATE, n, design="steel").grid
    ones = np.ones(grid.design.sum())
    assert grid.cell_measures[grid.design].sum() == pytest.approx(1)
    assert grid.graph().jumps(ones) == pytest.approx(1)
    assert grid.graph(background=1).jumps(ones) == 0
    assert grid.graph(boundary=0).jumps(ones) == pytest.approx(4)


def test_square_cells_overhang_evenly():
    grid = fem.from_mesh(PLATE, 5).grid
    assert grid.domain == pytest.approx(np.array([(0, 2), (-0.1, 1.1)]))
    assert grid.cell_measures / 0.16 == pytest.approx(np.tile([0.75, 1, 0.75], (5, 1)))


@pytest.mark.parametrize("blend", [True, False])
@pytest.mark.parametrize(
    "make",
    [
        lambda **region: fem.from_mesh(PLATE, **region),
        lambda **region: fem.from_mesh(PLATE, 7, **region),
        lambda **region: fem.interval(5, (0, 2), [1, 2, 1, 1, 3], **region),
        lambda **region: fem.rectangle((4, 3), (0, 2), **region),
        lambda **region: fem.box((4, 2, 3), (0, 2), **region),
    ],
)
def test_the_two_maps_are_transposes(make, blend):
    mesh, random = make(design=lambda x: x[0] < 1, background=(3, 4)), np.random.default_rng(0)
    control = random.random((*mesh.grid.shape, 2))
    control[~mesh.grid.design] = np.nan
    values = mesh.control_map.to_elements(control, blend, mesh.grid.background)
    outside = mesh.cellwise(lambda x: x[0]).x.array >= 1
    assert (values[outside] == (3, 4)).all()
    assert (values[~outside] < 1).all()
    slope = random.random(values.shape)
    gradient = mesh.control_map.to_cells(slope, blend=blend)
    assert not gradient[~mesh.grid.design].any()
    assert np.nansum(gradient * control) == pytest.approx((slope * values)[~outside].sum())
    assert blend or np.isin(values[~outside], control).all()


def test_data_count_outside_the_design_and_controls_do_not():
    problem = examples.source(design=lambda x: x[0] < 1, background=2)
    mesh, plain = problem._mesh, examples.source()
    assert (mesh.cellwise(np.ones((6, 4))).x.array == 1).all()
    whole = np.where(mesh.grid.design, 1, 2)
    assert problem.objective(np.ones((6, 4))) == plain.objective(whole)
    assert problem._equations[0].solve(1).x.array == pytest.approx(plain.state(whole).x.array)
    with pytest.raises(slip.InputError, match=r"shape \(6, 4\), not \(6, 4, 2\)"):
        problem.objective(np.ones((6, 4, 2)))


@pytest.mark.parametrize("power", [1, 2])
def test_gradient_on_cells_smaller_than_the_elements(power, caplog):
    problem = examples.plate(20, power)
    assert taylor_test(problem, examples.controls(problem, 1)[0]).passed
    assert ("of the cells have no effect" in caplog.text) == (power == 2)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_pictures_and_rasters(kind):
    domain = distorted(kind)
    domain.geometry.x[:, 1] += domain.geometry.x[:, 0]  # now it fills half of its box
    mesh = fem.from_mesh(domain)
    picture, raster = output.picture(mesh, mesh.interpolate(lambda x: x[0])), mesh.grid.raster
    assert raster.shape == ((200, 400) if raster.ndim == 2 else (32, 64, 32))
    counts = np.bincount(raster[raster >= 0])
    assert counts / counts.sum() == pytest.approx(mesh.grid.cell_measures, abs=0.005)
    assert np.isnan(picture).mean() == pytest.approx(0.5, abs=0.02)
    error = np.nanmax(np.abs(picture.T - np.linspace(0, 1, len(picture))))
    assert error < (0.01 if kind == "quadrilateral" else 1e-6)


def test_elements_can_be_sent_to_another_process():
    grid = fem.from_mesh(PLATE).grid
    assert (pickle.loads(pickle.dumps(grid)).raster == grid.raster).all()


def test_a_state_beyond_the_lattice_has_its_own_domain():
    problem = examples.plate(4)
    image = problem.pictures(np.ones((4, 4)))["state"]
    assert isinstance(image, Image)
    assert image.domain.tolist() == [[0, 2], [0, 1]]
    assert image.samples[-1] == pytest.approx(0, abs=1e-6)
    assert (image.samples[0] > 0.1).all()


def test_a_box_has_six_sides_and_is_drawn_at_its_corners():
    mesh = fem.box((2, 3, 4), [(0, 2), (0, 3), (0, 4)])
    sides = ("left", "right", "bottom", "top", "back", "front")
    assert [len(mesh.parts.facets(side)) for side in sides] == [12, 12, 8, 8, 6, 6]
    picture = output.picture(mesh, mesh.interpolate(lambda x: 20 * x[0] + 5 * x[1] + x[2]))
    assert picture == pytest.approx(np.arange(60).reshape(3, 4, 5))
    numbers = np.arange(24).reshape(2, 3, 4)
    expected = mesh.cellwise(lambda x: numbers[*x.astype(int)]).x.array
    assert (mesh.cellwise(numbers).x.array == expected).all()


@pytest.mark.parametrize("make", [lambda: fem.box(200), lambda: fem.from_mesh(PLATE, 5000)])
def test_what_cannot_fit_is_refused(make, monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 10**9)
    with pytest.raises(slip.UnsupportedError, match="cells needs up to"):
        make()
