from collections import Counter

import numpy as np
import pytest
from scipy import stats

import infsup


def powers(z):
    return np.array([z, z**2, z**3, z**4])


@pytest.mark.parametrize("over", [(-5, 5), (-np.inf, np.inf)])
@pytest.mark.parametrize("options", [{}, {"trace": False}, {"vectorized": False, "trace": False}])
def test_a_vector_is_its_entries(over, options):
    moment = infsup.Moment(powers, [0, 1, -np.inf, -np.inf], [0, 1, np.inf, 3])
    found = infsup.moment_bounds(lambda z: z >= 2, over=over, moments=moment, rng=0, **options)
    assert (found.status, found.upper) == ("converged", pytest.approx(2 / 11, rel=1e-7))
    assert found.maximizer.multipliers.shape == (4,)
    assert found.maximizer.multipliers[2] == 0


def test_one_limit_serves_every_entry():
    found = infsup.moment_bounds(
        lambda z: z[0] * z[1], over=[(-3, 3)] * 2, moments=infsup.Moment(np.square, ub=2), rng=0
    )
    assert (found.lower, found.upper) == pytest.approx((-2, 2))


def test_one_call_for_all_entries():
    seen = Counter()

    def logged(z):
        seen.update(z.tolist())
        return powers(z)

    moment = infsup.Moment(logged, eq=[0, 1, 0, 3])
    found = infsup.moment_bounds(lambda z: z >= 2, over=(-5, 5), moments=moment, vectorized=True, rng=0)
    assert found.upper == pytest.approx(2 / 19)
    assert set(seen.values()) == {1}


def test_proof_with_two_vectors():
    moments = [infsup.Moment(lambda z: powers(z)[:2], eq=[0, 1]), infsup.Moment(lambda z: powers(z)[2:], eq=[0, 3])]
    lower, upper = infsup.moment_bounds(lambda z: z >= 2, over=(-5, 5), moments=moments, prove=True, rng=0).proven
    assert -1e-7 <= lower <= 0
    assert 2 / 19 <= upper <= 2 / 19 + 1e-7


def test_conflict_names_entries():
    moment = infsup.Moment(powers, [-1, 1, -9, 0], [1, 1, 9, 0.5])
    found = infsup.moment_bounds(np.sin, over=(-5, 5), moments=[moment], rng=0)
    assert (found.status, found.conflict) == ("infeasible", ("moments[0][1]", "moments[0][3]"))


@pytest.mark.parametrize(
    ("limits", "named"),
    [
        ({"eq": [1, 2]}, r"moments\[0\] has limits for 2 entries, but its function returns 4"),
        ({"lb": [0, 0], "ub": [1, 1, 1]}, "lb has 2 entries, but ub has 3"),
        ({"eq": [0, np.nan, 0, 0]}, "eq must not be NaN"),
        ({"eq": np.eye(2)}, "eq must be a number or a non-empty vector"),
        ({"lb": [0, 2, 0, 0], "ub": 1}, "lb must not exceed ub"),
        ({"lb": [-np.inf] * 4}, "needs eq, lb or ub"),
        ({"lb": [0] * 4, "eq": 1}, "eq cannot be combined"),
    ],
)
def test_bad_limits_are_named(limits, named):
    with pytest.raises(ValueError, match=named):
        infsup.moment_bounds(np.sin, over=(0, 1), moments=infsup.Moment(powers, **limits))


@pytest.mark.parametrize("sampler", [stats.norm(7.3, 1e-6), lambda rng, k: rng.normal(7.3, 1e-6, k)])
@pytest.mark.parametrize("over", [(0, 10), (0, np.inf)])
def test_a_sampler_finds_a_tiny_event(sampler, over):
    def event(z):
        return abs(z - 7.3) <= 1e-7

    options = {"over": over, "mean": 1, "trace": False, "rng": 0}
    assert infsup.moment_bounds(event, **options).upper == 0
    assert infsup.moment_bounds(event, sampler=sampler, **options).upper == pytest.approx(1 / 7.3)


def test_a_bad_sampler_is_named():
    with pytest.raises(ValueError, match="sampler must be"):
        infsup.moment_bounds(np.sin, over=(0, 1), sampler="sobol")
