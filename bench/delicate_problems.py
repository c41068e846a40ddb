"""Seeded problems with dependent equalities, and problems that run short of digits. Each answer is known."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

import infsup
from cases import highest
from outcomes import ALLOWED, Family, Outcome, judge

EPSILON = float(np.finfo(float).eps)


def _rotation(rng: np.random.Generator, n: int) -> np.ndarray:
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def _surface(rng: np.random.Generator) -> tuple[Callable[..., Any], Callable[..., Any], np.ndarray]:
    """A cost whose least value on a curved surface is 1, equations for that surface, and a start on or off it.

    The Lagrangian is convex, so the minimum is global. Beyond the independent equations come combinations of them whose
    weights vary with x, so that their gradients are dependent only on the surface.
    """
    n = rng.integers(2, 9)
    r = rng.integers(1, n)
    axes, best, pull = _rotation(rng, n), rng.standard_normal(n), _rotation(rng, r)[0]
    bends, mixing = rng.uniform(-0.3, 0.3, (r, n - r)) / r, rng.standard_normal((rng.integers(0, 4), r, n))

    def cost(x: np.ndarray) -> float:
        z = axes @ (x - best)
        return np.sum((z[:r] - pull) ** 2) + np.sum(z[r:] ** 2)

    def equations(x: np.ndarray) -> np.ndarray:
        z = axes @ (x - best)
        own = z[:r] - bends @ z[r:] ** 2
        return np.r_[own, np.sin(mixing @ x) @ own]

    free = rng.standard_normal(n - r)
    off = rng.choice([0, 0, 1e-3, 1]) * rng.standard_normal(r)
    return cost, equations, best + np.r_[bends @ free**2 + off, free] @ axes


def identity_in_y(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """The equations are the coefficients of a function of y that must vanish."""
    cost, equations, start = _surface(rng)
    orders, unit = np.arange(len(equations(start))), 10 ** rng.uniform(-3, 3)
    powers = len(orders) <= 4 and rng.random() < 0.7

    def balance(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return unit * (np.power.outer(y, orders) if powers else np.cos(np.multiply.outer(y, orders))) @ equations(x)

    over = (0, 3) if rng.random() < 0.8 else infsup.Points(np.linspace(0, 3, 40))
    result = infsup.minimize(cost, start, constraints=infsup.ForAll(balance, over, lb=0, ub=0), **options)
    return judge(result, cost(result.x) - 1, abs(equations(result.x)).max())


def redundant_equalities(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """More equations than the surface needs: as a vector, one by one, or as pairs of inequalities."""
    cost, equations, start = _surface(rng)
    mixing = rng.standard_normal((len(equations(start)) + rng.integers(1, 4), len(equations(start))))
    sides = rng.choice([0, 1]) * rng.standard_normal(len(mixing))
    forms: list[Any] = [
        optimize.NonlinearConstraint(lambda x: mixing @ equations(x) + sides, sides, sides),
        [{"type": "eq", "fun": lambda x, row=row: row @ equations(x)} for row in mixing],
        [{"type": "ineq", "fun": lambda x, sign=sign: sign * mixing @ equations(x)} for sign in (1, -3)],
    ]
    result = infsup.minimize(cost, start, constraints=forms[rng.integers(3)], **options)
    return judge(result, cost(result.x) - 1, abs(equations(result.x)).max())


def nearest_rotation(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """Procrustes' problem, with orthogonality stated for rows and columns alike, or as a length kept at each angle."""
    n = rng.integers(2, 5)
    best, turn = _rotation(rng, n), _rotation(rng, n)
    best[0] *= np.linalg.det(best)
    target = best @ (turn * rng.uniform(0.5, 2, n)) @ turn.T

    def cost(x: np.ndarray) -> float:
        return 1 + np.sum((x - target.ravel()) ** 2)

    def defects(x: np.ndarray) -> np.ndarray:
        q = x.reshape(n, n)
        return np.ravel([q.T @ q - np.eye(n), q @ q.T - np.eye(n)])

    def length(x: np.ndarray, angle: np.ndarray) -> np.ndarray:
        return np.hypot(*x.reshape(2, 2) @ np.array([np.cos(angle), np.sin(angle)]))

    rigid = infsup.ForAll(length, (0, np.pi), lb=1, ub=1) if n == 2 else {"type": "eq", "fun": defects}
    result = infsup.minimize(cost, np.eye(n).ravel(), constraints=rigid, **options)
    return judge(result, cost(result.x) / cost(best.ravel()) - 1, abs(defects(result.x)).max())


def tiny_error(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """Chebyshev's closed form for the best polynomial to 1 / (a - t). Rounding in the polynomial is excused."""
    pole, degree = rng.uniform(1.5, 4), rng.integers(6, 15)
    least = (pole - np.sqrt(pole**2 - 1)) ** degree / (pole**2 - 1)
    polynomial = np.polynomial.polynomial.polyval if rng.random() < 0.6 else np.polynomial.chebyshev.chebval

    def error(x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return abs(1 / (pole - t) - polynomial(t, x))

    result = infsup.minimax(error, np.zeros(degree + 1), over=(-1, 1), **options)
    rounding = 100 * EPSILON / (pole - 1)
    return judge(result, (highest(lambda t: error(result.x, t), (-1, 1)) - least) / (least + rounding / ALLOWED))


def large_offset(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """Variables that are mostly an offset, at a smooth optimum, a kink or a constraint. Their rounding is excused."""
    n, kind = rng.integers(1, 7), rng.integers(3)
    offsets = 10 ** rng.uniform(3, 11) * rng.uniform(0.5, 1, n)
    best, shape = rng.standard_normal(n), _rotation(rng, n) * rng.uniform(0.5, 2, n)

    def miss(x: np.ndarray, t: np.ndarray) -> np.ndarray:
        z = shape @ (x - offsets - best)
        return (z[0] - (np.cos(t) if kind == 1 else 1 + 0 * t)) ** 2 + np.sum(z[1:] ** 2) + (kind == 0)

    def limit(x: np.ndarray) -> float:
        return shape[0] @ (x - offsets - best) if kind == 2 else 0.0

    constraints = [optimize.NonlinearConstraint(limit, -np.inf, 0)] if kind == 2 else []
    start = offsets + rng.standard_normal(n) if rng.random() < 0.7 else np.zeros(n)
    result = infsup.minimax(miss, start, over=(0, 7), constraints=constraints, **options)
    scale = 1 + (kind > 0) * 10 * EPSILON * offsets.max() / ALLOWED
    return judge(result, (miss(result.x, np.array([0, np.pi])).max() - 1) / scale, limit(result.x) / scale)


def gentle_valley(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """A floor that curves 1e5 to 1e9 times less than the walls."""
    n = rng.integers(2, 9) if rng.random() < 0.7 else rng.integers(13, 31)
    curvatures = np.r_[10 ** rng.uniform(-8, -4), 10 ** rng.uniform(-1, 1, n - 1)]
    rows, best = np.sqrt(curvatures)[:, None] * _rotation(rng, n), rng.standard_normal(n)
    bend = np.square if rng.random() < 0.5 else lambda r: np.logaddexp(r, -r) - np.log(2)
    result = infsup.minimize(lambda x: 1 + bend(rows @ (x - best)).sum(), rng.standard_normal(n), **options)
    return judge(result, result.fun - 1)


def single_precision(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """A model whose input, output or all arithmetic is float32, at a `tol` that this may or may not allow."""
    n, kind, tol = rng.integers(1, 7), rng.integers(3), rng.choice([1e-8, 1e-8, 1e-6, 1e-4])
    best, shape = rng.standard_normal(n), _rotation(rng, n) * rng.uniform(0.5, 2, n)
    lift, kinked = rng.uniform(0.1, 3), rng.integers(2)

    def pieces(x: np.ndarray, kind: Any = float) -> np.ndarray:
        z = shape.astype(kind) @ (x - best.astype(kind))
        return kind(lift) + z @ z + kind(kinked) * np.array([z[0], -z[0]])

    models: list[Callable[..., Any]] = [
        lambda x: pieces(x).astype(np.float32),
        lambda x: pieces(x.astype(np.float32)),
        lambda x: pieces(x.astype(np.float32), np.float32),
    ]
    result = infsup.minimax(models[kind], rng.standard_normal(n), tol=tol, **options)
    return judge(result, (pieces(result.x).max() / lift - 1) * 1e-8 / tol)


def calendar_years(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """A polynomial trend by least squares, in powers of the year. Rounding in the polynomial is excused."""
    years, degree = rng.integers(1900, 2000) + np.arange(rng.integers(12, 80), dtype=float), rng.integers(1, 4)
    data = 10 ** rng.uniform(-1, 3) * (np.sin(years / rng.uniform(4, 20)) + 0.2 * rng.standard_normal(len(years)))
    best = np.polynomial.Polynomial.fit(years, data, degree)
    least = np.sum((best(years) - data) ** 2)
    result = infsup.minimize(lambda x: np.sum((np.polyval(x, years) - data) ** 2), np.zeros(degree + 1), **options)
    rounding = 10 * EPSILON * np.polyval(abs(best.convert().coef[::-1]), years[-1]) * np.sqrt(least)
    return judge(result, (result.fun - least) / (least + rounding / ALLOWED))


def distant_sphere(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """A sphere so large, or so far away, that its equation looks constant at the start."""
    n, radius, kind = rng.integers(2, 6), 10 ** rng.uniform(3, 13), rng.integers(4)
    heading = _rotation(rng, n)[0]
    centre = 2 * radius * _rotation(rng, n)[0] * (kind == 3)

    def cost(x: np.ndarray) -> float:
        return np.sum((x - 0.5 * radius * heading) ** 2) if kind == 2 else heading @ x

    sides = [(radius**2, radius**2), (radius**2, radius**2), (radius**2, np.inf), (0, radius**2)][kind]
    sphere = optimize.NonlinearConstraint(lambda x: np.sum((x - centre) ** 2), *sides)
    result = infsup.minimize(cost, rng.choice([0, 1, 1]) * rng.standard_normal(n), constraints=sphere, **options)
    error = cost(result.x) / (radius**2 / 4) - 1 if kind == 2 else heading @ (result.x - centre) / radius + 1
    success, excess, details = judge(result, error, abs(np.linalg.norm(result.x - centre) / radius - 1))
    # To call it infeasible is as wrong as a false success.
    return (True, np.inf, details) if result.status == "infeasible" else (success, excess, details)


def largest_eigenvalue(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """An affine family of matrices whose top eigenvalue is least where it is multiple, by a planted dual matrix."""
    size, multiplicity = rng.integers(4, 9), rng.integers(1, 4)
    n = rng.integers(2, 9)
    dual = np.diag(np.r_[rng.dirichlet(np.full(multiplicity, 3)), np.zeros(size - multiplicity)])
    terms = rng.standard_normal((n, size, size)) / np.sqrt(size)
    terms += terms.transpose(0, 2, 1)
    terms -= np.multiply.outer(np.sum(terms * dual, (1, 2)), dual) / np.sum(dual**2)
    base, best = np.diag(1 - rng.uniform(0.3, 2, size) * (dual.diagonal() == 0)), rng.standard_normal(n)
    result = infsup.minimize(lambda x: np.linalg.eigvalsh(base + terms.T @ (x - best))[-1], np.zeros(n), **options)
    return judge(result, result.fun - 1)


EQUALITIES: list[Family] = [identity_in_y, redundant_equalities, nearest_rotation]
DIGITS: list[Family] = [
    tiny_error,
    large_offset,
    gentle_valley,
    single_precision,
    calendar_years,
    distant_sphere,
    largest_eigenvalue,
]
FAMILIES = EQUALITIES + DIGITS
