import pickle

import numpy as np
import pytest

import infsup
from infsup.reference._sets import place, project, uniforms

BANDS = infsup.Union((0, 1), (2, 5))
SHAPES = infsup.Union(infsup.Ball([0, 0], 1), [(2, 3), (0, 1)], infsup.Points([[9, -9]]))


def inside_only(fun):
    def checked(x, t):
        assert not np.any((t > 1) & (t < 2))
        return fun(x, t)

    return checked


@pytest.mark.parametrize("method", ["decomposition", "stochastic"])
def test_the_gap_does_not_count(method):
    fun = inside_only(lambda x, t: (x[0] - 1) ** 2 + 1 / (0.1 + abs(t - 1.4)))
    result = infsup.minimax(fun, [3], over=BANDS, method=method, rng=0)
    assert (result.fun, result.worst_case) == pytest.approx((2, 1), abs=1e-4)


def test_draws_are_uniform_and_overlaps_count_once():
    draws = infsup.Union((0, 1), (2, 4), infsup.Union((3, 5))).sample(20_000, rng=0)
    assert np.histogram(draws, 5, (0, 5))[0] / 20_000 == pytest.approx([0.25, 0, 0.25, 0.25, 0.25], abs=0.01)


def test_a_tiny_member_is_searched_too():
    over = infsup.Union((0, 1), (5, 5 + 1e-9), infsup.Points([7]))
    assert infsup.worst_case(lambda x, t: -abs(t - 5 - 3e-10), [0], over=over, rng=0).fun > -1e-12
    assert infsup.worst_case(lambda x, t: t, [0], over=over, rng=0).worst_case == 7


@pytest.mark.parametrize(("direction", "highest"), [([-3, 4], 5), ([1, 1], 4), ([1, -1], 18)])
def test_members_of_different_kinds(direction, highest):
    assert infsup.worst_case(lambda x, y: x @ y, direction, over=SHAPES, rng=0).fun == pytest.approx(highest)


def test_a_union_of_tables_is_searched_whole():
    audit = infsup.worst_case(
        lambda x, t: np.sin(t), [0], over=infsup.Union(infsup.Points([0, 1]), infsup.Points([2, 3]))
    )
    assert (audit.worst_case, audit.risk) == (2, 0)


def test_in_a_product():
    fun = lambda x, y: -((y[0] - 1.6) ** 2) - (y[1] - 1.2) ** 2  # noqa: E731
    assert infsup.worst_case(fun, [0], over=infsup.Product(BANDS, BANDS), rng=0).worst_case == pytest.approx([2, 1])


def test_with_a_law_of_ones_own():
    audit = infsup.worst_case(
        inside_only(lambda x, t: np.sin(t)), [0], over=BANDS, sampler=lambda rng, k: rng.uniform(3, 4, k), rng=0
    )
    assert audit.worst_case == 2


def test_moments_and_designs():
    gap = infsup.Union((-2, -1), (1, 3))
    assert infsup.moment_bounds(lambda z: z**2, over=gap, mean=0, rng=0).lower == pytest.approx(1)
    quadratic = infsup.optimal_design(lambda t: np.array([t**0, t]), over=gap)
    assert quadratic.points == pytest.approx([-2, 3])
    spread = infsup.optimal_design(lambda t: np.array([t**0, t]), over=gap, upper=1, mass=3)
    assert spread.information == pytest.approx(np.array([[3, 2.5], [2.5, 11]]), rel=1e-4)


@pytest.mark.parametrize("region", [BANDS, SHAPES, infsup.Product(BANDS, (0, 1))])
def test_the_reference_and_pickles_agree(region):
    rng = np.random.default_rng(0)
    for point in rng.uniform(-5, 9, (20, region.dimension)):
        assert region.project(point) == pytest.approx(project(region, point).squeeze())
        drawn = place(region, rng.random(uniforms(region)))
        assert region.project(drawn) == pytest.approx(drawn.squeeze())
    assert np.array_equal(pickle.loads(pickle.dumps(region)).sample(5, rng=0), region.sample(5, rng=0))


def test_refusals():
    with pytest.raises(ValueError, match="bounds cannot be a Union"):
        infsup.minimize(np.sum, [0], bounds=BANDS)
    with pytest.raises(ValueError, match=r"sets\[1\] has 2"):
        infsup.Union((0, 1), infsup.Ball([0, 0], 1))
    with pytest.raises(ValueError, match="at least one"):
        infsup.Union()
    with pytest.raises(ValueError, match="overlap"):
        infsup.optimal_design(lambda y: y, over=infsup.Union(infsup.Ball([0, 0], 1), [(0, 1)] * 2), upper=1)
