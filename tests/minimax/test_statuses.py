"""Statuses are honest, and answers do not depend on units."""

import time

import numpy as np
import pytest
from scipy import optimize

import infsup

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
LINE = np.array([(np.e - (np.e - 1) * np.log(np.e - 1)) / 2, np.e - 1])  # the best line for exp on [0, 1]
LINE_ERROR = 1 - LINE[0]


def line_error(x, t):
    return abs(np.exp(t) - x[0] - x[1] * t)


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize(
    "units", [(1e8, 1e-8, 1e8, 1), (1e-8, 1e8, 1e8, 1e-8), (1, 1e-8, 1e-8, 1e8), (1e8, 1, 1e8, 1e-8)]
)
def test_units(units, start):
    value, x_units, y_unit = units[0], np.array(units[1:3]), units[3]
    result = infsup.minimax(
        lambda x, t: value * line_error(x / x_units, t / y_unit), [start] * 2, over=(0, y_unit), rng=0
    )
    assert result.success
    assert result.x / x_units == pytest.approx(LINE, rel=1e-7)


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("units", [(1e-8, 1e8), (1e8, 1e8), (1e-8, 1e-8)])
def test_units_of_a_smooth_problem_with_a_vector_constraint(units, start):
    rule = optimize.NonlinearConstraint(
        lambda x: [1e8 * (np.sum((x / units) ** 2) - 2), 1e-8 * (x[0] / units[0] - 0.2)], -np.inf, 0
    )
    result = infsup.minimize(lambda x: np.sum((x / units - 2) ** 2), [start] * 2, constraints=rule, rng=0)
    assert result.success
    assert result.x / units == pytest.approx([0.2, 1.4], rel=1e-7)


@pytest.mark.parametrize("constant", [1e4, 1e8, -1e10])
def test_a_large_constant(constant):
    result = infsup.minimax(lambda x, t: line_error(x, t) + constant, [0, 0], over=(0, 1), rng=0)
    assert result.success
    assert result.x == pytest.approx(LINE, abs=1e-13 * abs(constant))
    smooth = infsup.minimize(lambda x: np.cosh(x[0] - 3) + (x[0] - x[1]) ** 2 + constant, [0, 0], rng=0)
    assert smooth.success
    assert smooth.fun - constant == pytest.approx(1, abs=1e-12 * abs(constant))


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x @ x,
        lambda x: (x**4).sum(),
        lambda x: np.cosh(x).sum() - 2,
        lambda x: abs(x).sum(),
        lambda x: x @ x - 2 * x.sum() + 2,
        lambda x: 0.0,
    ],
)
def test_an_optimum_of_zero(fun):
    result = infsup.minimize(fun, [1.5, -2], rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(0, abs=1e-11))


def test_an_exact_fit():
    result = infsup.minimax(lambda x, t: abs(1 + 2 * t - x[0] - x[1] * t), [0, 0], over=(0, 1), rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(0, abs=1e-13))


def test_variables_far_from_zero():
    result = infsup.minimax(lambda x, t: np.cosh(x[0] - 1e6 - t), [1e6 + 3], over=(0, 1), rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(np.cosh(0.5), rel=1e-8))


@pytest.mark.parametrize(
    ("constraints", "least"),
    [
        (infsup.ForAll(lambda x, t: (x[0] - t) ** 2, (0, 1), ub=0.2), 0.05),
        (optimize.LinearConstraint([[1, 1], [3, 3]], [1, -np.inf], [np.inf, 0]), 0.75),
        ([optimize.NonlinearConstraint(lambda x: x @ x, 0, 1), optimize.LinearConstraint([1, 0], 5, 5)], 3),
        ({"type": "eq", "fun": lambda x: x @ x + 1}, 1),
        ({"type": "ineq", "fun": lambda x: -1.0}, 1),
    ],
)
def test_infeasible(constraints, least):
    result = infsup.minimize(lambda x: x[0] + x[1] ** 2, [3, 2], constraints=constraints, rng=0)
    assert (result.status, result.maxcv, result.bound) == ("infeasible", pytest.approx(least, rel=1e-6), None)


@pytest.mark.parametrize(
    "options",
    [
        {"fun": lambda x: 1e-8 * x[0] + x[1] ** 2},
        {"fun": lambda x: -x @ x},
        {"fun": lambda x: -np.exp(x[0])},
        {"fun": lambda x: -np.log(x[0]), "bounds": (0.5, None)},
        {"fun": lambda x: -x[0], "constraints": infsup.ForAll(lambda x, t: t * x[0] - x[1], (0, 1))},
    ],
)
def test_unbounded(options):
    assert infsup.minimize(x0=[1, 1], rng=0, **options).status == "unbounded"


def test_never_called_outside():
    def strict(x, y):
        assert ((x >= [0, 2]) & (x <= [1, 2])).all()
        assert ((y >= 0.1) & (y <= 0.7)).all()
        return (1 - x[0]) ** 1.5 - x[0] + np.sqrt(y[0] - 0.1) - np.sqrt(0.7 - y[1])

    result = infsup.minimax(strict, [-5, 0], over=[(0.1, 0.7)] * 2, bounds=[(0, 1), (2, 2)], rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(0.6**0.5 - 1))


def test_backs_off_from_nan():
    result = infsup.minimax(lambda x, t: 100 * x[0] - np.log(x[0]) + t, [5], over=(0, 1), rng=0)
    assert (result.status, result.x[0]) == ("converged", pytest.approx(0.01, rel=1e-4))


def test_a_wall_of_nan_is_no_optimum():
    assert not infsup.minimize(lambda x: x[0] + x[1] ** 2 + 0 * np.sqrt(x[0] + x[1]), [5, 0], rng=0).success


@pytest.mark.parametrize("rng", range(3))
@pytest.mark.parametrize("flaw", ["noise", "float32"])
@pytest.mark.parametrize("smooth", [False, True])
def test_imprecise_function_stalls_near_the_answer(flaw, smooth, rng):
    noise = np.random.default_rng(rng)

    def fun(x, t):
        value = (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + np.sin(3 * t) if smooth else line_error(x, t)
        return np.float32(value) if flaw == "float32" else value + 1e-6 * noise.standard_normal(np.shape(t))

    result = infsup.minimax(fun, [0, 0], over=(0, 1), vectorized=True, rng=rng)
    assert result.status == "stalled"
    assert "accuracy of about" in result.message
    assert result.fun == pytest.approx(1 if smooth else LINE_ERROR, abs=3e-5)


@pytest.mark.parametrize("offset", [0, 1000])
@pytest.mark.parametrize("digits", ["float32", 3, 6])
def test_rounded_values_are_not_taken_for_a_flat_optimum(digits, offset):
    def fun(x, t):
        value = (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + np.sin(3 * t) + offset
        return np.float32(value) if digits == "float32" else np.round(value, digits)

    # Whether the stairs show depends on random lines, so one seed says little.
    for seed in range(100):
        start = np.random.default_rng(seed).standard_normal(2)
        result = infsup.minimax(fun, start, over=(0, 1), vectorized=True, rng=seed)
        assert result.status == "stalled" or result.fun == pytest.approx(1 + offset, rel=1e-8), seed


@pytest.mark.parametrize("width", [1e-4, 1e-3, 1e-2, 1e-1])
def test_the_edge_of_a_plateau_is_not_taken_for_noise(width):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        rows, best = rng.standard_normal((20, 2)), rng.standard_normal(2)
        result = infsup.minimize(
            lambda x, rows=rows, best=best: np.maximum(np.abs(rows @ (x - best)) - width, 0).sum(), [0, 0], rng=seed
        )
        assert (result.status, result.fun) == ("converged", pytest.approx(0, abs=1e-12)), seed


@pytest.mark.parametrize("jac", [lambda x: -2 * (x - 1), lambda x: 2 * x, lambda x: np.zeros(2)])
def test_a_wrong_jac_is_no_success(jac):
    result = infsup.minimize(lambda x: ((x - 1) ** 2).sum(), [3, -2], jac=jac, max_iter=300, rng=0)
    assert not result.success or result.fun < 1e-10


def test_max_time_cuts_a_batch_short():
    calls = []

    def slow(x, t):
        time.sleep(0.01)
        calls.append(t)
        return (x[0] - t) ** 2

    result = infsup.minimax(slow, [3], over=(0, 1), vectorized=False, max_time=0.1, rng=0)
    assert result.status == "max_time"
    assert len(calls) <= 20
    assert result.risk > 0.5


@pytest.mark.parametrize("offset", [1e2, 1e4, 1e5, 1e6])
def test_an_offset_in_the_variables_costs_no_digits(offset):
    def valley(x):
        a, b = x - offset
        return 1 + 100 * (b - a * a) ** 2 + (1 - a) ** 2

    result = infsup.minimize(valley, [offset, offset], rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(1, rel=1e-7))
    points = np.random.default_rng(2).standard_normal((9, 3))
    balls = [
        infsup.minimax(lambda x, s=shift: np.linalg.norm(points + s - x, axis=1), np.full(3, start), rng=0)
        for shift, start in ((0, 0), (offset, 0), (offset, offset))
    ]
    assert [(ball.status, ball.fun) for ball in balls] == [("converged", pytest.approx(balls[0].fun, rel=1e-8))] * 3


def test_a_time_stamp_as_a_variable():
    result = infsup.minimax(lambda x, t: (x[0] - 1.7e9 - t) ** 2, [1.7e9], over=(0, 2), rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(1, rel=1e-6))


@pytest.mark.parametrize("radius", [1e3, 1e6])
def test_an_equality_far_from_the_start(radius):
    circle = {"type": "eq", "fun": lambda x: x @ x / radius**2 - 1}
    result = infsup.minimize(lambda x: x @ [1, 2] / radius, [1, 1], constraints=circle, rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(-np.sqrt(5), rel=1e-8))


def test_a_noisy_constraint_at_an_objective_near_zero():
    noise = np.random.default_rng(0)
    limit = {"type": "ineq", "fun": lambda x: 1 - x @ x + 1e-5 * noise.standard_normal()}
    result = infsup.minimize(lambda x: x.sum() + np.sqrt(2), [0, 0], constraints=limit, rng=0)
    assert (result.status, result.fun) == ("stalled", pytest.approx(0, abs=1e-2))
