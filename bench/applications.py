"""Problems of the size that people bring, each with the tool that they would use instead."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.polynomial import chebyshev
from scipy import optimize, signal, special

import infsup
from cases import highest, lattice


@dataclass(frozen=True)
class Application:
    name: str
    solve: Callable[..., infsup.Result]  # takes options
    true_value: Callable[[np.ndarray], float]  # found without the library
    peer_name: str
    peer: Callable[[], np.ndarray]  # is given the structure or the gradients


def by_cvxpy(x: cp.Variable, cost: cp.Expression, *limits: cp.Constraint) -> np.ndarray:
    cp.Problem(cp.Minimize(cost), list(limits)).solve(solver=cp.CLARABEL)
    return x.value


def best_fit_by_exchange(basis: np.ndarray, target: np.ndarray, *, ordered: bool = False) -> np.ndarray:
    """HiGHS on the worst rows so far. Of `ordered` rows, only local maxima are added."""
    n = basis.shape[1]
    held = np.zeros(len(basis), bool)
    held[:: max(1, len(basis) // (3 * n))] = True
    while True:
        signed = np.vstack([basis[held], -basis[held]])
        limits = np.concatenate([target[held], -target[held]])
        plan = optimize.linprog(
            np.r_[np.zeros(n), 1], np.c_[signed, np.full(len(signed), -1)], limits, bounds=(None, None)
        )
        excess = abs(basis @ plan.x[:n] - target) - (1 + 1e-7) * plan.fun
        if ordered:
            excess[1:-1] *= (excess[1:-1] >= excess[:-2]) & (excess[1:-1] >= excess[2:])
        violated = np.flatnonzero((excess > 0) & ~held)
        if not violated.size:
            return plan.x[:n]
        held[violated[np.argsort(excess[violated])[-2 * n :]]] = True


def fir_filter(n: int) -> Application:
    passband, stopband, harmonics = (0, 1.2), (1.2 + 10 / n, np.pi), np.arange(n)

    def ripple(x: np.ndarray, w: np.ndarray) -> np.ndarray:
        return abs(np.cos(np.multiply.outer(w, harmonics)) @ x - (w <= passband[1]))

    def true_value(x: np.ndarray) -> float:
        gains = {passband: 1, stopband: 0}
        return max(highest(lambda w, g=g: abs(chebyshev.chebval(np.cos(w), x) - g), band) for band, g in gains.items())

    def peer() -> np.ndarray:
        w = np.r_[np.linspace(*passband, 100 * n), np.linspace(*stopband, 100 * n)]
        return best_fit_by_exchange(np.cos(np.outer(w, harmonics)), 1.0 * (w <= passband[1]), ordered=True)

    def solve(**options: Any) -> infsup.Result:
        return infsup.minimax(ripple, np.zeros(n), over=infsup.Union(passband, stopband), **options)

    return Application(f"low-pass filter, {n:,}", solve, true_value, "HiGHS exchange", peer)


def fir_filter_by_remez(n: int, density: int) -> np.ndarray:
    """The cosine coefficients of `fir_filter`, by the method made for it, on a grid of `density` points for each."""
    taps = signal.remez(2 * n - 1, [0, 1.2, 1.2 + 10 / n, np.pi], [1, 0], grid_density=density, fs=2 * np.pi)
    return np.r_[taps[n - 1], 2 * taps[n:]]


def polynomial_fit(degree: int) -> Application:
    def runge(t: np.ndarray) -> np.ndarray:
        return 1 / (1 + 100 * t * t)

    def misfit(x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return abs(chebyshev.chebval(t, x) - runge(t))

    def peer() -> np.ndarray:
        t = np.cos(np.linspace(np.pi, 0, 100 * degree))
        return best_fit_by_exchange(chebyshev.chebvander(t, degree), runge(t), ordered=True)

    return Application(
        f"polynomial fit, degree {degree}",
        lambda **options: infsup.minimax(misfit, np.zeros(degree + 1), over=(-1, 1), **options),
        lambda x: highest(lambda angle: misfit(x, np.cos(angle)), (0, np.pi)),
        "HiGHS exchange",
        peer,
    )


def uniform_regression(rows: int, n: int) -> Application:
    rng = np.random.default_rng(1)
    inputs = rng.normal(size=(rows, n))
    outputs = inputs @ rng.normal(size=n) + rng.uniform(-1, 1, rows)

    def errors(x: np.ndarray) -> np.ndarray:
        return abs(inputs @ x - outputs)

    return Application(
        f"L∞ regression, {rows:,} by {n}",
        lambda **options: infsup.minimax(errors, np.zeros(n), **options),
        lambda x: errors(x).max(),
        "HiGHS exchange",
        lambda: best_fit_by_exchange(inputs, outputs),
    )


def on_simplex(x: np.ndarray) -> np.ndarray:
    return x.clip(0) / x.clip(0).sum()


def robust_portfolio(n: int) -> Application:
    rng = np.random.default_rng(1)
    expected, spread = rng.uniform(0.02, 0.12, n), rng.normal(0, 0.3 / n**0.5, (n, n))

    def solve(**options: Any) -> infsup.Result:
        sets = {"over": infsup.Ellipsoid(expected, spread), "bounds": infsup.Simplex(n)}
        return infsup.minimax(lambda x, returns: -(x @ returns), np.ones(n) / n, **sets, **options)

    def peer() -> np.ndarray:
        shares = cp.Variable(n)
        loss = cp.norm2(shares @ spread) - shares @ expected
        return by_cvxpy(shares, loss, shares >= 0, shares.sum() == 1)

    def true_value(x: np.ndarray) -> float:
        return np.linalg.norm(on_simplex(x) @ spread) - on_simplex(x) @ expected

    return Application(f"portfolio over an ellipsoid, {n:,}", solve, true_value, "CVXPY", peer)


def matrix_game(n: int, replies: int) -> Application:
    payments = np.random.default_rng(1).random((replies, n))

    def peer() -> np.ndarray:
        # With positive payments, the strategy over the game's value solves a plain packing problem.
        return on_simplex(optimize.linprog(-np.ones(n), payments, np.ones(replies)).x)

    return Application(
        f"matrix game, {n:,} by {replies:,}",
        lambda **options: infsup.minimax(lambda x: payments @ x, np.ones(n) / n, bounds=infsup.Simplex(n), **options),
        lambda x: (payments @ on_simplex(x)).max(),
        "HiGHS",
        peer,
    )


def antenna_array(n: int) -> Application:
    """The real and imaginary weights of n / 2 unevenly spaced elements, for the lowest side lobes at unit gain."""
    half = n // 2
    phases = np.pi * (np.arange(half) + np.random.default_rng(1).uniform(-0.3, 0.3, half))
    lobes = (3.2 / half, 2 - 3.2 / half)

    def response(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return abs(np.exp(1j * np.multiply.outer(u, phases)) @ (x[:half] + 1j * x[half:]))

    def solve(**options: Any) -> infsup.Result:
        sums = np.repeat(np.eye(2), half, axis=1)
        unit_gain = optimize.LinearConstraint(sums, [1, 0], [1, 0])
        return infsup.minimax(response, sums[0] / half, over=lobes, constraints=unit_gain, **options)

    def peer() -> np.ndarray:
        weights = cp.Variable(half, complex=True)
        pattern = np.exp(1j * np.linspace(*lobes, 10 * n)[:, None] * phases) @ weights
        best = by_cvxpy(weights, cp.norm_inf(cp.abs(pattern)), weights.sum() == 1)
        return np.concatenate([best.real, best.imag])

    def true_value(x: np.ndarray) -> float:
        return highest(lambda u: response(x, u), lobes) / response(x, np.float64(0))

    return Application(f"antenna array, {n}", solve, true_value, "CVXPY on a grid", peer)


def fair_classifier(n: int) -> Application:
    """Logistic regression for the worst of 20 groups of 250."""
    rng = np.random.default_rng(1)
    features, truths = rng.normal(0, n**-0.5, (20, 250, n)), rng.normal(0, 2, n) + rng.normal(size=(20, 1, n))
    features *= np.sign((features * truths).sum(2) + rng.logistic(size=(20, 250)))[..., None]
    stacked = features.reshape(-1, n)

    def group_losses(x: np.ndarray) -> np.ndarray:
        return np.logaddexp(0, -(stacked @ x)).reshape(20, 250).mean(1) + 1e-4 * (x @ x)

    def jacobian(z: np.ndarray) -> np.ndarray:
        misses = special.expit(-(stacked @ z[1:])).reshape(20, 1, 250)
        return np.c_[np.ones(20), (misses @ features)[:, 0] / 250 - 2e-4 * z[1:]]

    def peer() -> np.ndarray:
        level = np.r_[1, np.zeros(n)]
        above = optimize.NonlinearConstraint(lambda z: z[0] - group_losses(z[1:]), 0, np.inf, jacobian)
        settings = {"method": "SLSQP", "constraints": above, "tol": 1e-10, "options": {"maxiter": 2000}}
        return optimize.minimize(lambda z: (z[0], level), level, jac=True, **settings).x[1:]

    return Application(
        f"worst-group logistic, {n:,}",
        lambda **options: infsup.minimax(group_losses, np.zeros(n), **options),
        lambda x: group_losses(x).max(),
        "SLSQP with gradients",
        peer,
    )


def surface_fit(degree: int) -> Application:
    exponents = [(i, total - i) for total in range(degree + 1) for i in range(total + 1)]
    square = [(-1, 1), (-1, 1)]

    def monomials(y: np.ndarray) -> np.ndarray:
        powers = [np.ones_like(y)]
        for _ in range(degree):
            powers.append(powers[-1] * y)
        return np.array([powers[i][0] * powers[j][1] for i, j in exponents])

    def bump(y: np.ndarray) -> np.ndarray:
        return 1 / (1 + (y[0] + 0.2) ** 2 + 2 * y[1] ** 2 - y[0] * y[1])

    def misfit(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return abs(x @ monomials(y) - bump(y))

    def peer() -> np.ndarray:
        grid = lattice(np.array(square, float), 301)
        return best_fit_by_exchange(monomials(grid).T, bump(grid))

    return Application(
        f"surface fit, {len(exponents)}",
        lambda **options: infsup.minimax(misfit, np.zeros(len(exponents)), over=square, **options),
        lambda x: highest(lambda y: misfit(x, y), square),
        "HiGHS exchange on a grid",
        peer,
    )


def enclosing_ball(rows: int, n: int) -> Application:
    points = np.random.default_rng(1).normal(size=(rows, n))

    def reach(x: np.ndarray) -> np.ndarray:
        return np.linalg.norm(points - x, axis=1)

    def peer() -> np.ndarray:
        centre, radius, held = points.mean(0), 0.0, np.zeros(rows, bool)
        while (outside := np.flatnonzero(((away := reach(centre)) > (1 + 1e-7) * radius) & ~held)).size:
            held[outside[np.argsort(away[outside])[-2 * n :]]] = True
            unknown = cp.Variable((1, n))
            problem = cp.Problem(cp.Minimize(cp.norm(points[held] - unknown, axis=1).max()))
            radius, centre = problem.solve(solver=cp.CLARABEL), unknown.value[0]
        return centre

    return Application(
        f"enclosing ball, {rows:,} by {n}",
        lambda **options: infsup.minimax(reach, np.zeros(n), **options),
        lambda x: reach(x).max(),
        "CVXPY exchange",
        peer,
    )
