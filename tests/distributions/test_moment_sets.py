"""Right values are closed forms: Scarf's, Cantelli's, and those of distributions on two or three points."""

import math

import numpy as np
import pytest
from scipy import optimize

import infsup
from infsup import Moment, MomentSet

INF = math.inf


@pytest.mark.parametrize("trace", [None, False])
@pytest.mark.parametrize(
    ("mean", "deviation", "support"), [(100, 20, (0, INF)), (3e5, 40, (-INF, INF)), (0.02, 0.001, (0, 9))]
)
def test_scarf(mean, deviation, support, trace):
    demand = MomentSet(support, mean=mean, variance=deviation**2)
    order = infsup.minimax(lambda x, z: x[0] + 5 * np.maximum(z - x[0], 0), [0], over=demand, trace=trace, rng=0)
    assert order.success
    assert order.fun == pytest.approx(mean + 2 * deviation, rel=1e-8)
    assert order.weights @ order.scenarios == pytest.approx(mean, rel=1e-9)
    assert order.weights @ (order.scenarios - mean) ** 2 == pytest.approx(deviation**2, rel=1e-7)
    assert order.worst_case == order.scenarios.max()
    assert order.traced == (trace is None)
    assert order.proven is None if trace is False else order.fun <= order.proven <= order.fun * (1 + 1e-8)


@pytest.mark.parametrize("trace", [None, False])
@pytest.mark.parametrize(("mean", "deviation"), [(0, 1), (40, 0.1)])
def test_chance_constraint(mean, deviation, trace):
    rare = infsup.ForAll(lambda x, z: z >= x[0], MomentSet((-INF, INF), mean=mean, variance=deviation**2), ub=0.1)
    result = infsup.minimize(lambda x: x[0], [mean + deviation], constraints=rare, trace=trace, rng=0)
    assert result.success
    assert (result.fun - mean) / deviation == pytest.approx(3, rel=1e-6)
    assert result.constraints[0].weights == pytest.approx([0.9, 0.1], abs=1e-6)


def test_portfolio_by_its_worst_tail():
    """The mean of the worst tenth of the losses is at most their mean plus three deviations."""
    rng = np.random.default_rng(0)
    factor, mean = 0.1 * rng.normal(size=(5, 5)), rng.uniform(0, 0.2, 5)
    covariance = factor @ factor.T + 0.01 * np.eye(5)
    right = optimize.minimize(
        lambda x: 3 * np.sqrt(x @ covariance @ x) - mean @ x,
        np.full(5, 0.2),
        bounds=[(0, 1)] * 5,
        constraints=optimize.LinearConstraint(np.ones(5), 1, 1),
        tol=1e-15,
    ).fun
    result = infsup.minimax(
        lambda x, z: x[5] + 10 * np.maximum(-x[:5] @ z - x[5], 0),
        [*[0.2] * 5, 0],
        over=MomentSet([(-INF, INF)] * 5, mean=mean, covariance=covariance),
        bounds=infsup.Product(infsup.Simplex(5), (-INF, INF)),
        rng=0,
    )
    assert result.success
    assert result.fun == pytest.approx(right, rel=1e-7)


def squared(x, z):
    return (x[0] - z) ** 2


CASES = {
    "approached at infinity": (
        lambda x, z: (x[0] - 3) ** 2 + 5 * np.maximum(z - x[0], 0),
        MomentSet((0, INF), mean=100),
        500,
    ),
    "a range for the mean": (squared, MomentSet((0, 1), mean=(0.1, 0.3)), 0.21),
    "only one distribution": (
        lambda x, z: abs(x[0] - z) + (x[0] - 0.2) ** 2,
        MomentSet((0, 1), mean=0.5, variance=0.25),
        0.5,
    ),
    "no moments": (squared, MomentSet((0, 2)), 1),
    "finite support": (squared, MomentSet(infsup.Points([0, 1, 2, 5]), mean=2), 6),
    "mean absolute deviation": (
        lambda x, z: x[0] + 5 * np.maximum(z - x[0], 0),
        MomentSet((0, 200), Moment(lambda z: abs(z - 100), ub=10), mean=100),
        125,
    ),
    "a vector of powers": (
        lambda x, z: np.exp(3 * z - x[0]) + x[0],
        MomentSet((0, 1), Moment(lambda z: np.array([z, z**2, z**3]), eq=[1 / 2, 1 / 3, 1 / 4])),
        1 + math.log((1 + 4 * math.exp(1.5) + math.exp(3)) / 6),
    ),
}


@pytest.mark.parametrize(("cost", "over", "right"), CASES.values(), ids=CASES)
def test_kinds_of_moments(cost, over, right):
    result = infsup.minimax(cost, [1], over=over, rng=0)
    assert result.success
    assert result.fun == pytest.approx(right, rel=1e-8)


def test_a_proof_finds_a_spike_and_the_decision_changes():
    def cost(x, z):
        return x[0] ** 2 + (1 - x[0]) * np.exp(-(((z - 0.61234) / 1e-8) ** 2))

    result = infsup.minimax(cost, [0], over=MomentSet((0, 1), mean=0.61234 / 2), prove=True, rng=0)
    assert result.success
    assert (result.x[0], result.proven) == pytest.approx((0.25, 0.4375), abs=1e-6)


def test_a_proof_covers_the_arithmetic_on_x():
    """In floats, this function loses its 1e-10."""
    over = MomentSet((0, 1), mean=0.5)
    audit = infsup.worst_case(lambda x, z: (x[0] + 1e-10 - x[0]) + z, [1e7], over=over, prove=True, rng=0)
    assert audit.proven >= 0.5 + 1e-10


def test_impossible_moments_are_named():
    nothing = MomentSet((0, 1), Moment(lambda z: z, ub=0.9, name="slack"), mean=0.5, variance=0.3)
    for result in (
        infsup.minimax(squared, [0], over=nothing, rng=0),
        infsup.worst_case(squared, [0], over=nothing, rng=0),
        infsup.minimize(lambda x: x[0] ** 2, [0], constraints=infsup.ForAll(squared, nothing), rng=0),
    ):
        assert result.status == "infeasible"
        assert "variance" in result.message
        assert "slack" not in result.message


def test_growth_beyond_the_moments_is_unbounded():
    result = infsup.minimax(squared, [0], over=MomentSet((0, INF), mean=3), rng=0)
    assert (result.status, result.fun) == ("unbounded", INF)


@pytest.mark.parametrize(
    ("support", "options", "name"),
    [
        (5, {}, "support"),
        ((0, 1), {"variance": 1}, "mean"),
        ((0, 1), {"mean": np.nan}, "mean"),
        ((0, 1), {"moments": [3]}, "moments"),
    ],
)
def test_bad_argument_is_named(support, options, name):
    with pytest.raises((TypeError, ValueError), match=name):
        MomentSet(support, **options)
