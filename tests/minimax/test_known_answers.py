"""The default method on problems whose optima are known."""

import numpy as np
import pytest
from scipy import optimize

import infsup
import stress
from constructed import CONSTRUCTED
from published import PUBLISHED

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
CASES = {case.name: case for case in PUBLISHED + CONSTRUCTED}


def assert_right(case, result):
    value, violation = case.judge(result.x)
    allowed = 1e-8 * abs(case.optimum) + 1e-9
    assert result.success, result.message
    assert violation <= 1e-8
    assert (value, result.fun) == pytest.approx((case.optimum, case.optimum), abs=allowed, rel=0)
    assert result.fun - 10 * allowed <= result.bound <= result.fun


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    for rng in range(1 if CASES[name].starts > 1 else 3):
        assert_right(CASES[name], CASES[name].solver()(rng=rng))


@pytest.mark.parametrize("name", ["exp_cubic", "cb2", "watson8"])
def test_compiled_case(name):
    assert_right(CASES[name], CASES[name].solver(infsup.compiled)(rng=0))


@pytest.mark.parametrize("name", ["oet1", "oet4", "rosen_suzuki", "tfi1", "sipow1", "rustem_howe1"])
def test_reference_reaches_the_same_value(name):
    case = CASES[name]
    result = case.solver(engine=infsup.reference.Decomposition)(rng=0)
    assert result.success
    assert result.fun == pytest.approx(case.optimum, rel=1e-7)


# 1382 has steps too short to learn from; the later ones have valleys so narrow that a learnt metric misses them.
@pytest.mark.parametrize("seed", [*range(32), 1382, 6518, 102046, 105310, 114230])
def test_random_problem_in_random_units(seed):
    _, verdict, details = stress.trial(seed)
    assert verdict == "right", details


@pytest.mark.parametrize("bend", [np.square, lambda r: np.logaddexp(r, -r) - np.log(2)], ids=["square", "log-cosh"])
@pytest.mark.parametrize("floor", [1e-6, 1e-7])
def test_valley_a_million_times_flatter_than_its_walls(bend, floor):
    # Few starts come to rest on the floor, and rounding decides which: so many seeds, and none of BLAS's last digits.
    for seed in range(1300, 1700):
        rng = np.random.default_rng(seed)
        rows = np.sqrt([[floor], [0.1], [1], [3], [10]]) * np.linalg.qr(rng.standard_normal((5, 5)))[0].round(6)
        best = rng.standard_normal(5)
        result = infsup.minimize(
            lambda x, rows=rows, best=best: 1 + bend((rows * (x - best)).sum(1)).sum(), rng.standard_normal(5), rng=0
        )
        assert result.success, seed
        assert result.fun == pytest.approx(1, rel=1e-8), seed


def alternation_floor(residuals, count):
    """No approximant with count - 1 free coefficients beats the least of count alternating extremes."""
    runs = np.split(residuals, np.flatnonzero(np.diff(residuals > 0)) + 1)
    return np.lib.stride_tricks.sliding_window_view([abs(run).max() for run in runs], count).min(1).max()


@pytest.mark.parametrize(
    ("target", "over", "degree", "bounds"),
    [
        (np.exp, (-1, 1), 5, None),
        (np.exp, (-1, 1), 9, None),
        (np.sin, (0, 1.5), 4, None),
        (np.log, (1, 2), 7, None),
        (np.log, (1, 2), 8, (-100, 100)),
        (np.arctan, (0, 1), 10, None),
        (np.sqrt, (0, 1), 8, None),
    ],
)
@pytest.mark.parametrize("rng", range(2))
def test_polynomial_in_nearly_dependent_monomials(target, over, degree, bounds, rng):
    def residual(x, t):
        return target(t) - np.polyval(x, t)

    fit = infsup.minimax(lambda x, t: abs(residual(x, t)), np.zeros(degree + 1), over=over, bounds=bounds, rng=rng)
    residuals = residual(fit.x, np.interp(np.cos(np.linspace(0, np.pi, 200_001)), (-1, 1), over))
    assert fit.success, fit.message
    assert len(fit.scenarios) == degree + 2
    assert (fit.fun, abs(residuals).max()) == pytest.approx(
        [alternation_floor(residuals, degree + 2)] * 2, rel=1e-8, abs=3e-12
    )


def test_nearly_dependent_variables_stay_within_their_bounds():
    def error(x, t):
        assert abs(x).max() <= 2
        return abs(np.log(t) - np.polyval(x, t))

    fit = infsup.minimax(error, np.zeros(8), over=(1, 2), bounds=(-2, 2), rng=0)
    # A linear program for the correction, in units of the error, on a fine grid.
    t = np.linspace(1, 2, 4001)
    powers, residuals = np.vander(t, 8), (np.log(t) - np.polyval(fit.x, t)) / fit.fun
    sides = [*zip((-2 - fit.x) / fit.fun, (2 - fit.x) / fit.fun, strict=True), (0, None)]
    rows = np.c_[np.r_[powers, -powers], -np.ones(2 * len(t))]
    assert fit.success
    assert optimize.linprog(np.eye(9)[8], rows, np.r_[residuals, -residuals], bounds=sides).fun == pytest.approx(
        1, 1e-4
    )


def test_a_run_in_changed_variables_is_saved_whole(tmp_path):
    def solver():
        return infsup.Decomposition(lambda x, t: abs(np.log(t) - np.polyval(x, t)), np.zeros(8), over=(1, 2), rng=0)

    first = solver()
    first.run(14)
    first.save(tmp_path / "run")
    assert np.load(tmp_path / "run")["state.memory.oracle.frame.axes"].shape == (8, 8)
    second = solver().restore(tmp_path / "run")
    assert (second.x == first.x).all()
    assert (second.run().x == solver().run().x).all()


@pytest.mark.large
def test_two_hundred_variables_on_a_table():
    rng, n = np.random.default_rng(0), 200
    a = rng.standard_normal((1000, n))
    b = a @ rng.standard_normal(n) + rng.uniform(-1, 1, len(a))
    result = infsup.minimax(lambda x, y: abs(x @ y[:-1] - y[-1]), np.zeros(n), over=infsup.Points(np.c_[a, b]), rng=0)
    assert result.success
    # The multipliers prove optimality: they cancel the signed rows, and each row attains the maximum.
    rows = result.scenarios[:, :-1]
    residuals = rows @ result.x - result.scenarios[:, -1]
    assert (result.weights * np.sign(residuals)) @ rows == pytest.approx(np.zeros(n), abs=1e-6)
    assert abs(residuals) == pytest.approx(abs(a @ result.x - b).max(), rel=1e-8)


@pytest.mark.large
def test_two_hundred_variables_and_twenty_scenario_dimensions():
    rng, n = np.random.default_rng(1), 200
    mixing, target = rng.standard_normal((20, n)) / 10, rng.standard_normal(n)

    def exact(x):
        return ((x - target) ** 2).sum() + np.linalg.norm(mixing @ x)

    def slope(x):
        return 2 * (x - target) + mixing.T @ (mixing @ x) / np.linalg.norm(mixing @ x)

    result = infsup.minimax(
        lambda x, y: ((x - target) ** 2).sum() + mixing @ x @ y, np.zeros(n), over=infsup.Ball(np.zeros(20), 1), rng=0
    )
    assert result.success
    assert (result.fun, exact(result.x)) == pytest.approx(
        [optimize.minimize(exact, target, jac=slope, tol=1e-12).fun] * 2, rel=1e-8
    )


def test_a_million_points():
    rows = np.random.default_rng(2).uniform(-1, 1, (1_000_000, 2))
    result = infsup.minimax(
        lambda x, y: np.maximum(abs(y[0] - x[0]), 2 * abs(y[1] - x[1])), [3, 3], over=infsup.Points(rows), rng=0
    )
    assert (result.status, result.risk) == ("converged", 0)
    assert result.fun == pytest.approx(np.ptp(rows[:, 1]), rel=1e-9)


def test_a_constraint_that_jumps_at_a_place_that_x_moves():
    limit = infsup.ForAll(lambda x, t: (t <= x[0]) * t - 0.6, (0, 1))
    result = infsup.minimize(lambda x: (x[0] - 0.9) ** 2, [0.1], constraints=limit, rng=0)
    assert result.success
    assert result.x[0] == pytest.approx(0.6, abs=1e-8)


@pytest.mark.parametrize("rng", range(5))
def test_maximum_on_a_curved_cliff(rng):
    def cliff(x, y):
        return np.where(y[0] ** 2 + y[1] ** 2 + y[2] ** 2 <= 1, x @ y, -5.0)

    assert infsup.worst_case(cliff, [1, 2, 2], over=[(-2, 2)] * 3, rng=rng).fun == pytest.approx(3, rel=1e-8)
