"""Groups of inner faces, edges and points, and meshes that are not what their author meant."""

import re

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from ufl import dot, dx, grad

import slip
from slip import fem
from tests.fem.examples import MESHES, PLATE
from tests.fem.test_cells import KINDS, cells_of, unit
from tests.fem.test_mesh_files import FAN, SQUARE, written


def cost(mesh, objective, control=None):
    """With y = u."""
    equation = fem.StateEquation(mesh, lambda y, u, v: (y - u) * v * dx, element=("DG", 0))
    control = np.ones(mesh.grid.shape) if control is None else control
    return fem.ControlProblem(equation, objective).objective(control)


def test_integrals_over_inner_faces_and_bare_numbers(caplog):
    mesh = fem.from_mesh(PLATE)
    control = 1 + (mesh.grid.centroids[:, 0] > 1)
    for seam in (mesh.dS("seam"), ufl.dS(3), mesh.dS(lambda x: np.isclose(x[0], 1))):
        assert cost(mesh, lambda y, u, m=seam: (y("+") + 10 * y("-")) * m, control) == 21
    assert cost(mesh, lambda y, u: y * ufl.ds(7) + 10 * y * dx(2)) == pytest.approx(12)
    assert not caplog.text
    with pytest.raises(slip.InputError, match="there is no 9"):
        cost(mesh, lambda y, u: y * ufl.ds(9))
    with pytest.raises(slip.InputError, match="part 0, which its tags lack"):
        cost(mesh, lambda y, u: y * mesh.ds("inlet")(0))
    with pytest.raises(slip.InputError, match=r"mesh\.dS\(3\)"):
        cost(fem.from_mesh(unit("triangle")), lambda y, u: y("+") * ufl.dS(3))


def test_a_group_that_lies_partly_inside(caplog):
    mesh, rim = fem.from_mesh(PLATE), ("seam", "top", 7)
    outer, inner = mesh.ds(rim, partial=True), mesh.dS(rim, partial=True)
    assert cost(mesh, lambda y, u: y * outer + 10 * y("+") * inner) == pytest.approx(13)
    assert not caplog.text
    mesh.ds(rim), mesh.ds(rim), mesh.dS(rim)
    first, second = caplog.messages
    assert re.search(r"leaves out 2 of the group's 8 faces.*mesh\.dS", first)
    assert re.search(r"leaves out 6 of the group's 8 faces.*mesh\.ds", second)


def saved_with_all(folder):
    """Gmsh's version 2.2 then has 0 for each element's group."""
    text = (MESHES / "plate_22_text.msh").read_text()
    head, elements = text.split("$Elements")
    elements = re.sub(r"(?m)^(\d+ \d+ 2) \d+", r"\1 0", elements)
    (folder / "all.msh").write_text(f"{head}$Elements{elements}")
    return folder / "all.msh"


def named_in_xdmf(folder):
    path = written(folder, SQUARE, ("triangle", FAN), name="m.xdmf")
    names = '<map key="top" dim="1">2</map><map key="steel" dim="2">2</map>'
    note = f"<Information><![CDATA[<main>{names}</main>]]></Information>"
    path.write_text(path.read_text().replace("</Grid>", f"{note}</Grid>"))
    return path


def empty_tags(folder):
    domain = unit("triangle")
    domain.topology.create_connectivity(1, 2)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, folder / "m.xdmf", "w") as file:
        file.write_mesh(domain)
        for name, dimension in (("top", 1), ("steel", 2)):
            tags = dolfinx.mesh.meshtags(domain, dimension, *np.empty((2, 0), np.int32))
            tags.name = name
            file.write_meshtags(tags, domain.geometry)
    return folder / "m.xdmf"


def named_in_dolfinx(_):
    return unit("triangle"), {"top": (1, 2), "steel": (2, 2)}


@pytest.mark.parametrize("make", [saved_with_all, named_in_xdmf, empty_tags, named_in_dolfinx])
def test_an_empty_group_is_refused_wherever_it_is_used(make, tmp_path):
    mesh = fem.from_mesh(source := make(tmp_path))
    assert len(mesh.parts.facets("left"))
    for use in (
        lambda: mesh.ds(["left", "top"]),
        lambda: mesh.dS("top"),
        lambda: mesh.dx("steel"),
        lambda: held(mesh, "top"),
        lambda: fem.from_mesh(source, design="steel"),
    ):
        with pytest.raises(slip.InputError, match=r"is empty.*SaveAll"):
            use()


def held(mesh, on, degree=1):
    """The nodes that the condition holds."""

    def weak_form(y, u, v):
        return (dot(grad(y), grad(v)) - v) * dx

    state = fem.StateEquation(mesh, weak_form, fem.Dirichlet(0, on=on), degree=degree).solve(0)
    nodes = state.function_space.tabulate_dof_coordinates()[state.x.array == 0]
    return sorted(nodes.round(9).tolist())


def test_conditions_on_points_and_edges(tmp_path):
    corners = np.vstack([np.zeros(3), np.eye(3), np.ones(3), np.full(3, 9)])
    cells = [("tetra", [(0, 1, 2, 3), (1, 2, 3, 4)]), ("line", [(1, 0), (0, 4)])]
    cells += [("vertex", [[4], [2], [5]]), ("triangle", [(0, 2, 3)])]
    tags = [[1, 1], [2, 3], [4, 7, 5], [7]]
    path = written(
        tmp_path,
        corners,
        *cells,
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"hinge": [2, 1], "top": [4, 0]},
    )
    mesh = fem.from_mesh(path)
    assert held(mesh, "hinge", 2) == [[0, 0, 0], [0.5, 0, 0], [1, 0, 0]]
    assert held(mesh, "top") == [[1, 1, 1]]
    assert held(mesh, [4, "hinge"]) == [[0, 0, 0], [1, 0, 0], [1, 1, 1]]
    assert len(held(mesh, 7)) == 3  # the face, not the point
    for number, kind in ((3, "lines"), (5, "points")):
        with pytest.raises(slip.InputError, match=f"{kind} that belong to no element"):
            held(mesh, number)


def test_a_condition_on_the_measure_of_inner_faces():
    mesh = fem.from_mesh(PLATE)
    assert held(mesh, mesh.dS("seam")) == [[1, 0, 0], [1, 0.5, 0], [1, 1, 0]]


def beside(kind, size, corner, scale):
    """The unit square or cube, and a copy of this size, without a common node."""
    first, second = unit(kind, 2), unit(kind, 3)
    top = first.topology.dim
    x = np.vstack([first.geometry.x, size * second.geometry.x + corner])[:, :top]
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(top, top)))[0]
    elements = np.vstack([cells_of(first), cells_of(second) + len(first.geometry.x)])
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", kind, 1, shape=(top,)))
    x = scale * (x @ turn + 1000)
    return dolfinx.mesh.create_mesh(MPI.COMM_SELF, elements.astype(np.int64), e=geometry, x=x)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("size", "corner", "is_unjoined"),
    [
        (0.7, (1, 0.1, 0.1), True),
        (0.001, (1, 0.1, 0.2), True),
        (1, (1, 0.95, 0.9), True),
        (0.7, (0.9, 0.1, 0.1), True),
        (0.01, (0.1, 0.2, 0.35), True),
        (0.7, (1.0001, 0.1, 0.1), False),
        (0.7, (3, 0, 0), False),
    ],
)
def test_parts_that_touch_or_overlap_are_noticed(kind, size, corner, is_unjoined, caplog):
    for scale in (1e-9, 1, 1e6):
        caplog.clear()
        fem.from_mesh(beside(kind, size, corner, scale))
        assert ("BooleanFragments" in caplog.text) == is_unjoined


def test_thin_parts_that_cross_are_noticed(tmp_path, caplog):
    strip = np.array([(0, 0.3, 0), (1, 0.3, 0), (1, 0.32, 0), (0, 0.32, 0)])
    strips = np.vstack([strip, strip[:, [1, 0, 2]]])
    fem.from_mesh(written(tmp_path, strips, ("quad", [range(4), range(4, 8)])))
    assert "touch or overlap" in caplog.text


def test_a_hanging_node_is_noticed_and_a_hole_is_not(tmp_path, caplog):
    fem.from_mesh(written(tmp_path, SQUARE, ("triangle", FAN[:3])))
    fem.from_mesh(MESHES.parents[2] / "slip/problems/room.msh")
    assert not caplog.text
    fem.from_mesh(written(tmp_path, SQUARE, ("triangle", [*FAN[:2], (0, 2, 3)])))
    assert "touch or overlap" in caplog.text
