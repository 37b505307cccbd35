"""The geometry of control cells: design regions, boxes, and the isotropic total variation."""

import numpy as np
import pytest

from slip import Grid, InputError, Patches
from slip.model.elements import Elements, Faces
from slip.model.encoding import Design
from slip.model.stencil import isotropic_stencil


def indicator(grid, inside):
    return inside(grid.centroids.T).reshape(grid.shape).astype(int)


def differences(control, faces):
    return sum(face * np.abs(np.diff(control, axis=k)).sum() for k, face in enumerate(faces))


@pytest.mark.parametrize("shape", [(9,), (5, 7), (3, 4, 5)])
@pytest.mark.parametrize("boundary", [None, 1])
def test_a_design_region_has_the_jumps_of_the_whole_control(shape, boundary):
    rng = np.random.default_rng(len(shape))
    design, domain = rng.random(shape) < 0.6, [(0, 1 + k) for k in range(len(shape))]
    whole, part = Grid(shape, domain), Grid(shape, domain, design=design)
    weights = rng.random(len(shape)).tolist() if len(shape) > 1 else rng.random(8)
    graph, all_of_it = part.graph(weights, boundary, background=2), whole.graph(weights, boundary)
    first, second = (np.where(design, rng.integers(3, size=shape), 2) for _ in range(2))
    change = graph.jumps(first[design]) - graph.jumps(second[design])
    assert change == pytest.approx(all_of_it.jumps(first) - all_of_it.jumps(second))
    plain = part.graph(background=2).jumps(first[design])
    assert plain == pytest.approx(differences(first, whole.face_measures))


def test_no_jump_is_charged_to_a_hole_unless_there_is_a_boundary_value():
    design = np.ones((5, 5), dtype=bool)
    design[2, 2] = False
    grid = Grid((5, 5), (0, 5), design=design, inside=np.pad(design, 1))
    assert [grid.graph(boundary=b).jumps(np.ones(24)) for b in (None, 0)] == [0, 24]
    assert Design(grid, design).raster[2].tolist() == [10, 11, -1, 12, 13]


@pytest.mark.parametrize(
    ("sides", "worst"), [((1, 1), 0.0136), ((1, 2), 0.04), ((1, 1, 1), 0.0142)]
)
def test_the_worst_error_of_the_stencil(sides, worst):
    directions, weights, error = isotropic_stencil(sides)
    normals = np.random.default_rng(0).normal(size=(5000, len(sides)))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    measured = np.abs(normals @ (directions * sides).T) @ weights / np.prod(sides)
    assert np.abs(measured - 1).max() <= error + 1e-6 <= worst


@pytest.mark.parametrize(
    ("shape", "exact"),
    [((96, 96), 0.6 * np.pi), ((96, 64), 0.6 * np.pi), ((28, 28, 28), 0.36 * np.pi)],
)
def test_the_isotropic_perimeter_of_a_ball(shape, exact):
    grid = Grid(shape)
    ball = indicator(grid, lambda x: np.linalg.norm(x - 0.5, axis=0) < 0.3)
    assert grid.graph(isotropic=True).jumps(ball) == pytest.approx(exact, rel=0.025)
    assert grid.graph().jumps(ball) > 1.2 * exact


@pytest.mark.parametrize("shape", [(6, 6), (6, 6, 6)])
@pytest.mark.parametrize("place", [0.2, 0.5])
def test_jumps_near_the_border_cost_as_much_as_any(shape, place):
    grid = Grid(shape)
    directions, weights, _ = isotropic_stencil((1 / 6,) * len(shape))
    in_the_open = weights @ np.abs(directions[:, 0]) * 6 ** (len(shape) - 1)
    half = indicator(grid, lambda x: x[0] < place)
    assert grid.graph(isotropic=True).jumps(half) == pytest.approx(in_the_open)


def test_an_isotropic_boundary_value_charges_the_perimeter():
    graph = Grid((80, 40), [(0, 2), (0, 1)]).graph(boundary=[0, 0, 0, 1], isotropic=True)
    assert graph.jumps(np.ones(3200)) == pytest.approx(4, rel=0.025)
    with pytest.raises(InputError, match="jump_weights is one number"):
        Grid((4, 4)).graph([1, 2], isotropic=True)


@pytest.mark.parametrize("kind", ["SQR5", "HOR3", "VER4"])
def test_patches_and_order_on_cells_anywhere(kind):
    design = np.random.default_rng(0).random((12, 12, 6)) < 0.8
    for cells in (Grid(design.shape), Design(Grid(design.shape), design)):
        masks = np.array(cells.partition(Patches(kind, overlap=1)))
        sizes = masks.reshape(len(masks), -1).sum(axis=1)
        assert masks.shape == (int(kind[3]), *cells.shape)
        assert masks.any(axis=0).all()
        assert sizes.sum() > cells.weights.size > 1.4 * sizes.max()
        assert sorted(cells.order()) == list(range(cells.weights.size))
        assert np.linalg.norm(np.diff(cells.centroids[cells.order()], axis=0), axis=1).mean() < 0.25


def test_round_off_in_the_sides_of_a_cube_does_not_change_its_isotropic_weights():
    corner = np.array([0.1, 0.7, 1.3])
    far = Grid((3, 3, 3), np.column_stack([corner, corner + 1e-9])).graph(isotropic=True)
    unit = Grid((3, 3, 3)).graph(isotropic=True)
    assert far.jump_weights * 1e18 == pytest.approx(unit.jump_weights, rel=1e-5)


def test_a_control_passes_from_the_element_that_holds_a_centre_not_from_the_nearest():
    faces, ends = Faces(np.array([[0, 1]]), np.ones(1)), np.array([[0.0, 1.0]])
    centres, lengths = np.array([[0.4], [0.9]]), np.array([0.8, 0.2])
    elements = Elements(
        centres, lengths, faces, faces, ends, list, holders=lambda x: 1 * (x[:, 0] > 0.8)
    )
    control, grid = np.array([3, 4]), Grid(10)
    for source in (elements, Design(elements, np.ones(2, dtype=bool))):
        assert grid.transfer(control, source).tolist() == [3] * 8 + [4] * 2
        assert Design(grid, np.arange(10) > 6).transfer(control, source).tolist() == [3, 4, 4]
