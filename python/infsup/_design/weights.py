"""The design problem on rows that are in memory, and its certificate."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from infsup import _core
from infsup._base.checks import Array, Positions
from infsup._design.criteria import Criterion, gradient_at
from infsup._design.cutoff import (
    PER_NUMBER,
    PER_SORTED_ROW,
    require_time,
    seconds_before,
    seconds_to_cutoff,
    stretches,
    within,
    work_of_product,
)

_COPIES = 3  # of the rows, on their way into native code
# Of the time to the cutoff, after which a native solver starts no further step.
_SHARE_FOR_STEPS = 0.9
_SECONDS_TO_KEEP = 0.03  # a small part of the grace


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

    def worth_less(self, growth: float) -> Solution:
        """For G, when the largest variance turns out `growth` times as large. The slope still bounds the optimum."""
        return replace(self, value=self.value * growth, slope=self.slope * growth)


def even_weights(capacities: Array, groups: Positions, masses: Array) -> Array:
    """Each group's mass, shared in proportion to the room that its rows have."""
    room = np.minimum(capacities, masses[groups])
    return np.asarray(room * (masses / np.maximum(np.bincount(groups, room, len(masses)), 1e-300))[groups])


@dataclass(frozen=True)
class Weighting:
    """Maximise the criterion of base + the information of `rows`, with weights up to `capacities` that sum to `mass`.

    With a code for each row in `groups`, there is a mass for each code.
    """

    criterion: Criterion
    rows: Array
    root: Array
    base: Array
    capacities: Array
    mass: float | Array
    groups: Positions | None = None

    @property
    def _quotas(self) -> tuple[Positions, Array]:
        return np.zeros(len(self.rows), dtype=np.int64) if self.groups is None else self.groups, np.atleast_1d(
            self.mass
        )

    def _limits(self, seconds: float) -> tuple[float, float]:
        """For native code: when to end between steps, and when at the latest, so that its answer can be certified."""
        at_most = seconds_before(2 * work_of_product(*self.rows.shape) + self.criterion.work_of_value)
        if at_most <= 0:
            raise _core.LimitReached("max_time")
        return min(seconds, _SHARE_FOR_STEPS * at_most), at_most

    def _native(self) -> _core.WeightProblem:
        require_time(_COPIES * PER_NUMBER * self.rows.size)
        return _core.WeightProblem(
            self.rows, self.base, self.capacities, *self._quotas, self.criterion.native(self.root)
        )

    def _room(self) -> Array:
        groups, masses = self._quotas
        return np.asarray(np.minimum(self.capacities, masses[groups]))

    def even(self) -> Array:
        return even_weights(self.capacities, *self._quotas)

    def fill_highest(self, scores: Array) -> tuple[Array, Array]:
        """The weights with the largest sum of scores, and for each row the level of its group."""
        return _core.fill_highest(scores, self.capacities, *self._quotas)

    def information(self, weights: Array) -> Array:
        used, total = np.flatnonzero(weights), self.base
        for part in stretches(len(used), self.rows.shape[1]):
            total = total + self.criterion.information(self.rows[used[part]], weights[used[part]])
        return total

    def appraise(self, weights: Array, slope: Array | None = None) -> Solution:
        """`slope` is the native solver's, which at a kink or a singular optimum knows more than the information."""
        information = self.information(weights)
        value = self.criterion.value(information, self.root)
        if self.criterion.of_moments:
            slope = self.criterion.moment_gradient(information.ravel())
        elif slope is None or not slope.size:
            slope = self.criterion.transform(information, self.root)
        else:
            slope = slope * np.sqrt(self.criterion.integral_of_gradient(value, len(information)))
        return Solution(weights, information, value, slope)

    def solve(self, start: Array | None, tol: float, seconds: float) -> Solution:
        start, distinct = self.even() if start is None else start, _Distinct(self, 0.05)
        solution = distinct.weighting._solve_distinct(distinct.gather(start), tol, seconds)
        return replace(solution, weights=distinct.spread(solution.weights))

    def _solve_distinct(self, start: Array, tol: float, seconds: float) -> Solution:
        if not self.criterion.singular:
            return self._kept(*self._native().solve(start, tol, *self._limits(seconds)))
        # The optimum may be singular, so a trace of the mass is spread evenly.
        share = float(np.clip(tol / 4, 1e-10, 1e-2))
        floor = share * self.even()
        inner = replace(
            self, base=self.information(floor), capacities=self.capacities * (1 - share), mass=self.mass * (1 - share)
        )
        weights, slope = inner._native().solve(start * (1 - share), tol / 2, *self._limits(seconds))
        return self._kept(weights + floor, slope)

    def _kept(self, weights: Array, slope: Array) -> Solution:
        """Native code may return just after the cutoff, and a quick appraisal then saves all of its work."""
        with within(max(seconds_to_cutoff(), _SECONDS_TO_KEEP)):
            return self.appraise(weights, slope)

    def round(self, relaxed: Solution, effort: float, seed: int, seconds: float) -> tuple[Array, bool]:
        """The best whole weights that a search finds, and whether it ended in time."""
        if not np.any(self.mass):
            return np.zeros(len(self.rows)), True
        distinct = _Distinct(self, 0.0)
        value = self.criterion.value(relaxed.information, self.root)
        slope = relaxed.slope * np.sqrt(
            self.criterion.ratio(relaxed.value, value, len(self.base))
            / self.criterion.integral_of_gradient(relaxed.value, len(self.base))
        )
        native, weights = distinct.weighting._native(), distinct.gather(relaxed.weights)
        require_time(2 * PER_SORTED_ROW * len(weights))  # it begins with sorts that cannot be interrupted
        counts, finished = native.round(weights, slope, effort, seed, *self._limits(seconds))
        return distinct.spread(counts), finished

    def certify(self, solution: Solution, ceiling: float | Array = -np.inf) -> Solution:
        """Adds the duality gap, when no row outside `rows` has a gradient above `ceiling` (or its group's)."""
        scores, slope = gradient_at(solution.slope, self.rows), solution.slope
        if np.any(ceiling == np.inf):
            return replace(solution, efficiency=0.0)
        raised = np.maximum(scores, ceiling[self.groups] if isinstance(ceiling, np.ndarray) else ceiling)
        vertex, levels = self.fill_highest(raised)
        best, level = float(vertex @ raised), float(levels[0])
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


class _Distinct:
    """A problem in which the equal rows of a group are one, if more than a share `worthwhile` of them repeat."""

    def __init__(self, whole: Weighting, worthwhile: float) -> None:
        self.weighting, self._merged = whole, False
        groups = whole._quotas[0]
        require_time(PER_SORTED_ROW * len(groups) / 4 + PER_NUMBER * whole.rows.size)
        keys = np.einsum("ij,j->i", whole.rows, np.cos(np.arange(whole.rows.shape[1]) + 1.0)) + np.sqrt(2) * groups
        ascending = np.sort(keys)
        if np.count_nonzero(ascending[1:] == ascending[:-1]) <= worthwhile * len(keys):
            return
        require_time(PER_SORTED_ROW * len(groups) + _COPIES * PER_NUMBER * whole.rows.size)
        self._merged, self._order = True, (order := np.argsort(keys, kind="stable"))
        rows, groups = whole.rows[order], groups[order]
        self._firsts = np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1) | (groups[1:] != groups[:-1])])
        self._room = whole._room()[order]
        capacities = np.add.reduceat(self._room, self._firsts)
        self.weighting = replace(whole, rows=rows[self._firsts], capacities=capacities, groups=groups[self._firsts])

    def gather(self, weights: Array) -> Array:
        return np.add.reduceat(weights[self._order], self._firsts) if self._merged else weights

    def spread(self, weights: Array) -> Array:
        """Equal rows are filled in turn."""
        if not self._merged:
            return weights
        lengths = np.diff(self._firsts, append=len(self._order))
        before, spread = np.cumsum(self._room) - self._room, np.empty(len(self._order))
        spread[self._order] = np.clip(
            weights.repeat(lengths) - (before - before[self._firsts].repeat(lengths)), 0, self._room
        )
        return spread
