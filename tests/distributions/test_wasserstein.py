"""Right values come from linear programs, closed forms and fine grids."""

import math

import numpy as np
import pytest
from scipy import optimize

import infsup

INF = math.inf
DUAL = {1: INF, 2: 2, INF: 1}


def check_distribution(result, ball, cost, x):
    """It is a distribution on the support, within the radius, and has the reported expectation."""
    atoms = np.reshape(result.scenarios, (len(result.weights), -1))
    samples = ball.samples.reshape(len(ball.samples), -1)
    assert result.weights.sum() == pytest.approx(1, abs=1e-12)
    assert result.weights @ cost(x, result.scenarios.T) == pytest.approx(result.fun, rel=1e-9)
    assert cost(x, result.worst_case) == pytest.approx(cost(x, result.scenarios.T).max())
    assert ball.support._contains(atoms).all()
    if np.abs(atoms).max() < 1e6:
        distances = np.linalg.norm(samples[:, None] - atoms, ball.norm, axis=2)
        sums = np.r_[np.kron(np.eye(len(samples)), np.ones(len(atoms))), np.tile(np.eye(len(atoms)), len(samples))]
        masses = np.r_[np.full(len(samples), 1 / len(samples)), result.weights]
        assert optimize.linprog(distances.ravel(), A_eq=sums, b_eq=masses).fun <= ball.radius + 1e-7


def by_linear_program(slopes, levels, samples, radius, norm):
    """min over x of the worst mean of max_k slopes[k] @ (z - x) + levels[k], on the unit square or cube.

    Under these norms, a best move stops where coordinates reach limits, so few points need to be listed.
    """
    size, count = samples.shape[1], len(samples)
    rows, limits = [], []
    for i, sample in enumerate(samples):
        for slope, level in zip(slopes, levels, strict=True):
            whole = np.where(slope > 0, 1.0, 0.0) - sample
            if norm == 1:
                moves = [whole * (np.abs(slope) > least) for least in [0, *np.abs(slope)]]
            else:
                moves = [whole.clip(-length, length) for length in [0, *np.abs(whole)]]
            for move in moves:
                rows.append([*-slope, -np.linalg.norm(move, norm), *-np.eye(count)[i]])
                limits.append(-slope @ (sample + move) - level)
    costs = [*np.zeros(size), radius, *np.full(count, 1 / count)]
    return optimize.linprog(costs, rows, limits, bounds=[(0, 1)] * size + [(0, None)] + [(None, None)] * count).fun


@pytest.mark.parametrize("trace", [None, False])
@pytest.mark.parametrize("norm", [1, INF])
@pytest.mark.parametrize("seed", range(3))
def test_affine_pieces_on_a_box(seed, norm, trace):
    rng = np.random.default_rng(seed)
    size = seed + 1
    slopes, levels, samples = rng.normal(size=(4, size)), rng.uniform(1, 2, 4), rng.uniform(size=(12, size))
    ball = infsup.Wasserstein(samples, 0.1 * size, support=[(0, 1)] * size, norm=norm)

    def cost(x, z):
        return np.max([a @ z - a @ x + b for a, b in zip(slopes, levels, strict=True)], axis=0)

    result = infsup.minimax(cost, np.zeros(size), over=ball, bounds=(0, 1), trace=trace, rng=0)
    right = by_linear_program(slopes, levels, samples, ball.radius, norm)
    assert result.success
    assert result.fun == pytest.approx(right, rel=1e-8)
    assert result.bound <= result.fun
    assert (result.traced, result.proven is None, result.risk == 0) == (trace is None, trace is False, trace is None)
    assert result.proven is None or result.fun <= result.proven <= result.fun * (1 + 1e-8)
    check_distribution(result, ball, cost, result.x)


@pytest.mark.parametrize("trace", [None, False])
@pytest.mark.parametrize("norm", [1, 2, INF])
def test_without_limits_the_ball_adds_the_steepest_slope(norm, trace):
    """Also where that piece holds at no sample, so that the worst case is only approached."""
    samples, slope = np.random.default_rng(0).normal(size=(30, 3)), np.array([1.0, -2.0, 0.5])
    ball = infsup.Wasserstein(samples, 0.3, support=(-INF, INF), norm=norm)
    for level in (0.5, 100.0):

        def cost(x, z):
            return np.maximum(slope @ z - x[0], 0.1 * z[0])

        audit = infsup.worst_case(cost, [level], over=ball, trace=trace, rng=0)
        right = cost([level], samples.T).mean() + 0.3 * np.linalg.norm(slope, DUAL[norm])
        assert audit.success
        assert audit.fun == pytest.approx(right, rel=1e-8)
        assert trace is False or right * (1 - 1e-14) <= audit.proven <= right * (1 + 1e-8)
        check_distribution(audit, ball, cost, [level])


def test_two_norm_at_the_walls():
    """Each sample slides along the wall that it meets first."""
    ball = infsup.Wasserstein([[0.9, 0.0]], 0.5, support=(0, 1))
    for trace in (None, False):
        audit = infsup.worst_case(lambda x, z: z[0] + z[1], [0], over=ball, trace=trace, rng=0)
        assert audit.fun == pytest.approx(1 + math.sqrt(0.24), rel=1e-9)


@pytest.mark.parametrize("support", [(-INF, INF), infsup.Ball([0, 0], 2)], ids=["plane", "disc"])
def test_concave_cost_draws_the_samples_in(support):
    """Those beyond some distance from the peak move to that distance."""
    samples = np.random.default_rng(1).uniform(-1, 1, (15, 2))
    lengths = np.linalg.norm(samples, axis=1)
    reach = optimize.brentq(lambda t: np.maximum(lengths - t, 0).mean() - 0.2, 0, 2, xtol=1e-14)
    ball = infsup.Wasserstein(samples, 0.2, support=support)
    result = infsup.minimax(lambda x, z: (x[0] - 1) ** 2 - z[0] ** 2 - z[1] ** 2, [0], over=ball, rng=0)
    assert result.success
    assert result.fun == pytest.approx(-(np.minimum(lengths, reach) ** 2).mean(), rel=1e-8)


def test_curved_support():
    ball = infsup.Wasserstein([[0.0, 0.8]], 10, support=infsup.Ball([0, 0], 1))
    assert infsup.worst_case(lambda x, z: 3 * z[0] + 4 * z[1], [0], over=ball, rng=0).fun == pytest.approx(5, rel=1e-8)


def test_finite_support():
    ball = infsup.Wasserstein([1, 1], 0.5, support=infsup.Points([0, 1, 3]))
    result = infsup.worst_case(lambda x, z: (z - x[0]) ** 2, [1], over=ball, rng=0)
    assert (result.fun, result.proven) == pytest.approx((1, 1))
    assert list(result.scenarios) == [1, 3]


def test_wavy_cost_against_a_grid():
    def cost(x, z):
        return 0.3 * (z - x[0]) ** 2 + np.sin(5 * z + x[0]) + x[0] ** 2

    samples = np.random.default_rng(2).uniform(-2, 2, 8)
    result = infsup.minimax(cost, [0], over=infsup.Wasserstein(samples, 0.25, support=(-3, 3)), prove=True, rng=0)
    grid = np.r_[np.linspace(-3, 3, 30_001), samples]

    def worst(x):
        values, distances = cost(x, grid), np.abs(grid - samples[:, None])
        dual = lambda price: 0.25 * price + (values - price * distances).max(axis=1).mean()  # noqa: E731
        return optimize.minimize_scalar(dual, bounds=(0, 10), options={"xatol": 1e-10}).fun

    assert result.success
    assert result.fun == pytest.approx(worst(result.x), rel=1e-6)
    assert worst(result.x) - 1e-8 <= result.proven <= result.fun * (1 + 1e-8)
    assert min(worst(result.x - 0.01), worst(result.x + 0.01)) > result.fun


def worst_probability(distances, radius):
    """The nearest samples move into the event."""
    distances = np.sort(np.maximum(distances, 0))
    spent = np.r_[0, np.cumsum(distances)]
    whole = np.searchsorted(spent, len(distances) * radius) - 1
    return (
        1
        if whole == len(distances)
        else (whole + (len(distances) * radius - spent[whole]) / distances[whole]) / len(distances)
    )


@pytest.mark.parametrize("norm", [1, 2])
def test_probability_of_a_half_plane(norm):
    samples, normal = np.random.default_rng(3).normal(size=(8, 2)), np.array([1.0, 0.4])
    ball = infsup.Wasserstein(samples, 0.1, support=(-9, 9), norm=norm)
    audit = infsup.worst_case(lambda x, z: normal @ z >= x[0], [1.5], over=ball, rng=0)
    right = worst_probability((1.5 - samples @ normal) / np.linalg.norm(normal, DUAL[norm]), 0.1)
    assert audit.fun == pytest.approx(right, rel=1e-8)


@pytest.mark.parametrize("trace", [None, False])
def test_chance_constraint(trace):
    samples = np.random.default_rng(4).normal(size=20)
    rare = infsup.ForAll(lambda x, z: z >= x[0], infsup.Wasserstein(samples, 0.05, support=(-INF, INF)), ub=0.2)
    result = infsup.minimize(lambda x: x[0], [2], constraints=rare, trace=trace, rng=0)
    assert result.success
    assert result.fun == pytest.approx(optimize.brentq(lambda t: worst_probability(t - samples, 0.05) - 0.2, 0, 9))


def test_a_proof_finds_a_spike_and_the_decision_changes():
    def cost(x, z):
        return x[0] ** 2 + (1 - x[0]) * np.exp(-(((z - 0.61234) / 1e-8) ** 2))

    result = infsup.minimax(cost, [0], over=infsup.Wasserstein([0.11234], 0.25, support=(0, 1)), prove=True, rng=0)
    assert result.success
    assert (result.x[0], result.proven) == pytest.approx((0.25, 0.4375), abs=1e-6)


def test_radius_zero_is_the_mean_of_the_samples():
    result = infsup.minimax(lambda x, z: (x[0] - z) ** 2, [0], over=infsup.Wasserstein([1, 2, 3], 0, support=(0, INF)))
    assert (result.fun, result.proven, result.risk) == pytest.approx((2 / 3, 2 / 3, 0))


@pytest.mark.parametrize("cost", [lambda x, z: (x[0] - z) ** 2, lambda x, z: np.exp(z - x[0]) + x[0]])
def test_growth_beyond_the_distance_is_unbounded(cost):
    ball = infsup.Wasserstein([1, 2, 3], 0.5, support=(0, INF))
    for result in (infsup.minimax(cost, [0], over=ball, rng=0), infsup.worst_case(cost, [0], over=ball, rng=0)):
        assert (result.status, result.fun) == ("unbounded", INF)
        assert "support" in result.message


@pytest.mark.parametrize(
    ("samples", "radius", "options", "name"),
    [
        ([1, np.nan], 1, {}, "samples"),
        ([], 1, {}, "samples"),
        ([1, 12], 1, {}, "samples must lie in support, but row 1"),
        ([1, 2], -1, {}, "radius"),
        ([1, 2], INF, {}, "radius"),
        ([1, 2], 1, {"norm": 3}, "norm"),
        ([1, 2], 1, {"norm": "2"}, "norm"),
        ([[1, 2]], 1, {"support": [(0, 9)] * 3}, "support has 3"),
        ([1, 2], 1, {"support": 5}, "support"),
    ],
)
def test_bad_argument_is_named(samples, radius, options, name):
    with pytest.raises((TypeError, ValueError), match=name):
        infsup.Wasserstein(samples, radius, **{"support": (0, 9), **options})


def test_an_overflow_is_named():
    ball = infsup.Wasserstein([0, 1], 0.1, support=(-INF, INF))
    with np.errstate(over="ignore"):
        for x0 in (0, 1):
            result = infsup.minimax(lambda x, z: np.log1p(np.exp(-x[0] * z)), [x0], over=ball, rng=0)
            assert not result.success
            assert "overflows" in result.message
