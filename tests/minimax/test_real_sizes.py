"""Many variables, many rows and many scenario dimensions. Costs are counted in points, never in seconds."""

import time

import numpy as np
import pytest
from scipy import linalg, optimize, signal

import infsup

large = pytest.mark.large


def chebyshev_optimum(a, b):
    rows = np.c_[np.r_[a, -a], -np.ones(2 * len(a))]
    return optimize.linprog(np.eye(a.shape[1] + 1)[-1], rows, np.r_[b, -b], bounds=(None, None)).fun


def test_affine_rows_are_measured_once():
    rng, n = np.random.default_rng(0), 30
    a, b = rng.standard_normal((3000, n)), rng.standard_normal(3000)
    result = infsup.minimax(lambda x: abs(a @ x - b), np.ones(n), rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(chebyshev_optimum(a, b), rel=1e-9))
    assert len(result.scenarios) == n + 1
    assert result.nfev < 3 * n


@pytest.mark.parametrize("seed", range(4))
def test_rows_that_only_look_affine_at_the_start(seed):
    rng, n = np.random.default_rng(seed), 15
    a, b = rng.standard_normal((90, n)), rng.standard_normal(90) + 30 * rng.standard_normal((90, n)) @ np.ones(n)
    result = infsup.minimax(lambda x: np.r_[abs(a @ x - b), 3 * abs(x).max() - 5], np.zeros(n), rng=seed)
    rows = np.r_[a, -a, 3 * np.eye(n), -3 * np.eye(n)]
    best = optimize.linprog(
        np.eye(n + 1)[n], np.c_[rows, -np.ones(len(rows))], np.r_[b, -b, np.full(2 * n, 5)], bounds=(None, None)
    )
    assert (result.status, result.fun) == ("converged", pytest.approx(best.fun, rel=1e-8))


def test_a_straight_row_among_absolute_values_keeps_its_one_side():
    result = infsup.minimax(
        lambda x: np.array([abs(x[0] - 0.1), abs(x[1] + 0.05), 5 + x[2], 1 + 0 * x[0], x[2] + x[0] + 7]),
        [0, 0, 0],
        rng=0,
    )
    assert (result.status, result.fun) == ("converged", pytest.approx(1))


def test_many_rows_of_constraints():
    rng, n = np.random.default_rng(1), 20
    a, cost = rng.standard_normal((5000, n)) * 10 ** rng.uniform(-3, 3, (5000, 1)), rng.standard_normal(n)
    b = np.linalg.norm(a, axis=1)
    best = optimize.linprog(cost, a / b[:, None], np.ones(len(b)), bounds=(None, None)).fun
    for rule in (optimize.LinearConstraint(a, ub=b), optimize.NonlinearConstraint(lambda x: a @ x, -np.inf, b)):
        result = infsup.minimize(lambda x: cost @ x, np.zeros(n), constraints=rule, rng=0)
        assert (result.status, result.fun) == ("converged", pytest.approx(best, rel=1e-8))


@large
def test_an_optimum_that_is_zero_to_rounding_is_recognised():
    matrix = linalg.hilbert(200)
    result = infsup.minimax(lambda x: abs(matrix @ x), np.ones(200), max_iter=100, rng=0)
    assert result.success
    assert result.fun < 1e-12


@large
def test_a_long_filter_has_all_its_peaks():
    n, edge = 100, 1.0

    def error(x, w):
        return abs(np.cos(np.multiply.outer(w, np.arange(n))) @ x - (w <= edge))

    result = infsup.minimax(error, np.zeros(n), over=infsup.Union((0, edge), (edge + 0.1, np.pi)), rng=0)
    taps = signal.remez(2 * n - 1, [0, edge, edge + 0.1, np.pi], [1, 0], fs=2 * np.pi, grid_density=64)[n - 1 :]
    grid = np.r_[np.linspace(0, edge, 9000), np.linspace(edge + 0.1, np.pi, 19000)]
    assert result.success
    assert len(result.scenarios) == n + 1
    rounding = n * np.finfo(float).eps  # NumPy sums the n terms in another order
    assert error(result.x, grid).max() - rounding <= result.fun <= error(taps * np.r_[1, np.full(n - 1, 2)], grid).max()
    assert result.nit < 20


def test_the_worst_case_of_an_ellipsoid_converges_like_newtons_method():
    rng, n = np.random.default_rng(2), 60
    factor, mean = rng.standard_normal((n, n)) * np.logspace(-2, 0, n), rng.uniform(0, 1, n)
    result = infsup.minimax(
        lambda x, r: -x @ r, np.ones(n), over=infsup.Ellipsoid(mean, factor), bounds=infsup.Simplex(n), rng=0
    )
    slope = factor @ (factor.T @ result.x) / np.linalg.norm(factor.T @ result.x) - mean
    assert result.success
    assert result.fun == pytest.approx(slope @ result.x, rel=1e-12)
    assert result.fun - slope.min() < 1e-5
    assert result.nit < 25


@large
def test_complex_weights_learn_each_peaks_curvature():
    places = np.pi * (np.arange(20) + np.random.default_rng(3).uniform(-0.3, 0.3, 20))

    def steering(u):
        return np.exp(1j * np.multiply.outer(u, places))

    sums = np.repeat(np.eye(2), 20, axis=1)
    rule = optimize.LinearConstraint(sums, [1, 0], [1, 0])
    result = infsup.minimax(
        lambda x, u: abs(steering(u) @ (x[:20] + 1j * x[20:])), sums[0] / 20, over=(0.15, 1.85), constraints=rule, rng=0
    )
    # By duality, the weighted least squares on the binding scenarios bound the optimum.
    gram = steering(result.scenarios).conj().T * result.weights @ steering(result.scenarios)
    assert result.success
    assert result.fun == pytest.approx(np.linalg.solve(gram, np.ones(20)).sum().real ** -0.5, rel=1e-6)


M = 150
DIRECTION = np.cos(np.arange(M) ** 2.0)


@pytest.mark.parametrize(
    ("over", "highest"),
    [
        ([(-1, 2)] * M, np.maximum(-DIRECTION, 2 * DIRECTION).sum()),
        (infsup.Ball(np.ones(M), 3), DIRECTION.sum() + 3 * np.linalg.norm(DIRECTION)),
        (infsup.Simplex(M), DIRECTION.max()),
        (infsup.Product(infsup.Points([0, 4]), infsup.Simplex(M - 1)), 4 * DIRECTION[0] + DIRECTION[1:].max()),
        (infsup.Union(infsup.Simplex(M), infsup.Ball(np.zeros(M), 1)), np.linalg.norm(DIRECTION)),
    ],
    ids=["box", "ball", "simplex", "product", "union"],
)
def test_a_function_affine_in_y_needs_no_climb(over, highest):
    audit = infsup.worst_case(lambda x, y: x @ y, DIRECTION, over=over, samples=256, rng=0)
    assert audit.fun == pytest.approx(highest, rel=1e-13)
    # The samples, a stencil for each track, and the vertices with their chords.
    assert audit.nfev < 400 + 6 * M


def test_a_function_that_is_affine_only_away_from_its_worst_case():
    audit = infsup.worst_case(
        lambda x, y: np.minimum(y.sum(0), 24 - y.sum(0)), [0], over=[(-1, 1)] * 14, samples=16, rng=0
    )
    assert audit.fun == pytest.approx(12, rel=1e-8)


@large
def test_a_round_black_box_needs_no_point_for_each_pair_of_variables():
    cloud = np.random.default_rng(0).normal(size=(2000, 50))
    exact, result = (
        infsup.minimax(lambda x: np.linalg.norm(cloud - x, axis=1), np.zeros(50), trace=trace, rng=0)
        for trace in (True, False)
    )
    assert (result.status, result.fun) == ("converged", pytest.approx(exact.fun, rel=1e-9))
    assert result.nfev < 55 * (result.nit + 2)


def test_a_climb_does_not_cost_the_square_of_the_dimension():
    rng, m = np.random.default_rng(4), 80
    mixing, top = np.eye(m) + 0.3 * rng.standard_normal((m, m)) / m**0.5, rng.uniform(-0.5, 0.5, m)
    batches = []

    def hill(x, y):
        batches.append(y.size // m)
        return -((mixing @ (y.T - top).T) ** 2).sum(0)

    assert infsup.worst_case(hill, [0], over=[(-1, 1)] * m, samples=256, rng=0).fun > -1e-9
    assert sum(batches) < 5 * m * m


@large
def test_max_time_holds_inside_a_factorisation():
    losses = np.random.default_rng(5).random((4000, 1500))
    start = time.perf_counter()
    result = infsup.minimax(
        lambda x: losses @ x, np.ones(1500), jac=lambda x: losses, bounds=infsup.Simplex(1500), max_time=1
    )
    assert result.status == "max_time"
    assert time.perf_counter() - start < 5


def test_worst_case_gives_the_worst_so_far_when_time_runs_out():
    def slow(x, t):
        time.sleep(0.002)
        return -abs(float(t) - 0.9)

    audit = infsup.worst_case(slow, [0], over=(0, 1), max_time=0.2, rng=0)
    assert (audit.status, audit.risk, audit.success) == ("max_time", 1, False)
    assert audit.fun == slow(0, audit.worst_case)
    assert audit.nfev < 200
    with pytest.raises(ValueError, match="max_time"):
        infsup.worst_case(slow, [0], over=(0, 1), max_time=-1)


@pytest.mark.parametrize("seed", range(4))
def test_a_step_that_fails_by_rounding_does_not_prolong_a_fit(seed):
    def misfit(x, t):
        return abs(np.polynomial.chebyshev.chebval(t, x) - 1 / (1 + 100 * t**2))

    assert infsup.minimax(misfit, np.zeros(111), over=(-1, 1), max_iter=16, rng=seed).success
