import pickle

import numpy as np
import pytest

import infsup

SQUARE = [(0, 1)] * 2


def bounds(fun, **known):
    return infsup.moment_bounds(fun, **{"independent": True, "starts": 4, "rng": 0} | known)


def area(z):
    """The surrogate for a perforation of Owhadi and others, SIAM Review 55, 2013."""
    limit = 0.5794 * (z[0] / np.cos(z[1]) ** 0.4482) ** 1.4004
    excess = np.maximum(np.tanh(z[2] / limit - 1), 0)
    return 10.3936 * (z[0] / 1.778) ** 0.4757 * np.cos(z[1]) ** 1.0275 * excess**0.4682


def two_point_tail():
    """The most for P(Z0 + Z1 >= 1) with variances 1 and 2 on two atoms each, when it fails only if both are low."""
    low = np.linspace(0.01, 3, 1_000_000)  # Z0 is -low or 1 / low, and Z1 is 1 + low or -2 / (1 + low)
    reached = 1 / low - 2 / (1 + low) >= 1
    return (1 - 1 / (1 + low**2) * (1 + low) ** 2 / (2 + (1 + low) ** 2))[reached].max()


@pytest.mark.parametrize(
    ("fun", "known", "right"),
    [
        pytest.param(lambda z: z[0] * z[1], {"over": SQUARE, "mean": [(0.2, 0.3), 0.5]}, (0.1, 0.15), id="ranges"),
        pytest.param(lambda z: z[0] + z[1] >= 6, {"over": [(0, 10)] * 2, "mean": 1}, (0, 11 / 36), id="Hoeffding"),
        pytest.param(lambda z: z[0] + z[1] >= 6, {"over": [(0, None)] * 2, "mean": 1}, (0, 11 / 36), id="open"),
        pytest.param(lambda z: z[0] ** 2 * z[1], {"over": [(0, None)] * 2, "mean": 1}, (1, np.inf), id="endless"),
        pytest.param(lambda z: (z >= 0.9).all(0), {"over": [(0, 1)] * 4, "mean": 0.45}, (0, 1 / 16), id="corner"),
        pytest.param(
            lambda z: z[0] * z[1] >= 0.3,
            {"over": SQUARE, "mean": [0.5, 0.3], "variance": [0, (0, None)]},
            (0, 0.5),
            id="no variance",
        ),
        pytest.param(
            lambda z: (z[0] * z[1]) ** 2,
            {"over": [(-9, 9)] * 2, "mean": 0, "covariance": np.diag([2, 3])},
            (6, 6),
            id="diagonal covariance",
        ),
        pytest.param(
            lambda z: z[0] * z[1],
            {"over": SQUARE, "moments": infsup.Moment(np.square, eq=[0.25, 0.64])},
            (0.16, 0.4),
            id="a vector of own moments",
        ),
        pytest.param(
            lambda z: z[0] ** 2 + 2 * z[1] ** 2,
            {"over": [(0.1, 3)] * 2, "moments": infsup.Moment(lambda z: z[0] * z[1], eq=1)},
            (2 * 2**0.5, 18 + 11 / 15),
            id="coupled",
        ),
    ],
)
def test_closed_form(fun, known, right):
    found = bounds(fun, **known)
    assert (found.status, found.lower, found.upper) == ("converged", *(pytest.approx(end, rel=1e-7) for end in right))
    assert (found.proven, found.risk) == (None, 1)
    assert "best found" in found.message


def test_atoms_slide_along_a_jump():
    found = bounds(lambda z: z[0] + z[1] >= 1, over=[(-10, 10)] * 2, mean=0, variance=[1, 2])
    assert two_point_tail() - 1e-7 <= found.upper < 0.75
    law = pickle.loads(pickle.dumps(found)).maximizer
    assert law.weights @ (law.points.sum(1) >= 1) == pytest.approx(found.upper, rel=1e-12)
    for (points, weights), variance in zip(law.marginals, (1, 2), strict=True):
        assert len(points) <= 3
        assert [weights.sum(), weights @ points, weights @ points**2] == pytest.approx([1, 0, variance], abs=1e-8)
    assert law.weights == pytest.approx(np.outer(*(weights for _, weights in law.marginals)).ravel())


@pytest.mark.parametrize("trace", [None, False])
def test_impact(trace):
    """The plate is thin or thick, and the speed is the most that a thick one withstands."""
    box = [(1.524, 2.667), (0, np.pi / 6), (2.1, 2.8)]
    found = bounds(lambda z: area(z) == 0, over=box, moments=infsup.Moment(area, 5.5, 7.5), trace=trace)
    thin = area([1.524, 0, 0.5794 * 2.667**1.4004])
    assert (found.status, found.lower, found.upper) == ("converged", 0, pytest.approx(1 - 5.5 / thin, rel=1e-7))
    assert found.maximizer.multipliers == pytest.approx([-1 / thin], rel=1e-3)


def test_moments_that_cannot_hold():
    own = bounds(np.sum, over=SQUARE, mean=0.5, variance=[0.1, 0.3])
    assert (own.status, own.conflict) == ("infeasible", ("variance[1]",))
    for product, status in ((0.4, "stalled"), (0.6, "infeasible")):
        found = bounds(np.sum, over=SQUARE, mean=0.5, moments=infsup.Moment(lambda z: z[0] * z[1], eq=product))
        assert (found.status, found.maximizer) == (status, None)


def test_a_proof_claims_only_what_holds_without_independence():
    loose = bounds(lambda z: z[0] * z[1], over=SQUARE, mean=0.5, prove=True)
    assert (loose.status, loose.upper, loose.proven) == (
        "stalled",
        pytest.approx(0.25),
        pytest.approx((0, 0.5), abs=1e-7),
    )
    tight = bounds(lambda z: z[0] ** 2 + z[1] ** 2, over=SQUARE, mean=0.5, prove=True)
    assert (tight.status, tight.proven) == ("converged", pytest.approx((0.5, 1)))


@pytest.mark.parametrize("limit", [{"max_evals": 100}, {"max_evals": 20_000}, {"max_iter": 2}, {"max_time": 0}])
def test_limits(limit):
    found = bounds(lambda z: np.max(z, axis=0), over=SQUARE, mean=0.5, **limit)
    assert (found.status,) == tuple(limit)
    assert found.nfev <= limit.get("max_evals", np.inf)
    assert 0.5 <= found.upper <= 0.75 + 1e-12 if found.maximizer else found.upper == np.inf


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"over": infsup.Ball([0, 0], 1)}, "independent needs over to be a box"),
        ({"mean": 0.5, "covariance": [[0.1, 0.01], [0.01, 0.1]]}, "covariance must be diagonal"),
        ({"over": [(0, 1)] * 20, "mean": 0.5}, "independent: .* above the limit"),
        ({"starts": 0}, "starts"),
        ({"independent": False}, "starts needs independent"),
        ({"independent": "yes"}, "independent must be"),
        (
            {"moments": infsup.Moment(lambda z: np.where(z[0] == 0.3, np.nan, z[0] * z[1]), ub=1), "mean": 0.3},
            "NaN at y",
        ),
    ],
)
def test_bad_argument_is_named(options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        bounds(lambda z: z[0], **{"over": SQUARE} | options)
