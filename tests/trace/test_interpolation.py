"""`np.interp` as one node: its values, slopes and enclosures, and the spikes that its knots give away."""

from fractions import Fraction

import numpy as np
import pytest
from graphs import assert_same_values, oracle_of
from scipy import optimize

import infsup
from infsup import _core
from infsup._trace.tape import Untraceable
from infsup._trace.tracer import trace

KNOTS, HEIGHTS = np.array([-1, -0.3, 0.1, 0.2, 0.7, 1]), np.array([0.5, -1, 2, 2, 0.25, 1])
LONG = np.linspace(0, 1, 20_000)
SPIKE = 3456
SPIKED = np.sin(3 * LONG) + (np.arange(len(LONG)) == SPIKE)


@pytest.mark.parametrize("rows", [2, 3, 4, 7, 100])
def test_values_are_those_of_numpy(rows):
    rng = np.random.default_rng(rows)
    knots, heights = np.sort(rng.normal(size=rows)), rng.normal(size=rows)
    ts = np.r_[rng.normal(size=200), knots, np.nextafter(knots, 9), np.nextafter(knots, -9), np.inf, -np.inf, np.nan]
    found = oracle_of(lambda x, t: np.interp(t, knots, heights), [0.0], 0.0).evaluate(np.zeros(1), ts[:, None]).ravel()
    np.testing.assert_allclose(found, np.interp(ts, knots, heights), rtol=0, atol=1e-15)
    np.testing.assert_array_equal(found[200 : 200 + rows], heights)


SPELLINGS = [
    lambda x, y: np.interp(np.outer(y, x).T[::-1], KNOTS, HEIGHTS),
    lambda x, y: np.interp(x, KNOTS[::2], HEIGHTS[::-2]) * y[0],
    lambda x, y: np.interp(y, KNOTS, x),
    lambda x, y: np.interp(KNOTS / 2, KNOTS, x * y[0]),
    lambda x, y: np.interp(x[0] * y[1], [-1, 0, 2], [x[1], 3, y[0] * x[2]]),
    lambda x, y: np.interp(2 * y, xp=KNOTS, fp=HEIGHTS, left=x[0], right=-7),
    lambda x, y: np.interp([y[0], 0.5], range(-1, 2), (1, 5, 2)) + x[0],
]


@pytest.mark.parametrize("fun", SPELLINGS)
def test_values_and_derivatives(fun):
    rng = np.random.default_rng(0)
    x, ys = rng.uniform(-1.2, 1.2, 6), rng.uniform(-1.2, 1.2, (40, 2))
    oracle, steps = assert_same_values(fun, x, ys), 1e-6 * np.eye(8)

    def both(z):
        return np.ravel(fun(z[:6], z[6:]))[0], oracle.differentiate(z[:6], z[None, 6:], 0)[0]

    for y in ys[:10]:
        gradient, hessian = oracle.differentiate(x, y[None], 0)
        ups, downs = ([both(np.r_[x, y] + sign * step) for step in steps] for sign in (1, -1))
        for k, exact in enumerate((gradient, hessian)):
            differences = [(up[k] - down[k]) / 2e-6 for up, down in zip(ups, downs, strict=True)]
            assert exact == pytest.approx(np.array(differences), abs=1e-6)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x, t: np.interp(t, [0, 2, 1], [1, 2, 3]),
        lambda x, t: np.interp(t, [0, 1, 1, 2], [1, 2, 3, 4]),
        lambda x, t: np.interp(t, [0, np.nan, 2], [1, 2, 3]),
        lambda x, t: np.interp(t, [0, 1, np.inf], [1, 2, 3]),
        lambda x, t: np.interp(t, [0, 1, 2], [1, np.nan, 3]),
        lambda x, t: np.interp(t, [0, 1, 2], [1, 2]),
        lambda x, t: np.interp(t, [0, 1], [1, 2], period=2),
        lambda x, t: abs(np.interp(t, [0, 1], [1, 2j])),
        lambda x, t: np.interp(t, [0, x[0]], [1, 2]),
        lambda x, t: np.interp(t, [0], [1]),
    ],
)
def test_what_is_not_modelled_is_refused(fun):
    with pytest.raises(Untraceable, match="interp"):
        trace(fun, (), 1, (), watchful=False)


def test_enclosure_holds_the_exact_value():
    ts = np.random.default_rng(0).uniform(-1, 1, 100)
    graph = trace(lambda t: np.interp(t, KNOTS, HEIGHTS), (), 0, (), watchful=False).graph
    for t, low, high in zip(ts, *(side.ravel() for side in _core.enclose_outputs(graph, ts[:, None])), strict=True):
        k = np.searchsorted(KNOTS, t)
        a, b, p, q = map(Fraction, (*KNOTS[k - 1 : k + 1], *HEIGHTS[k - 1 : k + 1]))
        assert low <= p + (q - p) * (Fraction(t) - a) / (b - a) <= high <= low + 1e-14


@pytest.mark.parametrize("seed", range(10))
def test_proof_with_a_random_table(seed):
    """With a parabola added, each segment is convex, so a knot or an end is worst."""
    rng = np.random.default_rng(seed)
    knots, heights = np.sort(rng.uniform(-1, 1, 300)), rng.normal(size=300).cumsum() / 10
    ends, tilt = np.sort(rng.uniform(-1.3, 1.3, 2)), rng.normal(size=2)

    def fun(x, t):
        return np.interp(t, knots, heights) + x[0] * t + (x[1] * t) ** 2

    top = fun(tilt, np.clip(np.r_[knots, ends], *ends)).max()
    found = infsup.worst_case(fun, tilt, over=tuple(ends), prove=True, samples=4, rng=0)
    assert top - 1e-14 <= found.proven <= top + 1e-7


def test_proof_with_heights_that_depend_on_y():
    def fun(x, y):
        return np.interp(y[0], KNOTS, HEIGHTS * y[1] - y[1] ** 2)

    assert infsup.worst_case(fun, [0], over=[(-2, 2)] * 2, prove=True, rng=0).proven == pytest.approx(1)


@pytest.mark.parametrize(
    ("fun", "over", "extra"),
    [
        (lambda x, t: np.interp(t, LONG, SPIKED), (0, 1), 0),
        (lambda x, t: np.interp(t**2 - x[0], LONG, SPIKED), (0, 3), 0),
        (lambda x, t: np.interp(t, LONG, x[0] * SPIKED) + t / 10, (-1, 2), LONG[SPIKE] / 10),
        (lambda x, y: np.interp(y[0], LONG, SPIKED) + np.cos(y[1] - y[0]), [(0, 1), (-1, 1)], 1),
        (lambda x, y: np.interp(y[0], LONG, SPIKED) + y[1:].sum(), [(0, 1)] * 5, 4),
        (lambda x, y: np.interp(y[0] * y[1], LONG, SPIKED) + y[1], [(0, 1)] * 2, 1),
    ],
)
def test_spike_is_found_by_default(fun, over, extra):
    assert infsup.worst_case(fun, [1.0], over=over, rng=0).fun == pytest.approx(SPIKED.max() + extra)


def test_spike_binds_a_constraint():
    above = infsup.ForAll(lambda x, t: np.interp(t, LONG, SPIKED) - x[0], (0, 1))
    assert infsup.minimize(lambda x: x[0], [0], constraints=above, rng=0).fun == pytest.approx(SPIKED.max())


@pytest.mark.parametrize("degree", [1, 5])
def test_fit_of_a_noisy_table(degree):
    """The polynomial bends too little between two knots to matter."""
    knots = LONG[::4]
    table = np.sin(3 * knots) + 0.02 * np.random.default_rng(degree).normal(size=len(knots))
    fit = infsup.minimax(
        lambda x, t: abs(np.interp(t, knots, table) - np.polyval(x, t)), np.zeros(degree + 1), over=(0, 1), rng=0
    )
    rows = np.r_[np.vander(knots, degree + 1), -np.vander(knots, degree + 1)]
    best = optimize.linprog(
        np.eye(degree + 2)[-1], np.c_[rows, -np.ones(len(rows))], np.r_[table, -table], bounds=(None, None)
    )
    assert (fit.status, fit.fun) == ("converged", pytest.approx(best.fun))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("size", [1, 40])
def test_optimum_on_the_knots(sign, size):
    knots = np.linspace(-2, 2, 41)
    heights, prices = sign * knots**2, np.random.default_rng(0).uniform(-3, 3, size)
    result = infsup.minimize(
        lambda x: sign * np.interp(x, knots, heights).sum() + prices @ x, np.full(size, 2.0), bounds=(-2, 2), rng=0
    )
    least = (knots**2 + np.outer(prices, knots)).min(axis=1).sum()
    assert (result.status, result.traced, result.fun) == ("converged", True, pytest.approx(least))
