"""Seeded random problems whose answers are known another way. Each family returns a `Planted`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize

import infsup
from cases import highest

Function = Callable[..., Any]


@dataclass
class Planted:
    """In natural units: x, y and the optimum are all of order one."""

    fun: Function
    size: int
    optimum: float
    value: Callable[[np.ndarray], float]  # the true objective
    over: Any = None
    limit: Function | None = None  # must be <= 0 on `limit_over`
    limit_over: Any = None
    violation: Callable[[np.ndarray], float] = field(default=lambda x: 0.0)
    bounds: tuple[float, float] | None = None


def worst_residual(rng: np.random.Generator) -> Planted:
    """A linear program: the least largest residual of a table."""
    n = rng.integers(1, 13)
    a = rng.standard_normal((rng.integers(n + 2, 400), n))
    b = a @ rng.standard_normal(n) + rng.standard_normal(len(a))
    rows = np.c_[np.r_[a, -a], -np.ones(2 * len(a))]
    best = optimize.linprog(np.eye(n + 1)[n], rows, np.r_[b, -b], bounds=(None, None)).fun
    return Planted(
        lambda x, y: abs(x @ y[:-1] - y[-1]), n, best, lambda x: abs(a @ x - b).max(), infsup.Points(np.c_[a, b])
    )


def least_deviations(rng: np.random.Generator) -> Planted:
    """A linear program with kinks in x: the worse of two sums of absolute residuals."""
    n = rng.integers(1, 7)
    k = rng.integers(n + 1, 3 * n + 3)
    a, b = rng.standard_normal((k, n)), rng.standard_normal((2, k))
    signs = np.kron(np.eye(2), np.ones(k))
    both, slack, zeros = np.r_[a, a], np.eye(2 * k), np.zeros((2 * k, 1))
    rows = np.block([[both, -slack, zeros], [-both, -slack, zeros], [np.zeros((2, n)), signs, -np.ones((2, 1))]])
    best = optimize.linprog(
        np.eye(rows.shape[1])[-1], rows, np.r_[b.ravel(), -b.ravel(), 0, 0], bounds=(None, None)
    ).fun
    return Planted(
        lambda x, y: abs(a @ x - y.T).sum(-1), n, best, lambda x: abs(a @ x - b).sum(1).max(), infsup.Points(b)
    )


def cone_program(rng: np.random.Generator) -> Planted:
    """A linear cost under a constraint for all y in an ellipsoid, with the optimality conditions planted."""
    n = rng.integers(2, 9)
    factor, best = np.eye(n) + 0.5 * rng.standard_normal((n, n)) / np.sqrt(n), rng.standard_normal(n)
    centre = factor @ rng.uniform(-0.5, 0.5, n) / np.sqrt(n)
    worst = centre + factor @ factor.T @ best / np.linalg.norm(factor.T @ best)
    best /= worst @ best
    return Planted(
        lambda x: -worst @ x,
        n,
        -1.0,
        lambda x: -worst @ x,
        limit=lambda x, y: x @ y - 1,
        limit_over=infsup.Ellipsoid(centre, factor),
        violation=lambda x: centre @ x + np.linalg.norm(factor.T @ x) - 1,
    )


def trigonometric(rng: np.random.Generator) -> Planted:
    """The best trigonometric polynomial to one of higher degree: what is left is the top harmonic."""
    degree = rng.integers(0, 6)
    top, phase, best = degree + rng.integers(1, 6), rng.uniform(0, 7), rng.standard_normal(2 * degree + 1)
    orders, shifts = (np.arange(len(best)) + 1) // 2, np.pi / 2 * (np.arange(len(best)) % 2)

    def error(x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return abs(np.cos(np.multiply.outer(t, orders) - shifts) @ (x - best) + np.cos(top * t + phase))

    return Planted(error, len(best), 1.0, lambda x: highest(lambda t: error(x, t), (0, 2 * np.pi)), (0, 2 * np.pi))


def monomials(rng: np.random.Generator) -> Planted:
    """The best polynomial to one of the next degree, in powers of y that are nearly dependent. What is left is a
    multiple of a Chebyshev polynomial."""
    degree, low = rng.integers(1, 8), rng.uniform(-1, 0.6)
    left = np.polynomial.Chebyshev.basis(degree + 1, (low, low + 1))
    size, best = 10 ** rng.uniform(-5, 0), rng.standard_normal(degree + 1)

    def error(x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return abs(np.polyval(x - best, t) + size * left(t))

    return Planted(error, degree + 1, size, lambda x: highest(lambda t: error(x, t), (low, low + 1)), (low, low + 1))


def _planted_peaks(rng: np.random.Generator) -> tuple[Function, Any, np.ndarray, np.ndarray]:
    """A convex function of x whose maximum in y is zero at `best`, on several hills whose slopes in x average to
    zero."""
    n, m = rng.integers(1, 8), rng.integers(1, 3)
    count = rng.integers(1, min(n + 1, 5) + 1)
    tops = (rng.permutation(6)[:count, None] + rng.uniform(0.3, 0.7, (count, m))) / 6
    best, slopes, widths = rng.standard_normal(n), rng.standard_normal((count, n)), rng.uniform(20, 300, count)
    slopes -= rng.dirichlet(np.ones(count)) @ slopes
    drift = 0.3 * rng.standard_normal((m, n))

    def hills(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        offsets = np.reshape(y, (m, -1)).T[:, None] - tops
        heights = (slopes + offsets @ drift) @ (x - best) - widths * (offsets**2).sum(2)
        return heights.max(1).reshape(np.shape(y)[int(m > 1) :])

    return hills, (0, 1) if m == 1 else [(0, 1)] * m, best, rng.standard_normal((n, n)) / np.sqrt(n) + np.eye(n)


def planted_minimax(rng: np.random.Generator) -> Planted:
    hills, over, best, shape = _planted_peaks(rng)

    def fun(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return hills(x, y) + np.sqrt(1 + ((shape @ (x - best)) ** 2).sum()) + 0.1 * ((x - best) ** 2).sum()

    return Planted(
        fun,
        len(best),
        1.0,
        lambda x: highest(lambda y: fun(x, y), over),
        over,
        bounds=(-6, 6) if rng.random() < 0.5 else None,
    )


def planted_constraint(rng: np.random.Generator) -> Planted:
    hills, over, best, shape = _planted_peaks(rng)
    slope = rng.standard_normal(len(best))

    def cost(x: np.ndarray) -> float:
        return 1 + ((shape @ (x - best)) ** 2).sum() + 0.1 * ((x - best) ** 2).sum() - slope @ (x - best)

    def limit(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return hills(x, y) + slope @ (x - best)

    return Planted(
        cost,
        len(best),
        1.0,
        cost,
        limit=limit,
        limit_over=over,
        violation=lambda x: highest(lambda y: limit(x, y), over),
    )


def quadratic_pieces(rng: np.random.Generator) -> Planted:
    """The largest of several ill-conditioned quadratics, as a vector or as one function with kinks."""
    n = rng.integers(2, 9)
    count = rng.integers(1, n + 2)
    best, slopes = rng.standard_normal(n), rng.standard_normal((count, n))
    slopes -= rng.dirichlet(np.ones(count)) @ slopes
    shapes = rng.standard_normal((count, n, n)) * 10 ** rng.uniform(-1.5, 0.5, (count, n, 1))

    def pieces(x: np.ndarray) -> np.ndarray:
        return 1 + slopes @ (x - best) + ((shapes @ (x - best)) ** 2).sum(1)

    return Planted(pieces if rng.random() < 0.7 else lambda x: pieces(x).max(), n, 1.0, lambda x: pieces(x).max())


FAMILIES = [
    worst_residual,
    least_deviations,
    cone_program,
    trigonometric,
    planted_minimax,
    planted_constraint,
    quadratic_pieces,
    monomials,
]
