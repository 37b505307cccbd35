"""Points are found in curved elements, in any unit of length and far from the origin."""

import basix.ufl
import dolfinx
import meshio
import numpy as np
import pytest
import ufl
from mpi4py import MPI

import slip
from slip import fem
from slip.fem.fields import output
from slip.fem.symbolic.compiler import compile_form
from tests.fem.examples import MESHES
from tests.fem.test_cells import KINDS, cells_of, distorted, numbered, unit

PLACES = [(1, 0), (1e-9, 0), (1e6, 0), (1e-2, 5e5)]


def bent(kind, degree, size=1, shift=0):
    """The unit square or cube, sheared by a polynomial. Third order has Lobatto's nodes."""

    def shear(x):
        x = np.array(x)
        x[:, 1] += 2.5 * (x[:, 0] - 0.3) ** degree
        return size * x + shift

    straight = unit(kind)
    top = straight.topology.dim
    space = dolfinx.fem.functionspace(straight, ("Lagrange", degree))
    element = basix.ufl.element("Lagrange", kind, degree, shape=(top,))
    corners = straight.geometry.x[cells_of(straight)]
    linear = basix.ufl.element("Lagrange", kind, 1).tabulate(0, space.element.basix_element.points)
    nodes = (linear[0] @ corners)[:, :, :top].reshape(-1, top)
    _, first, numbers = np.unique(nodes.round(9), axis=0, return_index=True, return_inverse=True)
    domain = dolfinx.mesh.create_mesh(
        MPI.COMM_SELF, numbers.reshape(len(corners), -1), e=ufl.Mesh(element), x=shear(nodes[first])
    )
    return straight, domain, shear


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_each_point_is_found_in_its_curved_element(kind, degree, caplog):
    for size, shift in PLACES:
        straight, domain, shear = bent(kind, degree, size, shift)
        mesh, top = fem.from_mesh(domain), straight.topology.dim
        assert mesh.grid.cell_measures.sum() == pytest.approx(size**top, rel=1e-6, abs=0)
        points = np.random.default_rng(0).random((200, top))
        tree, padded = (
            dolfinx.geometry.bb_tree(straight, top),
            np.pad(points, [(0, 0), (0, 3 - top)]),
        )
        near = dolfinx.geometry.compute_collisions_points(tree, padded)
        holders = dolfinx.geometry.compute_colliding_cells(straight, near, padded)
        numbers = mesh.cellwise(np.arange(len(mesh.grid.centroids)))
        assert (fem.values_at(numbers, shear(points)) == holders.array[holders.offsets[:-1]]).all()
        points[:50, 1] = np.arange(50) % 2  # on the curved walls
        x = mesh.interpolate(lambda x, a=shift, b=size: (x - a) / b, degree)
        expected = (shear(points) - shift) / size
        assert fem.values_at(x, shear(points)) == pytest.approx(
            expected, abs=1e-6 if shift else 1e-12
        )
        with pytest.raises(slip.InputError, match="outside the mesh"):
            fem.values_at(x, shear([[0.2, -1e-4, 0.5][:top]]))
    assert not caplog.text


def test_a_bulging_edge_decides_for_values_sensors_and_pictures(tmp_path):
    nodes = [(0, 0), (1, 0), (0, 1), (1, 1), (0.5, 0), (0.6, 0.6), (0, 0.5), (1, 0.5), (0.5, 1.1)]
    triangles = [("triangle6", [(1, 3, 2, 7, 8, 5), (0, 1, 2, 4, 5, 6)])]
    meshio.Mesh(nodes, triangles).write(path := tmp_path / "two.xdmf")
    mesh, control, points = fem.from_mesh(path), np.array([1, 1000]), [(0.55, 0.55), (0.25, 1.06)]
    assert fem.values_at(mesh.cellwise(control), points).tolist() == [1000, 1]
    equation = fem.StateEquation(mesh, lambda y, u, v: (y - u) * v * ufl.dx, element=("DG", 0))
    problem = fem.ControlProblem(equation, lambda y, u: y(points) @ [1, 2])
    assert problem.objective(control) == pytest.approx(1002)
    x, y = (np.indices(shape := mesh.grid.raster.shape).T + 0.5).T / np.reshape(shape, (2, 1, 1))
    below = x + 1.1 * y < 1 + 0.2 * (1 - (x - 1.1 * y) ** 2)
    assert ((mesh.grid.raster == 1) == below).all()


@pytest.mark.parametrize(("size", "shift"), PLACES)
@pytest.mark.parametrize("make", [fem.interval, fem.rectangle, fem.box])
def test_points_in_boxes_of_any_size(make, size, shift):
    mesh = make(8, (shift, shift + size))
    x = mesh.interpolate(lambda x: (x[0] - shift) / size)
    points = np.random.default_rng(0).random((100, len(mesh.bounds)))
    points[:20] = points[:20].round()
    assert fem.values_at(x, shift + size * points) == pytest.approx(points[:, 0], abs=1e-7)


def test_a_thin_film_has_a_tolerance_of_its_own():
    mesh = fem.rectangle(4, [(0, 1), (0, 1e-8)])
    height = mesh.interpolate(lambda x: 1e8 * x[1])
    assert fem.values_at(height, (0.3, 6e-9)) == pytest.approx(0.6)
    with pytest.raises(slip.InputError, match="outside"):
        fem.values_at(height, (0.3, 2e-8))
    with pytest.raises(slip.InputError, match="no node"):
        fem.StateEquation(mesh, lambda y, u, v: y * v * ufl.dx, fem.Dirichlet(at=(0, 1e-9))).solve(
            0
        )


@pytest.mark.parametrize(
    ("kind", "element"),
    [
        ("quadrilateral", {"family": "RT", "degree": 2}),
        ("tetrahedron", {"family": "N1curl", "degree": 2}),
        ("triangle", {"family": "Regge", "degree": 1}),
        ("hexahedron", {"family": "P", "degree": 3, "shape": (2,)}),
        ("triangle", {"family": "P", "degree": 1, "shape": (2, 2), "symmetry": True}),
        ("tetrahedron", {"family": "DG", "degree": 1, "shape": (3, 3)}),
    ],
)
def test_any_element_has_the_values_that_ufl_gives_it(kind, element):
    domain = distorted(kind)
    top = domain.topology.dim
    space = dolfinx.fem.functionspace(domain, basix.ufl.element(cell=kind, **element))
    function = dolfinx.fem.Function(space)
    function.x.array[:] = np.random.default_rng(0).random(len(function.x.array))
    points, values = (
        dolfinx.fem.Expression(f, np.array([[0.2, 0.3, 0.1][:top]])).eval(domain, numbered(domain))
        for f in (ufl.SpatialCoordinate(domain), function)
    )
    assert fem.values_at(function, points.reshape(-1, top)).ravel() == pytest.approx(values.ravel())


@pytest.mark.parametrize("kind", KINDS)
def test_third_order_from_gmsh_and_xdmf(kind, tmp_path):
    sources = [MESHES / f"ring_{kind}.msh"]
    mesh = fem.from_mesh(sources[0])
    area = dolfinx.fem.assemble_scalar(compile_form(1 * ufl.dx(mesh.domain)))
    assert area == pytest.approx(3 * np.pi / 4, rel=2e-4)
    with output.xdmf(mesh, tmp_path) as write:
        write(mesh.cellwise(1), {"state": mesh.interpolate(lambda x: x)}, 0.0)
    if kind == "hexahedron":  # meshio leaves the nodes in Gmsh's order
        assert (tmp_path / "state.pvd").exists()
        read = meshio.read(sources[0])
        meshio.Mesh(read.points, read.cells).write(tmp_path / "fields.xdmf")
    for source in (*sources, tmp_path / "fields.xdmf"):
        grid, lattice = fem.from_mesh(source).grid, fem.from_mesh(source, 3).grid
        assert grid.cell_measures.sum() == pytest.approx(area)
        assert lattice.cell_measures[lattice.design].sum() == pytest.approx(area)
        rim = 2 + 1.5 * np.pi + 2 * area * kind.endswith("hedron")
        assert grid.graph(boundary=0).jumps(np.ones(grid.shape)) == pytest.approx(rim, rel=2e-4)


def test_a_derivative_at_a_point_of_a_curved_element():
    mesh, point = fem.from_mesh(MESHES / "ring_quadrilateral.msh"), np.array([1.3, 1.1])
    equation = fem.StateEquation(mesh, lambda y, u, v: (y - u * mesh.x[0] ** 2) * v * ufl.dx)
    left, right = fem.values_at(equation.solve(1), point + np.array([(-1e-6, 0), (1e-6, 0)]))
    problem = fem.ControlProblem(equation, lambda y, u: y.dx(0)(point))
    assert problem.objective(np.ones(2)) == pytest.approx((right - left) / 2e-6, rel=1e-4)


def test_a_lattice_follows_curved_sides():
    grid = fem.from_mesh(MESHES / "ring_quadrilateral.msh", 2).grid
    side = np.pi / 3 + np.sqrt(3) / 2 - 1
    corner = np.pi / 3 + 1 - np.sqrt(3)
    expected = np.array([(1 - np.pi / 4, side), (side, corner)])
    assert grid.cell_measures == pytest.approx(expected, abs=1e-3)


def test_a_control_passes_to_the_elements_within_its_own():
    coarse = fem.from_mesh(domain := distorted("triangle"))
    domain.topology.create_entities(1)
    fine = fem.from_mesh(dolfinx.mesh.refine(domain)[0])
    control = np.arange(8)
    finer = fine.grid.transfer(control, coarse.grid)
    assert np.bincount(finer, fine.grid.cell_measures) == pytest.approx(coarse.grid.cell_measures)
