"""Moment bounds beside a linear program on a grid, and beside mystic.

python bench/moments.py [upper_bounds] [against_mystic]
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

import infsup
from timing import heading, row, run_parts, timed

# The function, the interval, the first moments, and the exact upper bound.
PROBLEMS: dict[str, tuple[Callable[..., Any], tuple[float, float], list[float], float]] = {
    "Markov": (lambda z: z >= 4, (0, 10), [1], 0.25),
    "Cantelli": (lambda z: z >= 2, (-5, 5), [0, 1], 0.2),
    "Scarf": (lambda z: np.maximum(z - 115, 0), (0, 300), [100, 10_400], 5),
    "four moments": (lambda z: z >= 2, (-5, 5), [0, 1, 0, 3], 2 / 19),
    "Jensen": (lambda z: -np.exp(z), (0, 1), [0.3], -np.exp(0.3)),
}


def ours(fun: Callable[..., Any], over: tuple[float, float], moments: list[float]) -> float:
    known = [infsup.Moment(lambda z, k=k: z**k, eq=value) for k, value in enumerate(moments, 1)]
    return infsup.moment_bounds(fun, over=over, moments=known, rng=0).upper


def on_grid(fun: Callable[..., Any], over: tuple[float, float], moments: list[float], size: int) -> float:
    z, unit = np.linspace(*over, size), max(map(abs, over))
    powers = np.arange(len(moments) + 1)
    return -optimize.linprog(
        -1.0 * fun(z), A_eq=(z / unit) ** powers[:, None], b_eq=np.r_[1, moments] / unit**powers
    ).fun


def cantelli_by_mystic() -> float:
    """Differential evolution on three atoms, with the mean and the variance imposed on each trial."""
    from mystic.math.measures import impose_mean, impose_variance
    from mystic.solvers import diffev2
    from mystic.tools import random_seed

    def constrain(v: list[float]) -> list[float]:
        weights = list((np.abs(v[:3]) + 1e-12) / (np.abs(v[:3]) + 1e-12).sum())
        return weights + list(impose_mean(0, impose_variance(1, list(v[3:]), weights), weights))

    def cost(v: list[float]) -> float:
        return -sum(weight for weight, z in zip(v[:3], v[3:], strict=True) if z >= 2)

    random_seed(0)
    box = [(0, 1)] * 3 + [(-5, 5)] * 3
    found = diffev2(cost, box, npop=20, bounds=box, constraints=constrain, ftol=1e-6, gtol=30, disp=False)
    return -cost(found)


def upper_bounds() -> None:
    heading("Upper bounds (infsup finds the lower one in the same time)", ["problem", "route", "ms", "error"])
    for name, (*problem, exact) in PROBLEMS.items():
        routes = {"infsup": lambda problem=problem: ours(*problem)}
        routes |= {
            f"HiGHS, {size:,} points": lambda problem=problem, size=size: on_grid(*problem, size)
            for size in (1000, 100_000)
        }
        routes |= {"mystic": cantelli_by_mystic} if name == "Cantelli" else {}
        for route, solve in routes.items():
            seconds, bound = timed(solve)
            row(name, route, round(1e3 * seconds, 1), f"{abs(bound - exact):.0e}")


def against_mystic() -> None:
    """Timed in turns, so that a slow spell of the machine does not decide the ratio."""
    heading("Times faster than mystic on Cantelli's bound", ["pairs", "least", "median", "most"])
    problem = PROBLEMS["Cantelli"][:3]
    ratios = [timed(cantelli_by_mystic)[0] / timed(lambda: ours(*problem))[0] for _ in range(15)]
    row(len(ratios), min(ratios), np.median(ratios), max(ratios))


if __name__ == "__main__":
    run_parts(upper_bounds, against_mystic)
