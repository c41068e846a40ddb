"""A portfolio that is solved again each day on a rolling window, cold and from the day before.

python bench/warm_start.py
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import infsup
from timing import describe_machine, heading, row

DAYS = 10
Solve = Callable[..., infsup.Result]


def worst_day(returns: np.ndarray) -> Solve:
    """Young's minimax portfolio, whose worst day in the window is best."""
    n = returns.shape[1]
    return partial(infsup.maximin, lambda x: returns @ x, np.full(n, 1 / n), bounds=infsup.Simplex(n))


def worst_mean(returns: np.ndarray) -> Solve:
    """The best return when the mean is anywhere in an ellipsoid around its estimate."""
    n = returns.shape[1]
    means = infsup.Ellipsoid(returns.mean(axis=0), 0.3 * np.linalg.cholesky(np.cov(returns.T)))
    return partial(infsup.maximin, lambda x, mean: x @ mean, np.full(n, 1 / n), over=means, bounds=infsup.Simplex(n))


def history(days: int, n: int) -> np.ndarray:
    """Daily returns with five common factors."""
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(days, 5)) @ rng.normal(0, 0.3, (5, n)) + rng.normal(size=(days, n))
    return rng.uniform(2e-4, 8e-4, n) + 0.01 * shocks


def compare(model: Callable[[np.ndarray], Solve], n: int) -> None:
    window = 5 * n
    returns = history(window + DAYS, n)
    seconds, rounds = np.zeros(2), np.zeros(2)
    earlier = model(returns[:window])(rng=0)
    for day in range(1, DAYS + 1):
        results = []
        for k, start in enumerate((None, earlier)):
            solve, started = model(returns[day : day + window]), time.process_time()
            results.append(solve(rng=0, warm_start=start))
            seconds[k] += time.process_time() - started
            rounds[k] += results[k].nit
        cold, earlier = results
        if not (earlier.success and abs(earlier.fun - cold.fun) <= 1e-7 * abs(cold.fun)):
            seconds[1] = np.nan
    row(model.__name__.replace("_", " "), n, *1e3 * seconds / DAYS, seconds[0] / seconds[1], *rounds / DAYS)


def main() -> None:
    describe_machine()
    columns = ["model", "assets", "cold, ms", "warm, ms", "times faster", "cold iterations", "warm iterations"]
    heading(f"Means over {DAYS} days", columns)
    for model in (worst_day, worst_mean):
        for n in (50, 200, 400):
            compare(model, n)


if __name__ == "__main__":
    main()
