"""Ends that once were called converged or infeasible, and were neither."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.special import expit

import convex_problems
import infsup
import kinked_problems
import stress

BOTH_WAYS = pytest.mark.parametrize("trace", [None, False])


@pytest.mark.parametrize("decades", [0, 1, 2])
def test_linear_cost_in_a_ball_in_any_units(decades):
    for seed in range(15):
        rng = np.random.default_rng(seed)
        units, (cost, center) = 10 ** rng.uniform(-decades, decades, 30), rng.normal(size=(2, 30))
        inside = infsup.ForAll(lambda x, y, u=units, c=center: y @ (x / u - c), infsup.Ball(np.zeros(30), 1), ub=1)
        result = infsup.minimize(lambda x, c=cost / units: c @ x, np.zeros(30), constraints=inside, rng=0)
        optimum, multiplier = cost @ center - np.linalg.norm(cost), np.linalg.norm(cost)
        assert result.success
        assert [result.fun, result.bound] == pytest.approx([optimum, optimum], abs=1e-7)
        assert result.constraints[0].weights.sum() == pytest.approx(multiplier, rel=1e-4)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("family", convex_problems.FAMILIES, ids=lambda family: family.__name__)
def test_convex_programs_agree_with_cvxpy(family):
    for seed in range(4):
        _, verdict, details = stress.family_trial(family, seed)
        assert verdict == "right", details


@pytest.mark.parametrize(
    ("family", "seed"), [(kinked_problems.kinks_on_a_plane, 184), (kinked_problems.kinked_limit, 69)]
)
def test_kinks_are_seen_beside_multipliers_in_other_units(family, seed):
    _, verdict, details = stress.family_trial(family, seed, trace=False)
    assert verdict == "right", details


def test_slope_that_nothing_balances_is_no_success():
    """The constraint jumps where it starts to bind, so it has no multiplier."""
    edge = NonlinearConstraint(lambda x: 1.0 * (x[0] + x[1] < 1), -np.inf, 0.5)
    result = infsup.minimize(lambda x: x[0] + 2 * x[1], [2, 2], bounds=(0, 5), constraints=edge, rng=0)
    assert not result.success or result.fun == pytest.approx(1)
    assert result.maxcv == 0


@BOTH_WAYS
@pytest.mark.parametrize("size", [12, 200, 20_000])
@pytest.mark.parametrize("start", [0, 45, 90, 1000])
def test_step_of_a_staircase_is_no_minimum(start, size, trace):
    rng = np.random.default_rng(size)
    healthy, ill = rng.normal(40, 8, size), rng.normal(62, 10, size)

    def errors(x):
        return np.array([np.mean(healthy >= x[0]), np.mean(ill < x[0])])

    least = min(errors([cut]).max() for cut in np.linspace(40, 62, 200))
    result = infsup.minimax(errors, [start], trace=trace, rng=0)
    assert result.status == "stalled"
    assert result.fun <= least + 0.1
    assert trace is False or ("jumps" in result.message and result.bound is None)


@BOTH_WAYS
@pytest.mark.parametrize("method", ["stochastic", "switching"])
def test_first_order_engine_takes_no_step_of_a_staircase_for_a_minimum(method, trace):
    for seed in range(5):
        data = np.random.default_rng(seed).normal(size=300)
        options = {"args": (data,), "bounds": (-4, 4), "method": method, "max_iter": 200, "trace": trace, "rng": 0}
        assert not infsup.minimize(lambda x, z: np.mean(abs(z - x[0]) > 0.5), [2.5], tol=1e-3, **options).success


@BOTH_WAYS
@pytest.mark.parametrize(
    "bowl",
    [
        lambda x: np.minimum(((x - 3) ** 2).sum(), 9),
        lambda x: (x[0] - 3) ** 2 + np.minimum((x[1] - 3) ** 2, 4),
        lambda x: (x[0] - 3) ** 2 + (np.clip(x[1], 1, 9) - 3) ** 2,
        lambda x: (x[0] - 3) ** 2 + (expit(40 * (x[1] - 3)) - 0.5) ** 2,
    ],
)
def test_plateau_is_crossed(bowl, trace):
    result = infsup.minimize(bowl, [0.5, 0.5], trace=trace, rng=0)
    assert result.success
    assert result.x == pytest.approx([3, 3], abs=1e-4)


@BOTH_WAYS
@pytest.mark.parametrize(
    "cost",
    [
        lambda x: np.maximum(np.abs(x - 3) - 1, 0).sum(),
        lambda x: np.where(x < 2, (x - 2) ** 2, 0).sum(),
        lambda x: np.where(x > 0, 5 + x, 0).sum() if x[0] < 9 else 1.0,
    ],
)
def test_level_minimum_is_still_a_minimum(cost, trace):
    result = infsup.minimize(cost, [0, 0], bounds=(0, 8), trace=trace, rng=0)
    assert result.success
    assert result.fun == pytest.approx(0, abs=1e-12)


@BOTH_WAYS
def test_violation_that_is_level_at_the_start_is_not_infeasible(trace):
    outside = infsup.ForAll(lambda x, w: np.abs(x + w - [0.15, 0.25]).sum(), [(-0.4, 0.4)] * 2, lb=1)
    result = infsup.minimize(lambda x: x @ x, [0, 0], bounds=(-3, 3), constraints=outside, trace=trace, rng=0)
    assert result.success
    assert np.maximum(np.abs(result.x - [0.15, 0.25]) - 0.4, 0).sum() >= 1 - 1e-7


@BOTH_WAYS
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_ray_of_a_flat_quadratic_is_unbounded(seed, constrained, trace):
    rng = np.random.default_rng(seed)
    rows, slope = rng.normal(size=(2, 6)), 0.01 * rng.normal(size=6)
    limits = LinearConstraint(rng.normal(size=6), 0, 1) if constrained else ()
    result = infsup.minimize(
        lambda x: np.sum((rows @ x - 1) ** 2) + slope @ x, np.zeros(6), constraints=limits, trace=trace, rng=0
    )
    assert result.status == "unbounded"


@BOTH_WAYS
@pytest.mark.parametrize(("size", "rank", "steepness"), [(3, 1, 1), (5, 4, 1e-4), (10, 4, 1e-2)])
def test_ray_of_a_singular_quadratic_form_is_unbounded(size, rank, steepness, trace):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        rows, slope = rng.normal(size=(rank, size)), steepness * rng.normal(size=size)
        result = infsup.minimize(
            lambda x, q, c: x @ q @ x + c @ x, np.ones(size), args=(rows.T @ rows, slope), trace=trace, rng=0
        )
        assert result.status == "unbounded"


@BOTH_WAYS
def test_distant_optimum_is_not_unbounded(trace):
    result = infsup.minimize(lambda x: (x[0] - x[1]) ** 2 - x[0] + 1e-9 * x[0] ** 2, [0, 0], trace=trace, rng=0)
    assert result.status != "unbounded"
    assert not result.success or result.fun == pytest.approx(-2.5e8, rel=1e-7)


@BOTH_WAYS
def test_error_at_the_level_of_rounding_says_so(trace):
    """Remez's method in 50 digits, rounded to doubles, reaches 2.3e-17."""
    taylor, end = [1 / math.factorial(k) for k in range(12)], math.log(2) / 2
    fit = infsup.minimax(
        lambda x, t: abs(np.polyval(x[::-1], t) / np.exp(t) - 1), taylor, over=(-end, end), trace=trace, rng=0
    )
    assert fit.success
    assert "rounding" in fit.message
    assert fit.bound <= 2.3e-17
    assert fit.fun < 1e-14


@pytest.mark.large
def test_long_filter_ends_at_the_level_of_rounding():
    orders, bands = np.arange(61), infsup.Union((0, 0.1), (0.4, 0.5))
    fit = infsup.minimax(
        lambda x, f: np.abs(np.cos(2 * np.pi * np.multiply.outer(f, orders)) @ x - (f <= 0.1)),
        np.zeros(61),
        over=bands,
        max_iter=100,
        rng=0,
    )
    assert fit.success
    assert "rounding" in fit.message
    assert fit.fun < 1e-12
