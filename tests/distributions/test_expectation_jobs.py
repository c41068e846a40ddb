"""The options of the jobs, over both kinds of sets. On each, the worst mean of z is 0.75 and the least 0.25."""

import pickle
import time

import matplotlib as mpl
import numpy as np
import pytest
from scipy import optimize

import infsup

mpl.use("Agg")
SETS = {
    "moments": infsup.MomentSet((0, 1), mean=(0.25, 0.75)),
    "ball": infsup.Wasserstein([0.4, 0.5, 0.6], 0.25, support=(0, 1)),
}


@pytest.fixture(params=SETS)
def over(request):
    return SETS[request.param]


def cost(x, z):
    """At its best at 0.625, with 0.609375."""
    return (x[0] - 1) ** 2 + x[0] * z


def test_maximin_and_lowest_keep_the_sign(over):
    result = infsup.maximin(lambda x, z: -cost(x, z), [0], over=over, rng=0)
    assert (result.fun, result.bound, result.proven) == pytest.approx([-0.609375] * 3)
    assert result.proven <= result.fun <= result.bound
    audit = infsup.worst_case(cost, [1], over=over, lowest=True, rng=0)
    assert audit.weights @ audit.scenarios == pytest.approx(0.25)
    assert audit.proven <= audit.fun == pytest.approx(0.25)
    assert audit.worst_case == audit.scenarios.min()


def test_each_entry_has_its_own_distribution(over):
    result = infsup.minimax(lambda x, z: np.array([z - x[0], x[0] - z]), [0], over=over, rng=0)
    assert result.success
    assert (result.x[0], result.fun, result.proven) == pytest.approx((0.5, 0.25, 0.25))


@pytest.mark.parametrize("prove", [None, True])
def test_among_other_constraints(over, prove):
    constraints = [
        optimize.LinearConstraint([[0, 0, 1]], 0, 5),
        infsup.ForAll(lambda x, z: np.array([x[0] * z, x[1] * z]), over, lb=[-9, 1], ub=[3, 9]),
        infsup.ForAll(lambda x, t: x[2] * np.sin(t), (0, 3), ub=2),
    ]
    result = infsup.minimize(lambda x: x[1] - x[0] - x[2], [1, 5, 1], constraints=constraints, prove=prove, rng=0)
    assert result.success
    assert result.traced
    assert result.x == pytest.approx([4, 4, 2])
    assert [each.slack for each in result.constraints] == pytest.approx([2, 0, 0], abs=1e-7)
    assert result.constraints[1].weights.sum() == pytest.approx(1)
    assert max(each.proven for each in result.constraints) <= (0 if prove else 1e-7)
    assert result.risk == 0


def test_constraints_that_cannot_hold(over):
    never = infsup.ForAll(lambda x, z: x[0] ** 2 + z, over, ub=0.5)
    result = infsup.minimize(lambda x: x[0], [1], constraints=never, rng=0)
    assert (result.status, result.maxcv) == ("infeasible", pytest.approx(0.25))


def test_jac_args_and_kinds_of_functions(over):
    slopes = []

    def jac(x, z, factor):
        slopes.append(z)
        return factor * np.array([2 * (x[0] - 1) + z])

    def pointwise(x, z):
        return float(cost(x, z))

    scaled = infsup.minimax(lambda x, z, factor: factor * cost(x, z), [0], over=over, jac=jac, args=(2,), rng=0)
    assert slopes
    assert scaled.fun == pytest.approx(2 * 0.609375)
    for fun, options in [
        (pointwise, {"trace": False}),
        (cost, {"vectorized": True}),
        (infsup.compiled(cost), {}),
        (lambda x, z: (cost(x, z), np.array([2 * (x[0] - 1) + z])), {"jac": True}),
    ]:
        assert infsup.minimax(fun, [0], over=over, rng=0, **options).fun == pytest.approx(0.609375)


def test_starts_and_warm_start(over):
    def wells(x, z):
        return (x[0] ** 2 - 1) ** 2 + 0.1 * x[0] + z

    best = infsup.minimax(wells, [1], over=over, bounds=(-2, 2), starts=6, rng=0)
    assert best.x[0] < 0
    assert infsup.minimax(wells, [1], over=over, warm_start=best, rng=0).fun == pytest.approx(best.fun)


def test_limits_and_callback(over):
    def slow(x, z):
        time.sleep(2e-4)
        return (x[0] - 1) ** 4 + x[0] * np.sin(3 * z)

    assert infsup.minimax(slow, [3], over=over, max_iter=2, rng=0).status == "max_iter"
    for seconds in (0, 0.01):
        late = infsup.minimax(slow, [3], over=over, max_time=seconds, vectorized=False, rng=0)
        assert (late.status, late.risk) == ("max_time", 1)
    for budget in (300, 20_000):
        spent = infsup.minimax(lambda x, z: (x[0] - 1) ** 8 + np.sin(3 * z), [30], over=over, max_evals=budget, rng=0)
        assert spent.status == "max_evals"
        assert spent.nfev <= budget
    seen = []

    def callback(now):
        seen.append(now.nit)
        if now.nit == 3:
            raise StopIteration

    assert infsup.minimax(slow, [3], over=over, callback=callback, rng=0).status == "stopped"
    assert seen == [1, 2, 3]


def test_nan(over):
    with np.errstate(invalid="ignore"):
        with pytest.raises(ValueError, match="fun is NaN"):
            infsup.minimax(lambda x, z: np.sqrt(z - 0.1) + x[0] ** 2, [0], over=over, rng=0)
        result = infsup.minimax(lambda x, z: 20 * x[0] - np.log(x[0]) + z, [3], over=over, rng=0)
    assert result.fun == pytest.approx(1.75 + np.log(20))


def test_runs_repeat_and_results_pickle_and_draw(over):
    first, second = (infsup.minimax(cost, [0], over=pickle.loads(pickle.dumps(over)), trace=False, rng=5) for _ in "ab")
    assert repr(first) == repr(pickle.loads(pickle.dumps(second)))
    limited = infsup.minimize(lambda x: -x[0], [0], constraints=infsup.ForAll(lambda x, z: x[0] * z, over, ub=1), rng=0)
    for result in (first, limited):
        assert result.plot().axes[-1].get_title().startswith("worst distribution")
    assert infsup.worst_case(cost, [1], over=over, rng=0).plot().axes[0].get_ylabel() == "weight"
    mpl.pyplot.close("all")


def test_what_cannot_be_combined(over):
    for options, name in [
        ({"method": "stochastic"}, "method"),
        ({"sampler": "quasi"}, "sampler"),
        ({"step": 1}, "step"),
    ]:
        with pytest.raises((TypeError, ValueError), match=name):
            infsup.minimax(cost, [0], over=over, **options)
    with pytest.raises(TypeError, match="trace"):
        infsup.minimax(lambda x, z: float(str(cost(x, z))), [0], over=over, prove=True)
    for refused in (
        lambda: infsup.Decomposition(cost, [0], over=over),
        lambda: infsup.Decomposition(lambda x: x[0], [0], constraints=infsup.ForAll(cost, over)),
        lambda: infsup.moment_bounds(lambda z: z, over=over),
    ):
        with pytest.raises((TypeError, ValueError), match="set of distributions"):
            refused()
