"""Problems of real size in which many kinks add up, each with the tool that people would use instead."""

import cvxpy as cp
import numpy as np
from scipy import optimize

import infsup
from applications import Application, by_cvxpy, on_simplex


def least_deviations(rows: int, n: int) -> Application:
    rng = np.random.default_rng(1)
    inputs = rng.normal(size=(rows, n))
    outputs = inputs @ rng.normal(size=n) + rng.laplace(size=rows)

    def total(x: np.ndarray) -> float:
        return abs(inputs @ x - outputs).sum()

    def peer() -> np.ndarray:
        return -optimize.linprog(-outputs, A_eq=inputs.T, b_eq=np.zeros(n), bounds=(-1, 1)).eqlin.marginals

    return Application(
        f"L1 regression, {rows:,} by {n}",
        lambda **options: infsup.minimize(total, np.zeros(n), **options),
        total,
        "HiGHS on the dual",
        peer,
    )


def fair_margin(n: int, groups: int = 10, size: int = 200) -> Application:
    rng = np.random.default_rng(1)
    inputs = rng.normal(size=(groups * size, n)) / n**0.5
    signed = inputs * np.sign(inputs @ rng.normal(size=n) + rng.normal(0, 0.5, len(inputs)))[:, None]

    def losses(x: np.ndarray) -> np.ndarray:
        return np.maximum(1 - signed @ x, 0).reshape(groups, size).mean(axis=1) + 1e-3 * (x @ x)

    def peer() -> np.ndarray:
        x = cp.Variable(n)
        each = cp.mean(cp.reshape(cp.pos(1 - signed @ x), (groups, size), order="C"), axis=1)
        return by_cvxpy(x, cp.max(each) + 1e-3 * cp.sum_squares(x))

    return Application(
        f"worst-group hinge loss, {n}",
        lambda **options: infsup.minimax(losses, np.zeros(n), **options),
        lambda x: losses(x).max(),
        "CVXPY",
        peer,
    )


def worst_tenth(days: int, n: int) -> Application:
    """Conditional value at risk, after Rockafellar and Uryasev. The last variable is the threshold."""
    rng = np.random.default_rng(1)
    returns = rng.normal(0.01, 0.05, (days, n)) + rng.normal(0, 0.03, (days, 1))

    def risk(x: np.ndarray) -> float:
        return x[-1] + 10 * np.maximum(-returns @ x[:-1] - x[-1], 0).mean()

    def solve(**options: object) -> infsup.Result:
        bounds = infsup.Product(infsup.Simplex(n), (-1, 1))
        return infsup.minimize(risk, np.r_[np.ones(n) / n, 0], bounds=bounds, **options)

    def peer() -> np.ndarray:
        x = cp.Variable(n + 1)
        cost = x[-1] + 10 * cp.mean(cp.pos(-returns @ x[:-1] - x[-1]))
        return by_cvxpy(x, cost, x[:-1] >= 0, x[:-1].sum() == 1)

    name = f"worst tenth of {days:,} days, {n} assets"
    return Application(name, solve, lambda x: risk(np.r_[on_simplex(x[:-1]), x[-1]]), "CVXPY", peer)


def box_portfolio(n: int) -> Application:
    rng = np.random.default_rng(1)
    factors, expected, doubt = rng.normal(size=(2 * n, n)) / n**0.5, rng.normal(0, 0.3, n), rng.uniform(0, 0.3, n)

    def cost(x: np.ndarray, returns: np.ndarray) -> float:
        return np.sum((factors @ x) ** 2) - x @ returns

    def peer() -> np.ndarray:
        x = cp.Variable(n)
        return by_cvxpy(x, cp.sum_squares(factors @ x) - expected @ x + doubt @ cp.abs(x))

    return Application(
        f"portfolio over a box, {n}",
        lambda **options: infsup.minimax(
            cost, np.zeros(n), over=infsup.Box(expected - doubt, expected + doubt), **options
        ),
        lambda x: cost(x, expected - doubt * np.sign(x)),
        "CVXPY",
        peer,
    )


def total_variation(n: int) -> Application:
    rng = np.random.default_rng(1)
    signal = np.repeat(rng.normal(size=10), n // 10) + rng.normal(0, 0.2, n)

    def cost(x: np.ndarray) -> float:
        return np.sum((x - signal) ** 2) + abs(np.diff(x)).sum()

    def peer() -> np.ndarray:
        x = cp.Variable(n)
        return by_cvxpy(x, cp.sum_squares(x - signal) + cp.norm1(cp.diff(x)))

    name = f"total variation, {n}"
    return Application(name, lambda **options: infsup.minimize(cost, np.zeros(n), **options), cost, "CVXPY", peer)
