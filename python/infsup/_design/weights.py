"""The design problem on rows that are in memory, and its certificate."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._design.criteria import Criterion

_MOST_STEPS = 5000


@dataclass(frozen=True)
class Solution:
    weights: Array
    information: Array
    value: float
    slope: Array  # T with gradient |T z|^2 or, for moments, the vector whose product with z is the gradient
    level: float = np.nan
    gap: float = np.inf
    efficiency: float | None = None
    loss: float = np.inf  # what is compared with tol


def gradient_at(slope: Array, rows: Array) -> Array:
    if slope.ndim == 1:
        return rows @ slope
    images = slope @ rows.T
    return np.asarray(np.einsum("ij,ij->j", images, images))


@dataclass(frozen=True)
class Weighting:
    """Maximise the criterion of base + the information of `rows`, with weights up to `capacities` that sum to
    `mass`."""

    criterion: Criterion
    rows: Array
    root: Array
    base: Array
    capacities: Array
    mass: float

    def native(self) -> _core.WeightProblem:
        return _core.WeightProblem(self.rows, self.base, self.capacities, self.mass, self.criterion.native(self.root))

    def even(self) -> Array:
        room = np.minimum(self.capacities, self.mass)
        return room * (self.mass / room.sum()) if self.mass > 0 else np.zeros(len(room))

    def appraise(self, weights: Array, slope: Array | None = None) -> Solution:
        """`slope` is the native solver's, which for E knows more than the information does."""
        used = np.flatnonzero(weights)
        information = self.base + self.criterion.information(self.rows[used], weights[used])
        value = self.criterion.value(information, self.root)
        if self.criterion.of_moments:
            slope = self.criterion.moment_gradient(information.ravel())
        elif slope is None:
            slope = self.criterion.transform(information, self.root)
        else:
            slope = slope * np.sqrt(self.criterion.gradient_scale(value, len(information)))
        return Solution(weights, information, value, slope)

    def solve(self, start: Array | None, tol: float, seconds: float) -> Solution:
        """Equal rows are solved for as one, and then filled in turn."""
        start = self.even() if start is None else start
        keys = (np.cos(np.arange(self.rows.shape[1])[:, None] + 1.0) * self.rows.T).sum(axis=0)
        order = np.argsort(keys)
        repeats = keys[order[1:]] == keys[order[:-1]]
        if repeats.sum() < 0.05 * len(keys):
            return self._solve_distinct(start, tol, seconds)
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.r_[True, (self.rows[order[1:]] != self.rows[order[:-1]]).any(axis=1)])
        room, lengths = np.minimum(self.capacities, self.mass)[order], np.diff(firsts, append=len(order))
        grouped = replace(self, rows=self.rows[order[firsts]], capacities=np.add.reduceat(room, firsts))
        solution = grouped._solve_distinct(np.add.reduceat(start[order], firsts), tol, seconds)
        before, weights = np.cumsum(room) - room, np.empty(len(order))
        weights[order] = np.clip(solution.weights.repeat(lengths) - (before - before[firsts].repeat(lengths)), 0, room)
        return replace(solution, weights=weights)

    def _solve_distinct(self, start: Array, tol: float, seconds: float) -> Solution:
        if not self.criterion.singular:
            weights, slope, _ = self.native().solve(start, tol, _MOST_STEPS, seconds)
            return self.appraise(weights, slope)
        # The optimum may be singular. It is approached from inside, with less and less of the mass spread evenly.
        for share in np.geomspace(1e-2, np.clip(tol / 2, 1e-10, 1e-2), 7):
            floor = share * self.even()
            base = self.base + self.criterion.information(self.rows, floor)
            inner = replace(self, base=base, capacities=self.capacities * (1 - share), mass=self.mass * (1 - share))
            weights, slope, _ = inner.native().solve(
                start * (1 - share), max(tol / 2, share / 10), _MOST_STEPS, seconds
            )
            start = weights / (1 - share)
        return self.appraise(weights + floor, slope)

    def certify(self, solution: Solution, ceiling: float = -np.inf) -> Solution:
        """Adds the duality gap, when no row outside `rows` has a gradient above `ceiling`."""
        scores, slope = gradient_at(solution.slope, self.rows), solution.slope
        if ceiling == np.inf:
            return replace(solution, efficiency=0.0)
        vertex, level = _core.fill_highest(np.maximum(scores, ceiling), self.capacities, self.mass)
        best = float(vertex @ np.maximum(scores, ceiling))
        if self.criterion.of_moments:
            gap = max(best - float(solution.weights @ scores), 0.0)
            scale = max(abs(solution.value), 1e-3 * float(solution.weights @ np.abs(scores)))
            # At an optimum of zero both vanish; the change over a short way towards the vertex does not.
            nearby = self.appraise(0.99 * solution.weights + 0.01 * vertex).value - solution.value
            scale = max(scale, 1e-2 * abs(nearby)) if np.isfinite(nearby) else scale
            return replace(solution, level=level, gap=gap, loss=gap / scale if gap else 0.0)
        attained = self.criterion.integral_of_gradient(solution.value, len(self.base))
        best += float(np.sum(slope @ self.base * slope))
        # Less a margin for rounding, so that the bound is never above the truth.
        efficiency = float(min(attained / best, 1) * (1 - 1e-12))
        return replace(solution, level=level, gap=max(best - attained, 0.0), efficiency=efficiency, loss=1 - efficiency)
