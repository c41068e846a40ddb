import numpy as np
import pytest

import infsup


def moments_in(size):
    rng = np.random.default_rng(size)
    factor = rng.normal(size=(size, size))
    return rng.normal(size=size), factor @ factor.T / size + 0.2 * np.eye(size), *rng.normal(size=(2, size))


def assert_reached(found, fun, over, mean, covariance):
    assert found.success, found.message
    for law, bound in ((found.minimizer, found.lower), (found.maximizer, found.upper)):
        assert len(law.points) <= len(law.multipliers) + 1
        assert ((over[0] <= law.points) & (law.points <= over[1])).all()
        assert law.weights @ law.points == pytest.approx(mean, abs=1e-8)
        assert (law.points - mean).T * law.weights @ (law.points - mean) == pytest.approx(covariance, abs=1e-8)
        assert law.weights @ [fun(z) for z in law.points] == pytest.approx(bound, abs=1e-7)


@pytest.mark.parametrize("size", [2, 10, 20])
@pytest.mark.parametrize("over", [(-25, 25), (-np.inf, np.inf), (-25, np.inf)])
def test_a_half_space(size, over):
    mean, covariance, a, _ = moments_in(size)
    margin = 2 * np.sqrt(a @ covariance @ a)

    def event(z):
        return a[1:] @ z[1:] >= a @ mean + margin - a[0] * z[0]

    found = infsup.moment_bounds(event, over=[over] * size, mean=mean, covariance=covariance, rng=0)
    assert (found.upper, found.nit < 40) == (pytest.approx(0.2), True)
    assert_reached(found, event, over, mean, covariance)
    # The derivative of v / (v + margin**2) in the variance v of a @ Z, and in its mean.
    by_variance = 0.16 * 4 / margin**2 * (2 - np.eye(size)) * np.outer(a, a)
    rates = np.r_[0.32 / margin * a, by_variance[np.triu_indices(size)]]
    assert found.maximizer.multipliers == pytest.approx(rates, rel=1e-3)


def test_two_combinations():
    mean, covariance, a, b = moments_in(8)

    def larger(z):
        return np.maximum(a @ z, b @ z)

    found = infsup.moment_bounds(larger, over=[(-1e3, 1e3)] * 8, mean=mean, covariance=covariance, rng=0)
    lead = (a - b) @ mean
    assert found.upper == pytest.approx(b @ mean + (lead + np.sqrt(lead**2 + (a - b) @ covariance @ (a - b))) / 2)
    assert_reached(found, larger, (-1e3, 1e3), mean, covariance)


@pytest.mark.parametrize("fun", [lambda z: z[0] + z[1] >= 1.7, lambda z: np.sqrt(z[0] + z[1] + 2)])
def test_sides_that_bind(fun):
    """The projection alone would give wider bounds."""
    known = {"over": [(-1, 1)] * 2, "mean": [0.1, -0.3], "covariance": np.diag([0.9, 0.1]), "rng": 0}
    found, plain = (infsup.moment_bounds(fun, trace=trace, **known) for trace in (True, False))
    assert (found.lower, found.upper) == pytest.approx((plain.lower, plain.upper), rel=1e-7)
    assert_reached(found, fun, (-1, 1), known["mean"], known["covariance"])


def test_no_room_for_the_coordinate_that_the_function_ignores():
    found = infsup.moment_bounds(lambda z: z[0] >= 0.5, over=[(-1, 1)] * 2, mean=0, covariance=np.diag([0.1, 2]), rng=0)
    assert (found.status, found.conflict) == ("infeasible", ("covariance[1, 1]",))
