"""The parts of the global bound, each against a plain computation."""

from itertools import product

import numpy as np
import pytest

import slip
from slip.bounds.semidefinite.lagrangian import Lagrangian
from slip.bounds.semidefinite.levels import Levels
from slip.bounds.semidefinite.proof import Branch, Multipliers, _factorise
from slip.bounds.semidefinite.quadratic import Quadratic
from slip.bounds.semidefinite.spheres import Metric, normalised
from slip.kernels import _triangles
from tests.bounds.quadratics import every_control, objective_of, random_case
from tests.toys import Mixing


def never(*_):
    pass


def program_of(problem, options):
    levels = Levels(objective_of(problem, options))
    return levels, Quadratic(levels).program(never)


def random_multipliers(program, rng, scale):
    sources = rng.permutation(program.size)[:4]
    shapes = (len(program.edges), 4), len(program.order), (len(program.limits), 2, 4)
    flows, order, limits = (scale * rng.normal(size=shape) for shape in shapes)
    return Multipliers(sources, flows, order, np.abs(limits))


@pytest.mark.parametrize("seed", range(30, 60))
def test_the_program_is_j_and_any_multipliers_bound_it_on_any_branch(seed):
    levels, program = program_of(*random_case(seed))
    controls, objectives = every_control(levels.objective)
    signs = np.array([levels.signs(control) for control in controls])
    assert np.abs(program.values(signs) - objectives).max() <= program.error
    assert program.error < 1e-11 * program.magnitude
    every = [np.array([1, *rest]) for rest in product((-1, 1), repeat=min(8, program.size - 1))]
    for first in every[:: 1 + len(every) // 20]:
        fixed = np.pad(first, (0, program.size - len(first)))
        assert not (program.rules_out(fixed) and (signs[:, : len(first)] == first).all(1).any())

    rng = np.random.default_rng(seed)
    for depth in (0, program.size // 2, program.size - 2, program.size - 1):
        chosen, variables = rng.choice(signs), 1 + rng.permutation(program.size - 1)[:depth]
        least = objectives[(signs[:, variables] == chosen[variables]).all(axis=1)].min()
        multipliers = random_multipliers(program, rng, 1e-3 * program.magnitude)
        branch = Branch(program, tuple(variables * chosen[variables]), multipliers)
        diagonal = branch.dominant_diagonal()
        assert branch.prove(diagonal, never).bound <= least
        for lift in 10.0 ** np.arange(-4, 0):
            proof = branch.prove(diagonal + lift * program.magnitude, never)
            assert proof is None or proof.bound <= least


def test_the_factorisation_by_panels_is_choleskys():
    root = np.random.default_rng(0).normal(size=(600, 700))
    matrix = root @ root.T
    assert _factorise(factor := matrix.copy(), never)
    assert np.allclose(np.tril(factor), np.linalg.cholesky(matrix))
    assert not _factorise(matrix - 1.001 * np.linalg.eigvalsh(matrix)[0] * np.eye(600), never)


@pytest.mark.parametrize("n", [(4, 3), (15, 14)])
def test_the_gradients_of_the_lagrangians_pass_a_taylor_test(n):
    """The larger has several blocks of sources, and a Hessian of low rank."""
    options = {"alpha": 1e-2, "values": [0, 1, 3], "volume": {"min": 0.5, "max": 1}, "boundary": 1}
    _, program = program_of(Mixing(n), options)
    rng, lagrangian = np.random.default_rng(0), Lagrangian(program, 1e-2, never)
    multipliers = random_multipliers(program, rng, 0.1 * lagrangian.unit)
    more = np.setdiff1d(np.arange(min(program.size, 100)), multipliers.sources)
    prices = lagrangian.prices(multipliers, more)
    vectors = normalised(rng.standard_normal((program.size, 16), np.float32))

    def in_turn(terms):
        return [term() for term in terms]

    for function in (
        lagrangian.plain(prices, 1, in_turn),
        lagrangian.augmented(prices, 2, 1, in_turn),
    ):
        value, gradient = function(vectors)
        direction = 0.1 * np.sign(gradient) * rng.random(vectors.shape, np.float32)
        slope = np.vdot(gradient, direction)
        remainders = [function(vectors + h * direction)[0] - value - h * slope for h in (0.2, 0.1)]
        assert remainders[0] / remainders[1] == pytest.approx(4, rel=0.05)


def test_the_metric_inverts_its_matrix():
    rng, size = np.random.default_rng(0), 30
    j, k = slip.Graph.grid((5, 6)).edges.T
    springs, holds, free = rng.random(len(j)), rng.random(size) + 0.1, np.ones(size, bool)
    modes, sides = rng.standard_normal((2, size, 16), np.float32) / 10
    vectors = np.tile(np.eye(16, dtype=np.float32)[0], (size, 1))
    metric = Metric(np.column_stack([j, k, np.ones_like(j)]), springs, holds, modes, vectors, free)
    differences = np.eye(size)[j] - np.eye(size)[k]
    matrix = differences.T * springs @ differences + np.diag(holds) + modes @ modes.T
    assert np.allclose(matrix @ metric.solve(sides), sides, atol=1e-3)


def test_the_kernel_refuses_what_does_not_fit():
    with pytest.raises(ValueError, match="must join"):
        _triangles.Edges(2, np.array([[0, 2, 1]]))
    edges, slack = _triangles.Edges(2, np.array([[0, 1, -1]])), np.zeros(1, np.float32)
    for shape in ((3, 16), (2, 15)):
        with pytest.raises(ValueError, match="a matrix"):
            edges.measure(np.zeros(shape, np.float32), slack)
    with pytest.raises(ValueError, match="below the diagonal"):
        _triangles.Cholesky(np.array([0, 1, 1]), np.array([2]), np.ones(1), np.ones(2))
