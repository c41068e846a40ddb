import dataclasses
import pickle

import numpy as np
import pytest
from scipy import optimize

import infsup


def fit(rate, **options):
    return infsup.minimax(
        lambda x, t: abs(np.exp(rate * t) - x[0] / (1 + x[1] * t) - x[2] * t),
        [1, 0, 0],
        **{"over": (-1, 1), "bounds": [(None, None), (-0.9, 0.9), (None, None)], "rng": 0} | options,
    )


def portfolio(day, **options):
    history = np.random.default_rng(0).normal(0.002, 0.01, (140, 30))[day : day + 120]
    returns = infsup.Ellipsoid(history.mean(axis=0), 0.3 * np.linalg.cholesky(np.cov(history.T)))
    return infsup.maximin(
        lambda x, r: x @ r, np.full(30, 1 / 30), over=returns, bounds=infsup.Simplex(30), rng=0, **options
    )


def regression(day, **options):
    table = np.random.default_rng(1).normal(size=(420, 31))[day : day + 400]
    return infsup.minimax(lambda x: abs(table[:, 1:] @ x - table[:, 0]), np.zeros(30), rng=0, **options)


def table_of_points(day, **options):
    cloud = np.random.default_rng(2).normal(size=(300, 3)) + 0.01 * day
    return infsup.minimax(
        lambda x, y: (x[0] - y[0]) ** 2 + (x[1] - y[1]) ** 2 + (x[2] - y[2]) ** 2,
        [5, 5, 5],
        over=infsup.Points(cloud),
        rng=0,
        **options,
    )


def constrained(day, **options):
    constraints = [
        infsup.ForAll(lambda x, t: x[0] * np.cos(t) + x[1] * np.sin(t), (0, 2 * np.pi), ub=1 + 0.01 * day),
        infsup.ForAll(lambda x, t: [x[2] * t, x[2] + t], (0, 1), lb=-2, ub=2),
        optimize.NonlinearConstraint(lambda x: x[3] - x[0] ** 2, 0, 0),
    ]
    return infsup.minimize(
        lambda x: 3 * x[0] + 4 * x[1] - x[2] + x[3], np.zeros(4), constraints=constraints, rng=0, **options
    )


@pytest.mark.parametrize("trace", [None, False])
@pytest.mark.parametrize(
    "solve", [lambda day, **options: fit(1 + day / 100, **options), portfolio, regression, table_of_points, constrained]
)
def test_a_warm_start_gives_the_same_answer_sooner(solve, trace):
    earlier = pickle.loads(pickle.dumps(solve(0, trace=trace)))
    cold, warm = solve(1, trace=trace), solve(1, trace=trace, warm_start=earlier)
    assert warm.success
    assert warm.fun == pytest.approx(cold.fun, rel=1e-8)
    assert warm.nit <= cold.nit
    again = solve(1, trace=trace, warm_start=warm)
    assert again.success
    assert again.fun == pytest.approx(cold.fun, rel=1e-8)
    assert again.nit < cold.nit


def test_rows_that_changed_places_are_found_again():
    table = np.random.default_rng(3).normal(size=(300, 31))

    def solve(rows, **options):
        return infsup.minimax(lambda x: abs(rows[:, 1:] @ x - rows[:, 0]), np.zeros(30), rng=0, **options)

    earlier = solve(table)
    warm = solve(np.roll(table, 7, axis=0), warm_start=earlier)
    assert warm.nit == 2
    assert sorted(warm.scenarios) == sorted((earlier.scenarios + 7) % 300)


def test_scenarios_that_have_left_the_set_do_not_count():
    cold, warm = fit(1, over=(-0.5, 0.5)), fit(1, over=(-0.5, 0.5), warm_start=fit(1))
    assert warm.fun == pytest.approx(cold.fun, rel=1e-8)
    assert abs(warm.scenarios).max() <= 0.5


def test_what_does_not_fit_is_left_out():
    other = table_of_points(0)
    assert fit(1, warm_start=other).fun == pytest.approx(fit(1).fun, rel=1e-8)
    earlier = regression(0)
    for scenarios in (earlier.scenarios + 390, -earlier.scenarios, earlier.scenarios * np.nan, earlier.scenarios[:3]):
        warm = regression(0, warm_start=dataclasses.replace(earlier, scenarios=scenarios))
        assert warm.fun == pytest.approx(earlier.fun, rel=1e-9)


@pytest.mark.parametrize("trace", [None, False])
def test_a_variable_that_was_zero_up_to_rounding_still_moves(trace):
    def solve(centre, **options):
        return infsup.minimize(lambda x: 1 + (x[0] - 1) ** 2 + (x[1] - centre) ** 2, [0, 0], trace=trace, **options)

    earlier = dataclasses.replace(solve(0), x=np.array([1, 1e-200]))
    assert solve(0.1, warm_start=earlier).x == pytest.approx([1, 0.1], abs=1e-4)


@pytest.mark.parametrize("method", ["decomposition", "switching"])
def test_x0_stands_in_where_the_earlier_answer_has_no_value(method):
    def solve(edge, **options):
        with np.errstate(invalid="ignore"):
            return infsup.minimize(lambda x: -x[0] - 2 * np.sqrt(edge - x[0]), [0], method=method, rng=0, **options)

    assert solve(3, warm_start=solve(9)).fun == pytest.approx(-4, abs=1e-6)


def test_an_unbounded_result_is_no_start():
    endless = infsup.minimize(lambda x: x.sum(), np.zeros(3))
    assert endless.status == "unbounded"
    assert fit(1, warm_start=endless).x.tolist() == fit(1).x.tolist()


def test_errors_name_the_argument():
    with pytest.raises(ValueError, match="warm_start has 30 variables, but x0 has 3"):
        fit(1, warm_start=regression(0))
    with pytest.raises(TypeError, match=r"warm_start must be a Result.*as x0"):
        fit(1, warm_start=np.zeros(3))


@pytest.mark.parametrize("name", ["Decomposition", "StochasticMinimax", "SwitchingMinimax", "PartialGradient"])
def test_each_engine_and_its_reference_start_from_the_projected_answer(name):
    earlier = infsup.minimize(lambda x: ((x - [0.5, 3]) ** 2).sum(), [0, 0])
    for engine in (getattr(infsup, name), getattr(infsup.reference, name)):
        solver = engine(lambda x: x @ x, [0, 0], bounds=(-1, 1), warm_start=earlier, rng=0)
        assert solver.x == pytest.approx([0.5, 1])


def test_a_warm_solver_pickles_and_goes_on_alike():
    def error(x, t):
        return abs(np.exp(t) - x[0] - x[1] * t - x[2] * t**2)

    whole, halves = (infsup.Decomposition(error, np.zeros(3), over=(0, 1), warm_start=fit(1), rng=0) for _ in range(2))
    halves.run(1)
    copy = infsup.Decomposition.__new__(infsup.Decomposition)
    copy.__setstate__(halves.__getstate__())
    assert copy.run().x.tolist() == whole.run().x.tolist()
