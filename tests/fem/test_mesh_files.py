"""Every source gives the same mesh, and a bad one is refused with its cause."""

import dolfinx
import meshio
import numpy as np
import pytest
from mpi4py import MPI

import slip
from slip import fem
from slip.fem.symbolic.compiler import compile_form
from tests.fem.examples import MESHES, PLATE

SQUARE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.5, 0.5, 0), (9, 9, 9.0)])
FAN = [(0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)]


def size(mesh, measure):
    """From the regions themselves, so that nothing is compiled."""
    entities = dict(measure.subdomain_data())[measure.subdomain_id()]
    topology = mesh.domain.topology
    if measure.integral_type() == "cell":
        return mesh.grid.cell_measures[topology.original_cell_index[entities]].sum()
    facets = topology.connectivity(2, 1).array.reshape(-1, 3)[*entities.reshape(-1, 2).T]
    return mesh.domain.h(1, facets).sum()


def written(folder, points, *cells, name="mesh.msh", **data):
    options = {"file_format": "gmsh22", "binary": False} if name.endswith(".msh") else {}
    meshio.Mesh(points, list(cells), **data).write(folder / name, **options)
    return folder / name


@pytest.mark.parametrize("name", ["22_text", "22_binary", "41_text", "41_binary", "41_all"])
def test_each_gmsh_format_has_the_same_elements_and_groups(name):
    mesh = fem.from_mesh(MESHES / f"plate_{name}.msh")
    assert mesh.grid.centroids == pytest.approx(fem.from_mesh(str(PLATE)).grid.centroids)
    parts = ["plate", "steel", 2, ("steel", 1), lambda x: x[0] > 1]
    assert [size(mesh, mesh.dx(part)) for part in parts] == pytest.approx([2, 1, 1, 2, 1])
    # The file's "top" is only half of that side.
    parts = ["inlet", 7, (7, "inlet"), "top", "bottom", "right"]
    assert [size(mesh, mesh.ds(part)) for part in parts] == pytest.approx([1, 2, 2, 1, 2, 1])
    assert len(mesh.parts.facets("seam")) == 2


def test_overlapping_groups_share_a_form():
    mesh = fem.from_mesh(PLATE)
    form = 1 * mesh.dx("plate") + 10 * mesh.dx("steel") + 100 * mesh.ds(7) + 1000 * mesh.ds("inlet")
    assert dolfinx.fem.assemble_scalar(compile_form(form)) == pytest.approx(1212)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda m: m.ds("inlte"), "'inlet', 'seam', 'top', 1, 2, 3, 7. Did you mean 'inlet'"),
        (lambda m: m.dx("inlet"), "'plate', 'steel', 1, 2. 'inlet' is a group of lines"),
        (lambda m: m.ds("seam"), r"nothing of the boundary in 'seam'.*use mesh\.dS"),
        (lambda m: m.dS("inlet"), r"use mesh\.ds"),
        (lambda m: m.ds("front"), "The sides are left, right, bottom, top; there is no"),
        (lambda m: m.dx(1.5), "a name or a number"),
        (lambda _: fem.from_mesh(PLATE, design="flor"), "'plate', 'steel'"),
        (lambda _: fem.from_mesh(PLATE, design=lambda x: x[0] > 5), "holds no element"),
        (lambda _: fem.from_mesh(PLATE, design=lambda x: 0 < x[0] < 1), "Write & and"),
        (lambda _: fem.from_mesh(PLATE, n=(2, 2, 2)), "one number, or 2"),
        (lambda _: fem.from_mesh(PLATE, background="off"), "background"),
        (lambda _: fem.from_mesh(3), "needs the path"),
        (lambda _: fem.from_mesh(MESHES / "plate.geo"), "Mesh it first"),
        (lambda _: fem.from_mesh(MESHES / "none.msh"), "No such file"),
    ],
)
def test_mistakes_are_named(use, message):
    with pytest.raises(slip.InputError, match=message):
        use(fem.from_mesh(PLATE))


def test_a_windows_file_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    text = PLATE.read_text().replace("steel", "Küche 1").replace("\n", "\r\n")
    for encoding in ("cp1252", "utf-8-sig", "utf-16"):
        (tmp_path / "plate.msh").write_bytes(text.encode(encoding))
        grid = fem.from_mesh("~/plate.msh", design="Küche 1").grid
        assert grid.cell_measures[grid.design].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("number", "message"),
    [
        (2 * 10**9, "number 2000000000, but"),
        (0, "number 0, but"),
        (1, "two nodes have the number 1"),
    ],
)
@pytest.mark.parametrize(("name", "node"), [("22", "\n2 1 0 0\n"), ("41", "\n2\n1 0 0\n")])
def test_the_nodes_numbers_are_checked(name, node, number, message, tmp_path):
    text = (MESHES / f"plate_{name}_text.msh").read_text()
    (tmp_path / "plate.msh").write_text(text.replace(node, node.replace("2", str(number))))
    with pytest.raises(slip.InputError, match=message):
        fem.from_mesh(tmp_path / "plate.msh")


@pytest.mark.parametrize("name", ["22_text", "22_binary", "41_text", "41_binary"])
def test_a_file_with_a_piece_missing_is_refused(name, tmp_path, capfd):
    content, path = (MESHES / f"plate_{name}.msh").read_bytes(), tmp_path / "cut.msh"
    nodes, elements = content.index(b"$EndNodes"), content.index(b"$EndElements")
    cuts = [content[:end] for end in range(0, len(content) - 5, 97)]
    cuts += [content[: end - 45] + content[end - 1 :] for end in (nodes, elements)]
    if "text" in name:  # the last element's last node
        cuts.append(content[:elements].rsplit(maxsplit=1)[0] + b"\n" + content[elements:])
    for cut in cuts:
        path.write_bytes(cut)
        with pytest.raises(slip.InputError, match=r"cut\.msh"):
            fem.from_mesh(path)
    assert capfd.readouterr() == ("", "")


def moved(node, place):
    return np.where(np.arange(len(SQUARE))[:, None] == node, place, SQUARE)


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (SQUARE, [("triangle", FAN[:1]), ("quad", [(1, 2, 3, 4)])], "mixes.*Algorithm = 1"),
        (SQUARE, [("line", [(0, 1)])], "only lines"),
        (SQUARE, [("wedge", [range(6)])], "has wedges.*without Recombine"),
        (moved(4, (0.5, 0.5, 0.1)), [("triangle", FAN)], "curved surface"),
        (SQUARE[:, [0, 1, 0]], [("triangle", FAN)], "slanted plane"),
        (moved(4, (0.5, 0, 0)), [("triangle", FAN)], r"at \(0.5, 0\) is degenerate"),
        (moved(4, (0.5, -0.2, 0)), [("triangle", FAN)], "inverted"),
        (moved(4, (0.5, np.nan, 0)), [("triangle", FAN)], "NaN"),
        (moved(2, (2, 1, 0)), [("quad", [(0, 1, 3, 2)])], "tangled"),
        (SQUARE, [("triangle", [*FAN, (0, 1, 2), (0, 1, 3)])], "more than two elements"),
    ],
)
def test_bad_geometry_is_refused(points, cells, message, tmp_path):
    with pytest.raises(slip.InputError, match=message):
        fem.from_mesh(written(tmp_path, points, *cells))


def test_unused_nodes_either_orientation_any_plane_and_no_groups(tmp_path):
    points = SQUARE[:, [0, 2, 1]] + [0, 3, 0]
    mesh = fem.from_mesh(written(tmp_path, points, ("triangle", [FAN[0][::-1], *FAN[1:]])))
    assert mesh.grid.cell_measures == pytest.approx([0.25] * 4)
    assert 6 * mesh.grid.centroids == pytest.approx(np.array([(3, 1), (5, 3), (3, 5), (1, 3)]))
    assert size(mesh, mesh.ds("top")) == pytest.approx(1)
    with pytest.raises(slip.InputError, match="groups of surfaces: none"):
        mesh.dx("steel")


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("22_text", "2.200000"),
        ("22_binary", "2.20"),
        ("41_text", "4.0999999"),
        ("41_binary", "41e-1"),
    ],
)
def test_the_version_is_a_number(name, version, tmp_path):
    content = (MESHES / f"plate_{name}.msh").read_bytes()
    path = tmp_path / "plate.msh"
    path.write_bytes(content.replace(".".join(name[:2]).encode(), version.encode(), 1))
    assert fem.from_mesh(path).grid.cell_measures.sum() == pytest.approx(2)


def test_parts_that_are_not_joined_earn_a_warning(tmp_path, caplog):
    fem.from_mesh(written(tmp_path, moved(5, (1, 1, 0)), ("triangle", [(0, 1, 2), (0, 5, 3)])))
    assert "two nodes in one place, as at (1, 1)" in caplog.text
    far = moved(5, (1, 1, 0)) + np.array([5e6 + 0.25, 5e6, 0])
    fem.from_mesh(written(tmp_path, far, ("triangle", [(0, 1, 2), (0, 5, 3)])))
    assert "as at (5000001.25, 5000001)" in caplog.text


def test_xdmf_from_meshio(tmp_path):
    triangles, lines = ("triangle", FAN), ("line", [(0, 1), (1, 2)])
    tags = {"gmsh:physical": [[5, 6], [1, 1, 1, 2]], "gmsh:geometrical": [[6, 5], [2, 2, 2, 1]]}
    one = written(tmp_path, SQUARE, lines, triangles, name="one.xdmf", cell_data=tags)
    two = [
        written(tmp_path, SQUARE[:, :2], triangles, name="a.xdmf", cell_data={"t": [[1, 1, 1, 2]]}),
        written(tmp_path, SQUARE, lines, name="b.xdmf", cell_data={"t": [[5, 6]]}),
    ]
    for source in (one, two):
        mesh = fem.from_mesh(source, design=2)
        assert mesh.grid.design.tolist() == [False, False, False, True]
        assert mesh.parts.facets(6).tolist() == mesh.parts.facets("right").tolist()

    names = '<Information><![CDATA[<main><map key="oak" dim="2">2</map></main>]]></Information>'
    one.write_text(one.read_text().replace("</Grid>", f"{names}</Grid>"))
    assert fem.from_mesh(one, design="oak").grid.design.sum() == 1
    one.with_suffix(".h5").write_bytes(b"")
    with pytest.raises(slip.InputError, match=r"one\.h5 is damaged"):
        fem.from_mesh(one)


def test_two_sets_of_tags_are_told_apart(tmp_path):
    tags = {"a": [[1, 1, 1, 2]], "b": [[2, 3, 3, 3]]}
    path = written(tmp_path, SQUARE, ("triangle", FAN), name="m.xdmf", cell_data=tags)
    assert fem.from_mesh(path, design="b=2").grid.design.tolist() == [True, False, False, False]
    with pytest.raises(slip.InputError, match="'a=2', 'b=2', 1, 3"):
        fem.from_mesh(path, design=2)


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_dolfinx_meshes_and_their_xdmf(kind, tmp_path):
    top, cell = 2 + kind.endswith("hedron"), dolfinx.mesh.to_type(kind)
    create = dolfinx.mesh.create_unit_square if top == 2 else dolfinx.mesh.create_unit_cube
    domain = create(MPI.COMM_SELF, *[2] * top, cell)
    tags = []
    for name, dimension, reach in (("steel", top, 0.51), ("inlet", top - 1, 0.01)):
        found = dolfinx.mesh.locate_entities(domain, dimension, lambda x, r=reach: x[0] < r)
        tags.append(dolfinx.mesh.meshtags(domain, dimension, np.sort(found), 4))
        tags[-1].name = name
    domain.topology.create_connectivity(top - 1, top)
    for encoding in dolfinx.io.XDMFFile.Encoding.HDF5, dolfinx.io.XDMFFile.Encoding.ASCII:
        path = tmp_path / f"{encoding.name}.xdmf"
        with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "w", encoding) as file:
            file.write_mesh(domain)
            for marks in tags:
                file.write_meshtags(marks, domain.geometry)
    cases = [(source, "steel", "inlet") for source in tmp_path.glob("*.xdmf")]
    cases.append(((domain, *tags), 4, 4))
    if gmsh := getattr(dolfinx.io, "gmsh", None):  # DOLFINx 0.9 keeps no names
        names = {marks.name: gmsh.PhysicalGroup(marks.dim, 4) for marks in tags}
        cases.append((gmsh.MeshData(domain, *tags, None, None, names), "steel", "inlet"))
    for source, steel, inlet in cases:
        mesh = fem.from_mesh(source, design=steel)
        assert (mesh.grid.design == (mesh.grid.centroids[:, 0] < 0.5)).all()
        assert mesh.parts.facets(inlet).tolist() == mesh.parts.facets("left").tolist()
        assert mesh.grid.graph().jumps(np.ones(mesh.grid.design.sum())) == pytest.approx(1)
    assert mesh.domain is domain
