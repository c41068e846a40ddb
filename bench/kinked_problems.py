"""Seeded problems in which many kinks add up. Each is built around its answer, by choosing a subgradient there."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import infsup
from outcomes import Family, Outcome, judge


class Kinks(NamedTuple):
    """The sum of ``abs(rows @ x - targets)`` has the subgradient ``signs @ rows`` at `best`."""

    rows: np.ndarray
    targets: np.ndarray
    signs: np.ndarray
    best: np.ndarray

    def total(self, x: np.ndarray) -> float:
        return abs(self.rows @ x - self.targets).sum()


def _kinks(rng: np.random.Generator, best: np.ndarray | None = None) -> Kinks:
    """Dense, whole, ill-conditioned or sparse rows. Up to twice as many kinks as variables meet at the answer."""
    best = rng.standard_normal(rng.integers(13, 40)) if best is None else best
    n = len(best)
    count = n * rng.integers(3, 8)
    rows = rng.standard_normal((count, n))
    mixing = np.logspace(0, -2, n)[:, None] * np.linalg.qr(rng.standard_normal((n, n)))[0]
    rows = [rows, rows.round(), rows @ mixing, rows * (rng.random(rows.shape) < 0.3)][rng.integers(4)] / count
    misses = rng.standard_normal(count) * (np.arange(count) >= rng.integers(2 * n)) / count
    return Kinks(rows, rows @ best - misses, np.where(misses == 0, rng.uniform(-1, 1, count), np.sign(misses)), best)


def _solved(rng: np.random.Generator, fun: Any, best: np.ndarray, options: dict[str, Any], **problem: Any) -> Outcome:
    """In random units, from zero or from afar. `truth` is the worst case of a function of y."""
    truth, violation = problem.pop("truth", fun), problem.pop("violation", lambda x: 0.0)
    unit, start = 10 ** rng.uniform(-4, 4), rng.choice([0, 3]) * rng.standard_normal(len(best))
    result = infsup.minimax(lambda x, *y: unit * fun(x, *y), start, max_time=20, **problem, **options)
    return judge(result, np.max(truth(result.x)) - np.max(truth(best)), violation(result.x))


def least_deviations(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    kinks, ridge = _kinks(rng), rng.choice([0, 1e-3, 1])
    tilt = kinks.signs @ kinks.rows
    return _solved(
        rng, lambda x: kinks.total(x) - tilt @ x + ridge * np.mean((x - kinks.best) ** 2), kinks.best, options
    )


def dead_zones(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """Kinks within kinks."""
    rows, targets, signs, best = _kinks(rng)
    side = np.sign(signs)
    width, tilt = 0.3 / len(rows), signs @ rows
    centres = targets - side * width
    return _solved(rng, lambda x: np.maximum(abs(rows @ x - centres) - width, 0).sum() - tilt @ x, best, options)


def worst_group(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """Each group has kinks of its own, and all share those of a penalty."""
    shared = _kinks(rng)
    groups = [_kinks(rng, shared.best) for _ in range(rng.integers(2, 6))]
    tilt = shared.signs @ shared.rows + rng.dirichlet(np.ones(len(groups))) @ [g.signs @ g.rows for g in groups]
    levels = [group.total(shared.best) for group in groups]

    def losses(x: np.ndarray) -> np.ndarray:
        return (
            np.array([g.total(x) - level for g, level in zip(groups, levels, strict=True)]) + shared.total(x) - tilt @ x
        )

    as_one = rng.random() < 0.5
    return _solved(rng, (lambda x: losses(x).max()) if as_one else losses, shared.best, options)


def kinked_limit(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    kinks = _kinks(rng)
    gain, budget = kinks.signs @ kinks.rows, kinks.total(kinks.best)
    limit = optimize.NonlinearConstraint(kinks.total, -np.inf, budget)
    return _solved(
        rng, lambda x: -gain @ x, kinks.best, options, constraints=limit, violation=lambda x: kinks.total(x) - budget
    )


def kinks_on_a_plane(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    kinks = _kinks(rng)
    plane = rng.standard_normal((rng.integers(1, len(kinks.best) // 2), len(kinks.best)))
    tilt, level = kinks.signs @ kinks.rows + 0.1 * rng.standard_normal(len(plane)) @ plane, plane @ kinks.best
    return _solved(
        rng,
        lambda x: kinks.total(x) - tilt @ x,
        kinks.best,
        options,
        constraints=optimize.LinearConstraint(plane, level, level),
        violation=lambda x: abs(plane @ x - level).max(),
    )


def corners_of_a_box(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """The formula has no kink: each comes from a coordinate of y that changes ends."""
    kinks = _kinks(rng)
    tilt = kinks.signs @ kinks.rows
    return _solved(
        rng,
        lambda x, y: (kinks.rows @ x - kinks.targets) @ y - tilt @ x,
        kinks.best,
        options,
        over=[(-1, 1)] * len(kinks.rows),
        truth=lambda x: kinks.total(x) - tilt @ x,
    )


FAMILIES: list[Family] = [least_deviations, dead_zones, worst_group, kinked_limit, kinks_on_a_plane, corners_of_a_box]
