import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import optimize, stats

import infsup
from infsup.reference._sets import project

FACTOR = np.array([[2, 0.5, 0], [0, 1, 0.3], [0.1, 0, 0.2]])
SETS = {
    "box": infsup.Box([-1, 0, 2], [1, 0, 5]),
    "ball": infsup.Ball([1, -1, 0], 2),
    "ellipsoid": infsup.Ellipsoid([1, 0, 0], FACTOR),
    "flat ellipsoid": infsup.Ellipsoid([1, 0, 0], FACTOR[:, [0, 1, 0, 0]]),
    "simplex": infsup.Simplex(3),
    "polytope": infsup.Polytope(np.r_[-np.eye(3), [[1, 2, 1], [2, 1, 1]]], [0, 0, 0, 3, 3]),
    "flat polytope": infsup.Polytope(np.r_[-np.eye(3), [[1, 2, 3], [-1, -2, -3]]], [0, 0, 0, 6, -6]),
    "product": infsup.Product((0, 1), infsup.Ball([0, 0], 1)),
}
HIGHEST = {  # of (3, -1, 2) . y
    "box": 13,
    "ball": 4 + 2 * 14**0.5,
    "ellipsoid": 3 + np.linalg.norm([3, -1, 2] @ FACTOR),
    "flat ellipsoid": 3 + np.linalg.norm([3, -1, 2] @ FACTOR[:, [0, 1, 0, 0]]),
    "simplex": 3,
    "polytope": 6,
    "flat polytope": 18,
    "product": 3 + 5**0.5,
}
each_set = pytest.mark.parametrize("name", SETS)


@each_set
@given(arrays(float, 3, elements=st.floats(-50, 50)))
def test_projection_is_the_nearest_point(name, point):
    region = SETS[name]
    nearest = region.project(point)
    assert region.project(nearest) == pytest.approx(nearest, abs=1e-11)
    assert ((region.sample(200, rng=0) - nearest) @ (point - nearest)).max() <= 1e-9
    assert nearest == pytest.approx(project(region, point), abs=1e-9)


@each_set
def test_search_stays_inside_and_finds_the_support(name):
    def checked(x, y):
        for point in y.T[:: max(1, y.shape[1] // 50)]:
            assert SETS[name].project(point) == pytest.approx(point, abs=1e-12)
        return x @ y

    assert infsup.worst_case(checked, [3, -1, 2], over=SETS[name], vectorized=True, rng=0).fun == pytest.approx(
        HIGHEST[name], rel=1e-10
    )


@each_set
def test_as_bounds(name):
    result = infsup.maximin(lambda x: x @ [3, -1, 2], [0, 0, 0], bounds=SETS[name], rng=0)
    assert result.success
    assert result.fun == pytest.approx(HIGHEST[name], rel=1e-8)


@each_set
def test_pickles(name):
    assert np.array_equal(pickle.loads(pickle.dumps(SETS[name])).sample(3, rng=0), SETS[name].sample(3, rng=0))


@pytest.mark.parametrize(
    ("region", "statistic", "law"),
    [
        (infsup.Box(2, 5), lambda p: p, stats.uniform(2, 3)),
        (infsup.Ball([0, 0, 0], 1), lambda p: (p[:, 2] + 1) / 2, stats.beta(2, 2)),
        (infsup.Simplex(4), lambda p: p[:, 1], stats.beta(1, 3)),
        (infsup.Polytope([[-1, 0], [0, -1], [1e-6, 1e6]], [0, 0, 1]), lambda p: 1e-6 * p[:, 0], stats.beta(1, 2)),
    ],
)
def test_samples_are_uniform(region, statistic, law):
    assert stats.kstest(statistic(region.sample(5000, rng=0)), law.cdf).pvalue > 0.01


def test_a_product_of_finite_sets_is_searched_whole():
    audit = infsup.worst_case(
        lambda x, y: x @ y, [1, -1], over=infsup.Product(infsup.Points([1, 5]), infsup.Points([2, 3]))
    )
    assert (audit.fun, audit.risk, list(audit.worst_case)) == (3, 0, [5, 2])


@pytest.mark.parametrize(
    "bounds",
    [
        (1, None),
        [(1, None), (1, np.inf)],
        optimize.Bounds(1, np.inf),
        infsup.Polytope(-np.eye(2), [-1, -1]),
        np.array([[1, 9], [1, 9]]),
    ],
)
def test_spellings_of_bounds(bounds):
    assert infsup.minimize(lambda x: x @ x, [5, -5], bounds=bounds, rng=0).x == pytest.approx([1, 1])


def test_a_set_of_one_point():
    result = infsup.minimax(lambda x, t: (x[0] - t) ** 2 + 1, [0], over=(2, 2), rng=0)
    assert (result.fun, result.worst_case, result.risk) == (pytest.approx(1), 2, 0)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: infsup.Box([0, 2], [1, 1]), "coordinate 1"),
        (lambda: infsup.Box([0, 0], [1, 1, 1]), "upper"),
        (lambda: infsup.Box(np.nan, 1), "lower"),
        (lambda: infsup.Ball([0], -1), "radius"),
        (lambda: infsup.Ellipsoid([0, 0], np.eye(3)), "factor"),
        (lambda: infsup.Simplex(0), "n must"),
        (lambda: infsup.Polytope([[1], [-1]], [0, -1]), "empty"),
        (lambda: infsup.Points([]), "rows"),
        (lambda: infsup.Points([[0, np.nan]]), r"rows\[0, 1\]"),
        (lambda: infsup.Product((0, 1), "ball"), r"factors\[1\]"),
    ],
)
def test_bad_set_is_named(make, named):
    with pytest.raises(ValueError, match=named):
        make()


@pytest.mark.parametrize(
    ("rows", "limits"), [([[1], [-1], [2]], [1, 0, 9]), ([[1, 1], [-1, -1], [-1, 0], [0, -1]], [1, -1, 0, 0])]
)
def test_a_segment_is_searched_to_its_ends(rows, limits):
    segment = infsup.Polytope(rows, limits)
    ends = [infsup.worst_case(lambda x, y: x[0] * y[0], [sign], over=segment, rng=0).fun for sign in (1, -1)]
    assert ends == pytest.approx([1, 0], abs=1e-12)


def test_an_ellipsoid_finds_its_axes_once_and_only_for_a_projection(monkeypatch):
    svd, calls = np.linalg.svd, []
    monkeypatch.setattr(np.linalg, "svd", lambda *given, **options: calls.append(1) or svd(*given, **options))
    ellipse = infsup.Ellipsoid([0, 0], [[2, 1], [0, 1]])
    assert infsup.worst_case(lambda x, y: x @ y, [1, 0], over=ellipse, rng=0).fun == pytest.approx(5**0.5)
    assert not calls
    # From the centre, so that the first projection is asked for by a run that has released the GIL.
    steps = infsup.minimize(lambda x: -x[0], [0, 0], bounds=ellipse, method="stochastic", max_iter=2000, rng=0)
    assert (steps.traced, steps.fun, len(calls)) == (True, pytest.approx(-(5**0.5), rel=1e-3), 1)
