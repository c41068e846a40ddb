"""Peaks at vertices and on low faces of sets that have far too many of those to sample."""

import itertools

import numpy as np
import pytest
from scipy import optimize

import infsup


def budget(n, total):
    """Rises and falls, of which each pair adds up to at most one. With a whole total, its vertices are degenerate."""
    rows = np.r_[-np.eye(2 * n), np.c_[np.eye(n), np.eye(n)], np.ones((1, 2 * n))]
    return infsup.Polytope(rows, np.r_[np.zeros(2 * n), np.ones(n), total])


def full_deviations(n, total):
    signs = np.array(list(itertools.product((-1, 1), repeat=total)))
    places = np.eye(n)[np.array(list(itertools.combinations(range(n), total)))]
    return (signs @ places).reshape(-1, n)


@pytest.mark.parametrize(("seed", "trace"), [(0, None), (1, None), (2, False)])
def test_stock_under_a_budget(seed, trace):
    n, total, rng = 14, 4, np.random.default_rng(seed)
    swing, hold, owe = (rng.uniform(*ends, n) for ends in ((10, 50), (1, 4), (4, 9)))

    def cost_at(x, deviations):
        stock = (x - swing * deviations) @ np.tri(n).T
        return x.sum() + np.maximum(hold * stock, -owe * stock).sum(axis=-1)

    result = infsup.minimax(
        lambda x, y: cost_at(x, (y[:n] - y[n:]).T), np.zeros(n), over=budget(n, total), trace=trace, rng=0
    )
    assert (result.status, result.fun) == (
        "converged",
        pytest.approx(cost_at(result.x, full_deviations(n, total)).max()),
    )


@pytest.mark.parametrize(("n", "total"), [(20, 5), (20, 4.5), pytest.param(40, 3, marks=pytest.mark.large)])
def test_sum_of_absolute_values_over_a_budget(n, total):
    """For each choice of signs the function is linear, and the budget goes to the largest slopes."""
    rows = np.random.default_rng(n).normal(size=(12, n))
    slopes = np.abs(np.array(list(itertools.product((-1, 1), repeat=12))) @ rows)
    top = (-np.sort(-slopes) @ np.clip(total - np.arange(n), 0, 1)).max()
    over = budget(n, total)
    found = infsup.worst_case(lambda x, y: np.abs(rows @ (y[:n] - y[n:])).sum(axis=0), [0], over=over, rng=0)
    assert found.fun == pytest.approx(top)
    assert (over.A @ found.worst_case <= over.b + 1e-12).all()


def test_dense_polytope():
    rng = np.random.default_rng(0)
    faces, rows = rng.normal(size=(48, 16)), rng.normal(size=(6, 16))
    slopes = np.array(list(itertools.product((-1, 1), repeat=6))) @ rows
    top = max(-optimize.linprog(-slope, faces, np.ones(48), bounds=(None, None)).fun for slope in slopes)
    over = infsup.Polytope(faces, np.ones(48))
    found = infsup.worst_case(lambda x, y: np.abs(rows @ y).sum(axis=0), [0], over=over, rng=0)
    assert found.fun == pytest.approx(top)
    assert (faces @ found.worst_case).max() <= 1 + 1e-11


def test_product_of_simplices_a_box_and_a_ball():
    rows = np.random.default_rng(0).normal(size=(8, 43))
    slopes = np.array(list(itertools.product((-1, 1), repeat=8))) @ rows
    first, second, box, ball = np.split(slopes, [10, 20, 40], axis=1)
    top = (first.max(1) + second.max(1) + np.abs(box).sum(1) + np.linalg.norm(ball, axis=1)).max()
    over = infsup.Product(infsup.Simplex(10), infsup.Simplex(10), [(-1, 1)] * 20, infsup.Ball(np.zeros(3), 1))
    found = infsup.worst_case(lambda x, y: np.abs(rows @ y).sum(axis=0), [0], over=over, rng=0)
    assert found.fun == pytest.approx(top)


@pytest.mark.parametrize("corners", [[1, 4], [0, 3, 7], [2, 3, 5, 8]])
def test_narrow_peak_inside_a_face(corners):
    """The ripple is highest at the centroids of all faces, among other places, and one of them is raised a little."""
    centre = np.eye(9)[corners].mean(axis=0)

    def height(x, y):
        ripple = np.cos(2 * np.pi / np.sum(y**2, axis=0))
        return ripple + 0.05 * np.exp(-400 * np.sum((y.T - centre) ** 2, axis=-1))

    found = infsup.worst_case(height, [0], over=infsup.Simplex(9), trace=False, rng=0)
    assert found.fun == pytest.approx(1.05)


@pytest.mark.large
def test_variance_of_a_mixture_design_is_nowhere_above_its_bound():
    n, eye = 8, np.eye(8)
    rows = np.r_[-eye, eye, [eye[0] + eye[1]], [-eye[2] - eye[3]]]
    limits = np.r_[np.zeros(n), np.full(n, 0.6), 0.7, -0.1]
    region = infsup.Polytope(np.r_[rows, [np.ones(n)], [-np.ones(n)]], np.r_[limits, 1, -1])
    i, j = np.triu_indices(n, 1)

    def features(y):
        return np.concatenate([y, y[i] * y[j]])

    design = infsup.optimal_design(features, over=region, rng=0)
    # All blends in fifteenths with up to four components, which have the thirds and the limits among them.
    shares = np.array([own for own in itertools.product(range(16), repeat=4) if sum(own) == 15]) / 15
    blends = (shares @ eye[np.array(list(itertools.combinations(range(n), 4)))]).reshape(-1, n)
    values = features(blends[(blends @ rows.T <= limits + 1e-12).all(axis=1)].T)
    variances = np.sum(values * np.linalg.solve(design.information, values), axis=0)
    assert design.success
    assert variances.max() <= len(values) * (1 + 1e-5)
