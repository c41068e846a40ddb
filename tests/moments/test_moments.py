import math
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import hermite_e, legendre

import infsup
from infsup._functions.function import Function
from infsup._moments.jobs import solve_bounds


def powers(*values):
    return [infsup.Moment(lambda z, k=k: z**k, eq=value) for k, value in enumerate(values, 1)]


def christoffel(at, degree):
    """The most mass that a point can carry, given the normal law's moments up to twice the degree."""
    return 1 / sum(hermite_e.hermeval(at, np.eye(degree + 1)[k]) ** 2 / math.factorial(k) for k in range(degree + 1))


def assert_attained(bounds, fun, moments):
    assert bounds.success, bounds.message
    for law, bound in ((bounds.minimizer, bounds.lower), (bounds.maximizer, bounds.upper)):
        assert law.weights.min() >= 0
        assert law.weights.sum() == pytest.approx(1, abs=1e-14)
        assert len(law.points) <= len(moments) + 1
        assert (law.value, law.weights @ fun(law.points.T)) == pytest.approx(
            (bound, bound), rel=1e-7, abs=1e-10 * abs(bounds.upper)
        )
        for moment in moments:
            values = moment.g(law.points.T)
            slack = 1e-8 * law.weights @ np.abs(values) + 1e-12 * np.abs(values).max()
            assert moment.lb - slack <= law.weights @ values <= moment.ub + slack


@pytest.mark.parametrize("rng", range(3))
@pytest.mark.parametrize(
    ("fun", "over", "moments", "upper"),
    [
        pytest.param(lambda z: z > 4, (0, 10), powers(1), 0.25, id="strict Markov"),
        pytest.param(lambda z: abs(z) >= 3, (-10, 10), powers(0, 1), 1 / 9, id="Chebyshev"),
        pytest.param(lambda z: z >= 2e-6, (-5e-6, 5e-6), powers(0, 1e-12), 0.2, id="small units"),
        pytest.param(lambda z: z >= 2, (-1e4, 1e4), powers(0, 1), 0.2, id="wide support"),
        pytest.param(lambda z: z >= 2, (-300, 300), powers(0, 1, 0, 3), 2 / 19, id="wide support, four moments"),
        pytest.param(lambda z: z >= 1e3, (-2e3, 2e3), powers(0, 1), 1 / (1 + 1e6), id="rare event"),
        pytest.param(
            lambda z: z >= 3, (-8, 8), powers(0, 1, 0, 3, 0, 15, 0, 105), christoffel(3, 4), id="eight moments"
        ),
        pytest.param(
            lambda z: z >= 3e6,
            (-8e6, 8e6),
            powers(0, 1e12, 0, 3e24, 0, 15e36, 0, 105e48),
            christoffel(3, 4),
            id="eight, large units",
        ),
        pytest.param(
            lambda z: z >= 1, (0, 1), powers(*(1 / np.arange(2, 10))), 1 / 25, id="eight on the unit interval"
        ),
        pytest.param(
            lambda z: z >= 2,
            (-5, 5),
            powers(0, 1) + powers(0) + [infsup.Moment(lambda z: (z + 1) ** 2, eq=2)],
            0.2,
            id="redundant",
        ),
        pytest.param(
            lambda z: z >= 2,
            (-5, 5),
            [infsup.Moment(lambda z: z, ub=0), infsup.Moment(lambda z: z * z, 0.5, 1)],
            0.2,
            id="ranges",
        ),
        pytest.param(lambda z: z**3, (0, 1), powers(0.5, 0.5), 0.5, id="only the two ends"),
        pytest.param(np.exp, (0, 1), powers(1), np.e, id="only one end"),
        pytest.param(lambda z: np.sin(7 * z), (0, 1), [], 1, id="no moments"),
        pytest.param(lambda z: z >= 4, infsup.Points(np.arange(1, 7)), powers(2), 1 / 3, id="a die"),
        pytest.param(
            lambda z: z[0] ** 2 + z[1] ** 2 >= 4,
            infsup.Ball([0, 0], 3),
            [infsup.Moment(lambda z: z[0] ** 2 + 2 * z[1] ** 2, eq=1)],
            0.25,
            id="ring",
        ),
        pytest.param(
            lambda z: z[0] >= 0.5, infsup.Simplex(3), [infsup.Moment(lambda z: z[0], eq=0.2)], 0.4, id="simplex"
        ),
    ],
)
def test_closed_form(fun, over, moments, upper, rng):
    bounds = infsup.moment_bounds(fun, over=over, moments=moments, rng=rng)
    assert bounds.upper == pytest.approx(upper, rel=1e-7)
    assert_attained(bounds, fun, moments)


@pytest.mark.parametrize("dimension", [2, 3])
def test_marshall_and_olkin(dimension):
    covariance, normal = np.eye(dimension) + 0.3, np.arange(1.0, dimension + 1)
    bounds = infsup.moment_bounds(
        lambda z: normal @ z >= 5, over=[(-6, 6)] * dimension, mean=0, covariance=covariance, rng=0
    )
    assert (bounds.status, bounds.upper) == (
        "converged",
        pytest.approx(1 / (1 + 25 / (normal @ covariance @ normal)), rel=1e-7),
    )
    law = bounds.maximizer
    assert law.points.T * law.weights @ law.points == pytest.approx(covariance, abs=1e-8)


def test_multipliers_are_sensitivities():
    bounds = infsup.moment_bounds(lambda z: z >= 2, over=(-5, 5), mean=0, variance=1, rng=0)
    assert bounds.maximizer.multipliers == pytest.approx([4 / 25, 4 / 25], rel=1e-3)
    assert bounds.maximizer.points == pytest.approx([-0.5, 2])
    assert pickle.loads(pickle.dumps(bounds)).upper == bounds.upper
    lower = infsup.moment_bounds(np.exp, over=(0, 1), mean=(0.3, 0.4), rng=0).minimizer
    assert lower.multipliers == pytest.approx([np.exp(0.3)], rel=1e-3)


@pytest.mark.parametrize("rng", range(3))
def test_only_one_distribution_fits(rng):
    nodes, weights = legendre.leggauss(2)
    moments = powers(*(weights / 2 @ nodes**k for k in range(1, 5)))
    bounds = infsup.moment_bounds(np.exp, over=(-1, 1), moments=moments, rng=rng)
    assert (bounds.status, bounds.lower, bounds.upper) == (
        "converged",
        *[pytest.approx(np.cosh(nodes[0]), rel=1e-7)] * 2,
    )
    kinked = infsup.moment_bounds(lambda z: abs(z - 0.3), over=(0, 1), mean=0.3, variance=0, rng=rng)
    assert -1e-12 <= kinked.lower <= kinked.upper <= 1e-5


@pytest.mark.parametrize(
    ("moments", "conflict"),
    [
        (powers(2, 0.5), ("moments[0]",)),
        ([*powers(0.5, 0.25 - 1e-8), infsup.Moment(np.exp, 0, 9)], ("moments[0]", "moments[1]")),
        (
            [infsup.Moment(np.cos, ub=1), *powers(0.5), infsup.Moment(lambda z: 2 * z, eq=1.001, name="twice")],
            ("moments[1]", "twice"),
        ),
    ],
)
def test_impossible_moments_are_named(moments, conflict):
    bounds = infsup.moment_bounds(np.sin, over=(0, 1), moments=moments, rng=0)
    assert (bounds.status, bounds.conflict, bounds.maximizer) == ("infeasible", conflict, None)
    assert ", ".join(conflict) in bounds.message


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(-100, 100), st.integers(1, 20)), min_size=1, max_size=6),
    st.integers(1, 5),
    st.integers(-90, 90),
    st.booleans(),
)
def test_true_expectation_lies_within_the_bounds(atoms, order, threshold, indicator):
    points, weights = np.array(atoms, float).T / 100
    weights /= weights.sum()

    def fun(z):
        return z >= threshold / 100 if indicator else np.sin(5 * z) + abs(z - threshold / 100)

    bounds = infsup.moment_bounds(
        fun, over=(-1, 1), moments=powers(*(weights @ points**k for k in range(1, order + 1))), rng=0
    )
    assert bounds.lower - 1e-9 <= weights @ fun(points) <= bounds.upper + 1e-9


def test_each_function_sees_each_point_once():
    seen = Counter()

    def model(z):
        seen.update(z.tolist())
        return z * z

    bounds = infsup.moment_bounds(
        model, over=(-1, 2), moments=[infsup.Moment(model, ub=3)], mean=0.5, vectorized=True, rng=0
    )
    assert (bounds.lower, bounds.upper) == pytest.approx((0.25, 2.5))
    assert set(seen.values()) == {1}
    assert bounds.nfev == len(seen) < 6000


def test_compiled_and_args():
    moments = [infsup.Moment(infsup.compiled(lambda z: z), eq=1)]
    assert infsup.moment_bounds(
        infsup.compiled(lambda z, a: z >= a), over=(0, 9), moments=moments, args=(4,), rng=0
    ).upper == pytest.approx(0.25)


def test_a_budget_gives_valid_bounds():
    bounds = infsup.moment_bounds(np.exp, over=(0, 1), mean=0.5, max_evals=700, rng=0)
    assert (bounds.status, bounds.nfev <= 700) == ("max_evals", True)
    assert bounds.lower <= np.exp(0.5) + 1e-9
    assert bounds.upper >= (1 + np.e) / 2 - 1e-9


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"over": infsup.Polytope([[-1]], [0])}, "over must be bounded.*Cut it off"),
        ({"moments": [np.exp]}, r"moments\[0\]"),
        ({"variance": 1}, "exact mean"),
        ({"mean": [1, 2, 3]}, "mean"),
        ({"mean": 0.5, "variance": -1}, "variance"),
        ({"moments": infsup.Moment(lambda z: np.where(z > 0.5, np.nan, z), eq=0.1)}, r"moments\[0\] is NaN at y"),
        ({"moments": infsup.Moment(lambda z: np.sin(1 / (1 - z)), eq=0.1)}, r"moments\[0\] is NaN at y = \[1"),
    ],
)
def test_bad_argument_is_named(options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        infsup.moment_bounds(np.exp, **{"over": (0, 1)} | options)


@pytest.mark.parametrize("width", [30, 1000])
@pytest.mark.parametrize(
    ("event", "exact"),
    [(lambda z: (z[0] - 2) ** 2 + z[1] ** 2 <= 1, (0, 0.5)), (lambda z: (abs(z) <= 2).all(0), (0.5, 1))],
)
def test_a_plane_far_wider_than_the_moments(event, exact, width):
    found = infsup.moment_bounds(event, over=[(-width, width)] * 2, mean=0, covariance=np.eye(2), rng=1)
    slack = 1e-8 if found.success else 1e-3
    assert exact[0] - slack <= found.lower <= exact[0] + 1e-9
    assert exact[1] - 1e-9 <= found.upper <= exact[1] + slack


def test_values_far_out_do_not_set_the_tolerance():
    found = infsup.moment_bounds(lambda z: z**4, over=(-1e4, 1e4), mean=0, variance=1, rng=0)
    assert (found.status, found.lower) == ("converged", pytest.approx(1, rel=1e-8))


def test_a_covariance_in_four_dimensions():
    found = infsup.moment_bounds(lambda z: z.sum(0) >= 3, over=[(-10, 10)] * 4, mean=0, covariance=np.eye(4), rng=0)
    assert (found.status, found.upper) == ("converged", pytest.approx(4 / 13, rel=1e-8))


@pytest.mark.parametrize("width", [3e3, 1e5])
@pytest.mark.parametrize("rng", range(3))
def test_an_event_near_the_mean_is_seen_on_a_wide_cut(width, rng):
    def event(z):
        return (z >= 1) & (z <= 2)

    assert infsup.moment_bounds(event, over=(-width, width), mean=0, variance=1, rng=rng).upper == pytest.approx(0.5)
    assert infsup.moment_bounds(event, over=(0, width), mean=0.25, rng=rng).upper == pytest.approx(0.25)


def test_means_and_variances_mix_values_and_ranges():
    square = [(0, 1)] * 2
    bounds = infsup.moment_bounds(lambda z: z[0] + z[1], over=square, mean=[0.2, (0.4, None)], rng=0)
    assert (bounds.lower, bounds.upper) == pytest.approx((0.6, 1.2))
    counts = []
    bounds = infsup.moment_bounds(
        np.square, over=(-9, 9), mean=0, variance=(None, 2), rng=0, callback=lambda step: counts.append(step.nfev)
    )
    assert (bounds.lower, bounds.upper) == pytest.approx((0, 2), abs=1e-8)
    assert 0 < counts[0] <= counts[-1] <= bounds.nfev


@pytest.mark.parametrize("over", [(-5, 5), (-np.inf, np.inf)])
def test_one_bound_alone(over):
    upper, lower = (
        solve_bounds(Function(np.abs, "fun"), (sign,), over=over, mean=0, variance=1, rng=0) for sign in (1, -1)
    )
    both = infsup.moment_bounds(np.abs, over=over, mean=0, variance=1, rng=0)
    assert (upper.status, upper.lower, upper.minimizer) == ("converged", -np.inf, None)
    assert (lower.status, lower.upper, lower.maximizer) == ("converged", np.inf, None)
    assert (lower.lower, upper.upper) == pytest.approx((both.lower, both.upper))
