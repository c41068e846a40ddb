import numpy as np
import pytest

import infsup

HALF, LINE = (0, np.inf), (-np.inf, np.inf)
pytestmark = pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning")


def quartiles(values, pick=lambda z: z):
    return [infsup.Moment(lambda z, q=q: pick(z) <= q, eq=p) for q, p in zip(values, (0.25, 0.5, 0.75), strict=True)]


@pytest.mark.parametrize(
    ("fun", "over", "known", "right"),
    [
        pytest.param(lambda z: z >= 1, HALF, {"mean": 2}, (0, 1), id="only approached"),
        pytest.param(lambda z: 1e6 * (z >= 1e6), HALF, {"mean": 2}, (0, 2), id="far event"),
        pytest.param(lambda z: abs(z) >= 3, LINE, {"mean": 0, "variance": 1}, (0, 1 / 9), id="Chebyshev"),
        pytest.param(np.abs, LINE, {"mean": 1}, (1, np.inf), id="tails that cancel"),
        pytest.param(lambda z: z**3, LINE, {"mean": 0, "variance": 1}, (-np.inf, np.inf), id="skewness"),
        pytest.param(np.exp, HALF, {"mean": 1}, (np.e, np.inf), id="overflow"),
        pytest.param(lambda z: np.minimum(z * z, 1e4), HALF, {"mean": 2}, (0, 200), id="growth that ends"),
        pytest.param(lambda z: z.sum(0) >= 6, [HALF] * 2, {"mean": [1, 2]}, (0, 0.5), id="quadrant"),
        pytest.param(lambda z: z * z, (0, 1e7), {"mean": 2}, (4, 2e7), id="long"),
        pytest.param(lambda z: z >= 2, (-1e8, 1e8), {"mean": 0, "variance": 1}, (0, 0.2), id="long Cantelli"),
        pytest.param(lambda z: z > 7002, (0, 1e6), {"moments": quartiles([7e3, 7001, 7003])}, (0.25, 0.5), id="cells"),
        pytest.param(lambda z: z > 2.5, HALF, {"moments": quartiles([1, 2, 3])}, (0.25, 0.5), id="open cells"),
        pytest.param(
            lambda z: z[0] > 5005,
            [(0, 1e5), (0, 1)],
            {"moments": quartiles([4990, 5000, 5010], lambda z: z[0])},
            (0.25, 0.5),
            id="cells of a strip",
        ),
        pytest.param(lambda z: z >= 0.3, (0, 1), {"mean": 0.3, "variance": 0}, (1, 1), id="no variance"),
        pytest.param(lambda z: z > 0.3, LINE, {"mean": 0.3, "variance": 0}, (0, 0), id="no variance, strict"),
        pytest.param(lambda z: z >= 2, (0, 9), {"mean": 2}, (0, 1), id="room at a jump"),
        pytest.param(lambda z: np.cbrt(abs(z - 0.3)), (0.2, 0.4), {"mean": 0.3}, (0, 0.1 ** (1 / 3)), id="cusp"),
    ],
)
def test_bounds(fun, over, known, right):
    bounds = infsup.moment_bounds(fun, over=over, rng=0, **known)
    assert (bounds.status, bounds.lower) == ("converged", pytest.approx(right[0], rel=1e-7, abs=1e-7))
    assert bounds.upper == pytest.approx(right[1], rel=1e-7)


def test_one_distribution_with_an_atom_at_a_jump():
    moments = [infsup.Moment(lambda z: z, eq=0.5), infsup.Moment(lambda z: z * z, eq=0.25)]
    bounds = infsup.moment_bounds(lambda z: z >= 0.5, over=(0, 1), moments=moments, rng=0)
    assert bounds.status == "stalled"
    assert bounds.lower <= 1 <= bounds.upper


def test_impossible_on_every_cut():
    moments = [infsup.Moment(lambda z: z, eq=2), infsup.Moment(np.square, eq=3)]
    bounds = infsup.moment_bounds(np.tanh, over=LINE, moments=moments, rng=0)
    assert (bounds.status, len(bounds.conflict)) == ("infeasible", 2)


@pytest.mark.parametrize("limit", [{"max_evals": 100}, {"max_evals": 5000}, {"max_iter": 2}])
def test_limits_on_an_infinite_side(limit):
    bounds = infsup.moment_bounds(np.sqrt, over=HALF, mean=4, rng=0, **limit)
    assert (bounds.status, bounds.lower <= 0, bounds.upper >= 2) == (*limit, True, True)


def test_an_atom_just_beyond_a_cut_far_from_zero():
    """Scarf's bound. The far samples are spread around zero, and are sparse next to the mean."""
    rng = np.random.default_rng(0)
    for seed in range(100):
        mean = 10 ** rng.uniform(0, 5)
        deviation = mean * 10 ** rng.uniform(-4, -1)
        level = mean + deviation * rng.uniform(-1, 6)
        known = {"over": (-np.inf, np.inf), "mean": mean, "variance": deviation**2, "trace": False, "rng": seed}
        found = infsup.moment_bounds(lambda z, level=level: np.maximum(z - level, 0), **known)
        assert found.upper == pytest.approx((np.hypot(deviation, level - mean) - level + mean) / 2, rel=1e-6)
