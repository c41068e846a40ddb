"""0 / 0 at the end of a range, and a NaN that shows only at a later decision."""

import math

import numpy as np
import pytest

import infsup

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
WAYS = pytest.mark.parametrize("way", [{}, {"trace": False}, {"trace": False, "vectorized": False}], ids=str)


@WAYS
@pytest.mark.parametrize(
    ("fun", "over", "limit", "end"),
    [
        (lambda x, t: x[0] * np.sin(t) / t, (0, 3), 2, 0),
        (lambda x, t: x[0] * math.sin(t) / float(t), (-3, 0), 2, 0),
        (lambda x, t: x[0] * np.log(t) / (t - 1), (1, 9), 2, 1),
        (lambda x, t: x[0] + t * np.log(t), (0, 0.5), 2, 0),
        (lambda x, t: x[0] * t / t - t, (0, np.inf), 2, 0),
        (lambda x, t: x[0] * np.sin(t - 2) / (t - 2), infsup.Union((-9, -1), (2, 3)), 2, 2),
        (lambda x, y: x[0] * np.sin(y[0]) / y[0] + y[1], [(0, 1), (0, 1)], 3, [0, 1]),
        (lambda x, w: abs(1 - 1 / (1 + x[0] * (1 / (1j * w * (0.1j * w + 1))))), (0, 100), 1, 0),
    ],
)
def test_limit_at_an_end_is_the_worst_case(fun, over, limit, end, way):
    found = infsup.worst_case(fun, [2], over=over, rng=0, **way)
    assert found.success
    assert found.fun == pytest.approx(limit, rel=1e-8)
    assert found.worst_case == pytest.approx(end, abs=1e-4)
    assert "limit was taken" in found.message


@WAYS
def test_fit_of_a_relative_error(way):
    def error(x, t):
        return np.abs((x[0] * t + x[1] * t**3) / np.sin(t) - 1)

    fit = infsup.minimax(error, [0, 0], over=(0, 1), rng=0, **way)
    trimmed = infsup.minimax(error, [0, 0], over=(1e-9, 1), rng=0)
    assert fit.success
    assert fit.fun == pytest.approx(trimmed.fun, rel=1e-7)
    assert "limit was taken" in fit.message
    assert "limit was taken" not in trimmed.message


def test_limit_in_the_other_jobs():
    def sinc(z):
        return np.sin(z) / z

    below = infsup.ForAll(lambda x, t: x[0] * sinc(t), (0, 3), ub=1)
    results = [
        infsup.minimize(lambda x: -x[0], [0.5], constraints=below, rng=0),
        infsup.minimax(lambda x, t: (x[0] - 1) ** 2 + sinc(t), [0], over=(0, 3), method="stochastic", tol=1e-2, rng=0),
        infsup.worst_case(lambda x, z: sinc(z), [0], over=infsup.MomentSet((0, 3), mean=1e-3), rng=0),
        bounds := infsup.moment_bounds(sinc, over=(0, 1), mean=0.5, rng=0),
        design := infsup.optimal_design(lambda y: np.array([y**0, sinc(y)]), over=(0, 3), rng=0),
    ]
    assert [result.message for result in results if "limit was taken" not in result.message] == []
    assert [abs(result.fun) for result in results[:3]] == pytest.approx([1, 1, 1], abs=1e-2)
    assert bounds.lower == pytest.approx((1 + sinc(1)) / 2)
    assert design.points == pytest.approx([0, 3], abs=1e-3)


@WAYS
@pytest.mark.parametrize(
    "fun",
    [
        lambda x, t: np.sin(t) / t**2,
        lambda x, t: np.sqrt(t - 1e-3),
        lambda x, t: np.where(t > 0.5, np.nan, t),
        lambda x, t: np.sin(1 / t),
    ],
)
def test_any_other_nan_at_the_start_is_an_error(fun, way):
    with pytest.raises(ValueError, match="NaN"):
        infsup.minimax(fun, [1], over=(0, 1), rng=0, **way)


def test_cancellation_beside_an_end_gets_advice():
    with pytest.raises(ValueError, match="expm1"):
        infsup.minimax(lambda x, t: abs(x[0] * t / (np.exp(t) - 1) - 1), [1], over=(0, 1), rng=0)


def test_division_by_zero_without_a_limit_arrives_as_it_is():
    with pytest.raises(ZeroDivisionError):
        infsup.worst_case(lambda x, t: 1 / float(t), [1], over=(0, 1), rng=0)


def loop_gain(x, y):
    s = 1j * 10 ** y[0]
    controller = x[0] + x[1] / s + x[2] * s / (0.05 * s + 1)
    sensitivity = 1 / (1 + controller * y[1] ** 2 / ((s * s + 2 * y[2] * y[1] * s + y[1] ** 2) * (0.2 * s + 1)))
    return np.sqrt(abs((0.5 + 0.5 / s) * sensitivity) ** 2 + abs(0.02 * controller * sensitivity) ** 2)


@pytest.mark.parametrize("seed", range(3))
def test_pole_at_a_later_decision_is_no_error(seed):
    plants = [(-2, 3), (1.6, 2.4), (0.1, 0.3)]
    result = infsup.minimax(loop_gain, [0.1, 0.1, 0.1], over=plants, bounds=(0.001, 10), rng=seed)
    audit = infsup.worst_case(loop_gain, result.x, over=plants, samples=200_000, prove=False, rng=1)
    assert not result.success or result.fun == pytest.approx(audit.fun, rel=1e-6)


def gap_beyond_one(x, t, width):
    """Has no value on a narrow stretch once x is above 1, where it would be least."""
    return (x[0] - 2) ** 2 + t + 0 * np.sqrt((t - 0.3183) ** 2 - width**2 * (x[0] - 1))


@pytest.mark.parametrize(
    ("width", "options"),
    [(1e-3, {"trace": False}), (1e-7, {}), (1e-7, {"prove": True}), (1e-7, {"starts": 2, "bounds": (0, 3)})],
)
def test_nan_that_only_the_final_search_or_the_proof_sees(width, options):
    result = infsup.minimax(gap_beyond_one, [0], over=(0, 1), args=(width,), rng=0, **options)
    assert result.status == "stalled"
    assert 0.8 < result.x[0] < 1.05


def test_result_at_a_limit_backs_off_too():
    solver = infsup.Decomposition(gap_beyond_one, [0], over=(0, 1), args=(5e-4,), samples=64, trace=False, rng=0)
    for _ in range(6):
        assert math.isfinite(solver.run(1).fun)
