"""Moment bounds beside a linear program on a grid, mystic, and a semidefinite program in CVXPY.

python bench/moments.py [upper_bounds] [against_mystic] [covariances] [independent_inputs]
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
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
    heading("Times faster than mystic on Cantelli's bound", ["stated with", "ms", "least", "median", "most"])
    fun, over, moments, _ = PROBLEMS["Cantelli"]
    for name, solve in {
        "mean, variance": lambda: infsup.moment_bounds(fun, over=over, mean=0, variance=1, rng=0),
        "two Moments": lambda: ours(fun, over, moments),
    }.items():
        peer, own = np.array([(timed(cantelli_by_mystic)[0], timed(solve, 0.1)[0]) for _ in range(9)]).T
        row(name, 1e3 * np.median(own), *np.quantile(peer / own, [0, 0.5, 1]))


def by_semidefinite_program(mean: Any, covariance: Any, pieces: list[tuple[Any, float]], event: Any = None) -> float:
    """The upper bound on the whole space: the cheapest quadratic above each affine piece, and above 1 on the event
    that an affine function is positive (Bertsimas and Popescu, 2005)."""
    import cvxpy as cp

    def affine(slope: Any, level: float) -> Any:
        return np.block([[np.zeros_like(covariance), slope[:, None] / 2], [slope / 2, level]])

    second = np.block([[covariance + np.outer(mean, mean), mean[:, None]], [mean, 1]])
    quadratic = cp.Variable(second.shape, symmetric=True)
    above = [quadratic >> affine(*piece) for piece in pieces]
    if event:
        above.append(quadratic >> affine(0 * mean, 1) + cp.Variable(nonneg=True) * affine(*event))
    return cp.Problem(cp.Minimize(cp.trace(second @ quadratic)), above).solve(solver="CLARABEL")


def covariance_problems(size: int) -> Iterator[tuple[str, Callable[..., Any], dict[str, Any], tuple[Any, ...], float]]:
    """The function, the keywords, the same for the semidefinite program, and the exact upper bound."""
    rng, zero = np.random.default_rng(size), np.zeros(size)
    known = {"over": [(-5, 5)] * size, "mean": zero, "covariance": np.eye(size)}
    limit = 2 * size**0.5
    yield "tail of a sum", lambda z: z.sum(0) >= limit, known, ([(zero, 0)], (zero + 1, -limit)), 0.2
    factor, (mean, a, b) = rng.normal(size=(size, size)), rng.normal(size=(3, size))
    covariance = factor @ factor.T / size + 0.2 * np.eye(size)
    known = {"over": [(-np.inf, np.inf)] * size, "mean": mean, "covariance": covariance}

    def excess(slope: Any, level: float) -> float:
        return (slope @ mean + level + np.sqrt(slope @ covariance @ slope + (slope @ mean + level) ** 2)) / 2

    yield "shortfall", lambda z: np.maximum(a @ z - 1, 0), known, ([(zero, 0), (a, -1)],), excess(a, -1)
    larger = b @ mean + excess(a - b, 0)
    yield "larger of two", lambda z: np.maximum(a @ z, b @ z), known, ([(a, 0), (b, 0)],), larger


def covariances() -> None:
    columns = ["problem", "dimensions", "CVXPY, ms", "its error", "ms", "error", "status", "times faster"]
    heading("A mean and a covariance (infsup finds the lower bound too, and both distributions)", columns)
    for size in (6, 10):
        for name, fun, known, program, exact in covariance_problems(size):
            peer, value = timed(partial(by_semidefinite_program, known["mean"], known["covariance"], *program))
            own, found = timed(partial(infsup.moment_bounds, fun, **known, max_time=30, rng=0))
            errors = [f"{abs(bound - exact):.0e}" for bound in (value, found.upper)]
            row(name, size, 1e3 * peer, errors[0], 1e3 * own, errors[1], found.status, peer / own)


# A plate's thickness in mm, and a projectile's obliquity and speed in km/s. The mean area is known to lie in a range.
IMPACT, MEAN_AREA = [(1.524, 2.667), (0, np.pi / 6), (2.1, 2.8)], (5.5, 7.5)


def perforated_area(z: Any, maths: Any = np, larger: Any = np.maximum) -> Any:
    """In square mm: the surrogate of Owhadi, Scovel, Sullivan, McKerns and Ortiz, SIAM Review 55, 2013."""
    thickness, obliquity, speed = z
    ballistic_limit = 0.5794 * (thickness / maths.cos(obliquity) ** 0.4482) ** 1.4004
    excess = larger(maths.tanh(speed / ballistic_limit - 1), 0)
    return 10.3936 * (thickness / 1.778) ** 0.4757 * maths.cos(obliquity) ** 1.0275 * excess**0.4682


def impact_by_mystic(seed: int, *, impose: bool) -> float:
    """Differential evolution on two atoms for each coordinate.

    mystic's examples `impose` the mean on each trial, by a nested optimisation. That is cut off after 120 generations,
    which take half a minute. An exact penalty is much faster.
    """
    from mystic.math.discrete import product_measure
    from mystic.solvers import diffev2
    from mystic.tools import random_seed

    area, (low, high) = partial(perforated_area, maths=math, larger=max), MEAN_AREA

    def law_of(v: list[float]) -> Any:
        law = product_measure()
        law.load([entry for i in (0, 3, 6) for entry in (v[i], 1 - v[i], v[i + 1], v[i + 2])], (2, 2, 2))
        return law

    def imposed(v: list[float]) -> list[float]:
        law = law_of(v)
        if not low <= law.expect(area) <= high:
            law.set_expect((low + high) / 2, area, np.repeat(IMPACT, 2, axis=0).T.tolist(), tol=(high - low) / 2)
        return [entry for each in law for entry in (each.weights[0], *each.positions)]

    def cost(v: list[float]) -> float:
        law = law_of(v)
        areas = [(area(z), weight) for z, weight in zip(law.positions, law.weights, strict=True)]
        mean = sum(value * weight for value, weight in areas)
        return max(low - mean, mean - high, 0) - sum(weight for value, weight in areas if value == 0)

    random_seed(seed)
    box = [side for ends in IMPACT for side in ((0, 1), ends, ends)]
    options = {
        "npop": 40,
        "ftol": 1e-8,
        "gtol": 200,
        "maxiter": 120 if impose else 10**5,
        "maxfun": 10**7,
        "disp": False,
    }
    return -cost(diffev2(cost, box, bounds=box, constraints=imposed if impose else None, **options))


def independent_inputs() -> None:
    columns = ["seed", "mystic holds the mean by", "its s", "its bound", "s", "bound", "times faster"]
    heading("The largest chance that a plate is not perforated (infsup finds the least too)", columns)
    known = {"over": IMPACT, "moments": infsup.Moment(perforated_area, *MEAN_AREA), "independent": True}
    for seed, impose in ((0, False), (1, False), (2, False), (0, True)):
        own, found = timed(partial(infsup.moment_bounds, lambda z: perforated_area(z) == 0, **known, rng=seed), 1)
        peer, value = timed(partial(impact_by_mystic, seed, impose=impose))
        row(seed, "set_expect" if impose else "a penalty", peer, f"{value:.8f}", own, f"{found.upper:.8f}", peer / own)


if __name__ == "__main__":
    run_parts(upper_bounds, against_mystic, covariances, independent_inputs)
