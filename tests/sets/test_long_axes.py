import pickle

import numpy as np
import pytest

import infsup

HALF, LINE = (0, np.inf), (-np.inf, np.inf)
pytestmark = pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning")


def audit(fun, over, **options):
    def finite_only(x, y):
        assert np.isfinite(y).all()
        return fun(y)

    return infsup.worst_case(finite_only, [0], over=over, rng=0, **options)


def two_bumps(t):
    return 1 + np.exp(-((t - 2) ** 2)) + 2 / (1 + (300 * (t - 11)) ** 2)


@pytest.mark.parametrize(
    ("fun", "over", "right"),
    [
        (two_bumps, (0, 1e6), 3),
        (two_bumps, (-1e9, 1e9), 3),
        (two_bumps, HALF, 3),
        (lambda t: two_bumps(1e6 - t), (0, 1e6), 3),
        (lambda t: two_bumps(-t), (None, 0), 3),
        (lambda t: two_bumps(1e9 * t), HALF, 3),
        (lambda t: 1 - np.hypot(t - 3, 1) ** 3, (0, 1e8), 0),
        (lambda t: 1 - (t / 1e8 - 7) ** 2, LINE, 1),
        (lambda y: 1 + np.exp(-((y[0] - 4) ** 2) - (y[1] - 6) ** 2), [(0, 1e5)] * 2, 2),
        (lambda y: 1 - (y[0] - 3) ** 2 - (y[0] + y[1] - 50) ** 2, [LINE] * 2, 1),
        (lambda y: 2 - np.hypot(y[0] - 3, 1) ** 3 - (y[1] - y[0]) ** 2, [(0, 1e6)] * 2, 1),
        (np.arctan, LINE, np.pi / 2),
        (lambda t: -1 / t, (1, None), 0),
        (np.sin, HALF, 1),
        (lambda t: 1 / (1 + (t - 1) ** 2), infsup.Union((None, -1), (2, None)), 0.5),
        (lambda y: np.tanh(y[0]) + y[1] + y[2], infsup.Product(HALF, infsup.Ball([0, 0], 1)), 1 + 2**0.5),
        (lambda y: y[1] * y[0] * np.exp(-y[0]), infsup.Product(HALF, infsup.Points([1, 2])), 2 / np.e),
    ],
)
def test_supremum(fun, over, right):
    found = audit(fun, over)
    assert (found.status, found.fun) == ("converged", pytest.approx(right, abs=1e-8))


@pytest.mark.parametrize("fun", [np.log1p, np.exp, lambda t: t * np.sin(t)])
def test_infinite_supremum(fun):
    assert (audit(fun, HALF).status, audit(fun, HALF).fun) == ("unbounded", np.inf)
    assert audit(lambda t: -fun(t), HALF, lowest=True).fun == -np.inf


@pytest.mark.parametrize(("fun", "said"), [(lambda t: -(t**-0.2), "slowly"), (lambda t: (1 + 1 / t) ** t, "rounding")])
def test_limit_that_cannot_be_reached(fun, said):
    found = audit(fun, (1, np.inf))
    assert found.status == "stalled"
    assert said in found.message


@pytest.mark.parametrize("over", [LINE, (-1e7, 1e7)])
def test_far_scenarios_do_not_set_the_scales(over):
    fit = infsup.minimax(lambda x, t: (x[0] - 1) ** 2 + 2 * x[0] * t - t * t, [0], over=over, rng=0)
    assert (fit.status, fit.fun) == ("converged", pytest.approx(0.5, rel=1e-7))
    below = infsup.ForAll(lambda x, t: x[0] - (t - 2) ** 4, over, ub=1)
    assert infsup.minimize(lambda x: -x[0], [0], constraints=below, rng=0).x == pytest.approx([1], rel=1e-7)


@pytest.mark.parametrize("top", [1e4, 1e6, 1e8, np.inf])
def test_growing_constraint_is_met_or_the_run_says_so(top):
    limit = infsup.ForAll(lambda x, t: 2 * t - x[0] * t * t - x[1], (0, top))
    best = infsup.minimize(np.sum, [0, 0], constraints=limit, rng=0, max_iter=200)
    assert not best.success or best.fun == pytest.approx(2, rel=1e-7)


def test_no_decision_escapes_to_the_horizon():
    assert infsup.minimax(lambda x, t: (x[0] - t) ** 2, [0], over=HALF, rng=0).status == "unbounded"
    assert not infsup.minimize(np.sum, [0], constraints=infsup.ForAll(lambda x, t: t - x[0], HALF), rng=0).success


def miss(x, t):
    return abs(x[0] - t / (1 + t))


def test_a_run_on_an_infinite_side_is_saved_and_goes_on(tmp_path):
    first, second = (infsup.Decomposition(miss, [0], over=HALF, rng=0) for _ in range(2))
    first.run(max_iter=2)
    first.save(tmp_path / "run.npz")
    second.restore(tmp_path / "run.npz")
    assert second.run().fun == pickle.loads(pickle.dumps(first)).run().fun == pytest.approx(0.5)


@pytest.mark.parametrize(
    "engine", [infsup.StochasticMinimax, infsup.reference.SwitchingMinimax, infsup.reference.Decomposition]
)
def test_other_engines_refuse_an_infinite_side(engine):
    with pytest.raises(ValueError, match="over"):
        engine(miss, [0], over=HALF)


@pytest.mark.parametrize("power", [0.15, 1 / 3])
@pytest.mark.parametrize("place", [[0.0], [-0.371], [0.6, -1e-3], [0.3, 0.0, -0.77]])
def test_cusp(power, place):
    def depth(y):
        return np.sum(abs(y.T - place) ** power, axis=-1)

    over = [(-1, 1)] * len(place)
    fit = infsup.minimax(lambda x, y: abs(x[0] - depth(y)), [0], over=over, rng=0)
    assert (fit.status, fit.fun) == ("converged", pytest.approx(depth(-np.copysign(1, place)) / 2, rel=1e-8))
