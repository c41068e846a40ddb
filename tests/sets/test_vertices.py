import itertools

import numpy as np
import pytest
from scipy import optimize, spatial

import infsup


def corners(size, levels=(0.0, 1.0)):
    return np.array(list(itertools.product(levels, repeat=size)))


def cube(size):
    return infsup.Polytope(np.r_[np.eye(size), -np.eye(size)], np.repeat([1, 0], size))


def as_set(points):
    return {tuple(point) for point in points.round(9) + 0}


CLOUD = np.random.default_rng(0).normal(size=(30, 4))
HULL = spatial.ConvexHull(CLOUD)


@pytest.mark.parametrize(
    ("region", "vertices"),
    [
        pytest.param(infsup.Box([0, 2, 0], [1, 2, 1]), np.insert(corners(2), 1, 2, axis=1), id="flat box"),
        pytest.param(cube(7), corners(7), id="cube"),
        pytest.param(infsup.Polytope(corners(4, (-1, 1)), np.ones(16)), np.r_[np.eye(4), -np.eye(4)], id="degenerate"),
        pytest.param(infsup.Polytope(HULL.equations[:, :4], -HULL.equations[:, 4]), CLOUD[HULL.vertices], id="hull"),
        pytest.param(
            infsup.Polytope(np.r_[-np.eye(3), [[1, 1, 1], [-1, -1, -1]]], [0, 0, 0, 1, -1]), np.eye(3), id="equality"
        ),
        pytest.param(
            infsup.Product(infsup.Simplex(2), (0, 1)),
            np.array([[0, 1, 0], [0, 1, 1], [1, 0, 0], [1, 0, 1]]),
            id="product",
        ),
    ],
)
def test_each_vertex_is_listed_once(region, vertices):
    listed = region._native.vertices()
    assert (as_set(listed), len(listed)) == (as_set(vertices), len(vertices))


@pytest.mark.parametrize("over", [[(0, 1)] * 11, cube(11)], ids=["box", "polytope"])
def test_one_vertex_of_many_stands_out(over):
    slope = np.cos(np.arange(11.0)) + np.sign(np.cos(np.arange(11.0)))
    top = slope.clip(0).sum()
    audit = infsup.worst_case(lambda x, y: np.maximum(slope @ y - top + 0.5, 0), [0], over=over, rng=0)
    assert audit.fun == pytest.approx(0.5)


def test_vertices_on_each_track():
    over = infsup.Product(infsup.Points([1, 2, 3]), [(0, 1)] * 9)
    audit = infsup.worst_case(lambda x, y: np.maximum(y[1:].sum(0) - 8.5, 0) * (y[0] == 2), [0], over=over, rng=0)
    assert audit.fun == 0.5


@pytest.mark.parametrize("over", [[(0, 1)] * 17, cube(17)], ids=["box", "polytope"])
def test_too_many_vertices_to_list(over):
    rows = np.random.default_rng(1).normal(size=(25, 17))

    def cost(x, y):
        return np.sum((rows @ (y - 0.45)) ** 2, axis=0)

    assert infsup.worst_case(cost, [0], over=over, rng=0).fun == pytest.approx(cost(0, corners(17).T).max())


def test_worst_distribution_of_a_convex_cost():
    mean, points = np.linspace(0.3, 0.8, 9), corners(9).T

    def cost(z):
        return np.maximum(np.arange(1, 10) @ z - 41, 0)

    right = -optimize.linprog(-cost(points), A_eq=np.r_[points[:1] ** 0, points], b_eq=np.r_[1, mean]).fun
    bounds = infsup.moment_bounds(cost, over=[(0, 1)] * 9, mean=mean, rng=0)
    assert (bounds.status, bounds.upper) == ("converged", pytest.approx(right, rel=1e-7))


def test_design_on_a_cube_given_by_its_faces():
    design = infsup.optimal_design(lambda y: 2 * y - 1, over=cube(7), intercept=True)
    assert (design.status, design.value) == ("converged", pytest.approx(0, abs=1e-5))


@pytest.mark.parametrize("rng", range(2))
def test_atoms_on_the_edges_of_a_polytope(rng):
    def features(y):
        return np.array([*y, *(a * b for a, b in itertools.combinations_with_replacement(y, 2))])

    lattice = infsup.optimal_design(features(corners(4, (0, 0.5, 1)).T).T, intercept=True)
    design = infsup.optimal_design(features, over=cube(4), intercept=True, rng=rng)
    assert (design.status, design.value) == ("converged", pytest.approx(lattice.value, abs=3e-5))
