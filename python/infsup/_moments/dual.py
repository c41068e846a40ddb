"""One bound, by the decomposition scheme on the dual problem (Ermoliev and Gaivoronski, section 3).

The largest E g0 is the least, over multipliers u, of the maximum over z of g0(z) - u @ g(z), plus the most that u @ E g
may be. The master is a linear program over the points seen so far, whose weights are a distribution.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._moments.close_ups import CloseUps
from infsup._moments.simulator import Simulator

_EPSILON = float(np.finfo(float).eps)
_MATCH = 1e-12  # how closely the distribution must have the moments, relative to the sizes of their terms
_LIGHT = 1e-6  # a weight that may be there only to mend a rounding error


class Dual(NamedTuple):
    """The dual's value at some multipliers, in the sign in which it is an upper bound."""

    multipliers: Array
    bound: float = np.inf
    doubt: float = 0.0  # its rounding error
    risk: float = 1.0


def _distinct_rows(*tables: Array) -> Array:
    """As `np.unique` along the first axis, which takes many times as long on a few rows."""
    return np.array(sorted({*map(tuple, np.concatenate(tables).tolist())}))


class DualSolver:
    def __init__(
        self, simulator: Simulator, sign: float, lower: Array, upper: Array, tol: float, points: Array
    ) -> None:
        """`sign` is 1 for the upper bound, -1 for the lower, and 0 to test the moments alone."""
        self._simulator, self._sign, self._tol = simulator, sign, tol
        self.points, values = points, simulator.values(points)
        self._lower, self._upper, self._first = lower, upper, len(points)
        # Measured from the stated moments, the columns are small where the distribution is.
        self._centres = np.append(
            values[np.abs(values[:, 0]).argmin(), 0], np.clip(values[:, 1:].mean(axis=0), lower, upper)
        )
        ends = np.abs([lower, upper])
        sizes = np.where(ends < np.inf, ends, 0).max(axis=0)
        self._reach = np.where(sizes > 0, 100 * sizes, np.inf)
        self._set_columns(values - self._centres)
        self._used = np.isfinite(lower) | np.isfinite(upper)
        self.dual, self.loss, self._mismatch = Dual(np.zeros(len(lower))), np.inf, np.inf
        self._typical = np.median(np.abs(self._columns[:, 1:]), axis=0)
        self.weights = np.full(len(points), 1 / len(points))
        self._damping, self._breadth, self._finals = 1e-2, 1.0, 0
        self._peaks, self._stride = points[:0], 1.0

    def _set_columns(self, columns: Array) -> None:
        self._columns, self._gains = columns, self._sign * columns[:, 0]
        self._least_gain = self._gains.min()
        self.spread = float(self._gains.max() - self._least_gain or abs(self._sign * self._centres[0]) or 1)

    def mismatch(self, weights: Array, columns: Array) -> float:
        """How far a distribution is from having the moments."""
        moments, centres = weights @ columns[:, 1:], self._centres[1:]
        excess = np.maximum(moments - (self._upper - centres), (self._lower - centres) - moments)
        sizes = weights @ np.abs(columns[:, 1:]) + np.abs(centres) + 1e-4 * self._typical * self._breadth**0.5
        return float(np.max(excess / np.maximum(sizes, 1e-300), initial=0))

    def _whitening(self) -> Array:
        """Multipliers are whitening @ v. The metric leans more and more on the current distribution, so that the steps
        suit one that is far narrower than the set. Directions in which the moments are redundant are left alone."""
        support = self.weights != 0
        parts = [
            self._columns[support] * np.sqrt(self.weights[support, None]),
            self._columns[: self._first] * np.sqrt(self._breadth / self._first),
            np.zeros((len(self._centres),) * 2),
        ]
        rows = np.concatenate(parts)[:, 1:][:, self._used]
        units = np.linalg.norm(rows, axis=0)
        units[units == 0] = 1
        _, lengths, axes = np.linalg.svd(rows / units, full_matrices=False)
        whitening = np.zeros((len(self._used), len(units)))
        whitening[self._used] = axes.T / np.where(lengths > 1e-11, lengths, 1) / units[:, None]
        return whitening

    def _solve_master(self) -> Array:
        """A proximal step on the linear program. Variables: the height, the whitened multipliers, and the cost of each
        multiplier whose moment has a range. All are moves from their current values, in units of the spread of g0."""
        whitening, unit, u = self._whitening(), self.spread, self.multipliers / self.spread
        ranged = np.flatnonzero((self._lower < self._upper) & self._used)
        size = 1 + whitening.shape[1] + len(ranged)
        heights = self._gains / unit - self._columns[:, 1:] @ u
        rows = [np.zeros((len(heights), size))]
        rows[0][:, 0], rows[0][:, 1 : size - len(ranged)] = -1, -self._columns[:, 1:] @ whitening
        limits = [heights.max() - heights]
        for slot, j in enumerate(ranged, size - len(ranged)):
            ends = (self._lower[j] - self._centres[j + 1], self._upper[j] - self._centres[j + 1])
            cost = max([0.0] + [u[j] * end for end in ends if np.isfinite(end)])
            for end in ends:
                row, factor = np.zeros((1, size)), end if np.isfinite(end) else np.sign(end)
                row[0, 1 : size - len(ranged)], row[0, slot] = factor * whitening[j], -float(np.isfinite(end))
                rows.append(row)
                limits.append([max(np.isfinite(end) * cost - factor * u[j], 0)])
        costs = np.ones(size)
        costs[1 : size - len(ranged)] = 0
        status, move, weights = _core.solve_qp(
            self._damping * np.eye(size), costs, np.concatenate(rows), np.concatenate(limits), definite=True
        )
        if status != "solved" or not weights[: len(heights)].any():
            self._damping *= 1000
            return self.multipliers
        found: Array = self.multipliers + unit * whitening @ move[1 : size - len(ranged)]
        self.weights = weights[: len(heights)] / weights[: len(heights)].sum()
        return found.clip(np.where(self._lower > -np.inf, -np.inf, 0), np.where(self._upper < np.inf, np.inf, 0))

    def _keep(self, points: Array) -> Array:
        columns: Array = self._simulator.values(points) - self._centres
        self._set_columns(np.concatenate([self._columns, columns]))
        self.points = np.concatenate([self.points, points])
        self.weights = np.concatenate([self.weights, np.zeros(len(points))])
        return columns

    def _search(self, u: Array, precision: float, final: int) -> Dual:
        near, factors = CloseUps(self._simulator.over, self.points, self.weights), np.concatenate([[self._sign], -u])
        if final and len(rungs := near.ladder(2 * self._simulator.samples)):
            self._keep(rungs[(self._simulator.values(rungs) @ factors).argmax(), None])
        heights = self._gains - self._columns[:, 1:] @ u
        support = self.points[np.flatnonzero(self.weights)[: len(u) + 1]]
        known = _distinct_rows(self._peaks, support, self.points[heights.argmax(), None], near.grid())
        for window in near.windows():
            inner = self._simulator.search(factors, self._centres, known[:0], precision, final, window)[0]
            known = np.concatenate([known, inner[: len(u) + 4]])
        peaks, tops, risk = self._simulator.search(factors, self._centres, known, precision, final)
        self._peaks, top = peaks[: len(u) + 4], self._keep(peaks)[0]
        # The functions' own rounding errors count, on the safe side.
        doubt = 2 * _EPSILON * float(np.abs(factors) @ (np.abs(top + self._centres) + np.abs(self._centres)))
        return Dual(u, self._dual_value(u, tops[0] + doubt), doubt, risk)

    def _dual_value(self, u: Array, height: float) -> float:
        ends = np.where(u > 0, self._upper, np.where(u < 0, self._lower, self._centres[1:])) - self._centres[1:]
        return float(height + u @ ends + self._sign * self._centres[0])

    @property
    def multipliers(self) -> Array:
        return self.dual.multipliers

    @property
    def gap(self) -> float:
        return float(abs(self.dual.bound - self.weights @ self._gains - self._sign * self._centres[0]))

    @property
    def infeasible(self) -> bool:
        """Any distribution with the moments would keep the dual above the least g0."""
        least = self._least_gain + self._sign * self._centres[0]
        return bool(self.dual.bound + 50 * self.dual.doubt < least - 1e3 * self.spread)

    def _allowed(self) -> float:
        # On a set far wider than the moments, the values out there say nothing of the bound's size.
        size = abs(self.dual.bound)
        if size < 1e-4 * self.spread:
            near = self._gains[(np.abs(self._columns[:, 1:] + self._centres[1:]) <= self._reach).all(axis=1)]
            size = max(size, 1e-4 * (float(np.ptp(near) if len(near) else 0) or self.spread))
        return self._tol * min(size, 10 * self.spread)

    def _gap_within(self, share: float) -> bool:
        allowed = self._allowed()
        excusable = min(self._tol * self.spread, 1e4 * allowed)
        rounding = min(4 * self.dual.doubt, max(excusable, 16 * _EPSILON * abs(self.dual.bound)))
        return self.gap <= share * allowed + rounding or self._sign == 0

    def advance(self) -> None:
        """A round: the master, a search and, if that settles the matter, a fresh search."""
        gap_before, mismatch_before = self.gap, self._mismatch
        trial = self.multipliers + self._stride * (self._solve_master() - self.multipliers)
        self._mismatch = self.mismatch(self.weights, self._columns)
        matched = self._mismatch <= _MATCH
        found = self._search(trial, max(self._precision(), 1e-6 * min(gap_before, self.spread)), 0)
        # A new point may show that the search at the best multipliers missed a peak.
        seen = self._dual_value(self.multipliers, (self._gains - self._columns[:, 1:] @ self.multipliers).max())
        self.dual = self.dual._replace(bound=max(self.dual.bound, seen))
        # Multipliers that do worse only add their points: where the moments are on the edge, they would run away.
        improved = found.bound < self.dual.bound
        self.dual = found if improved else self.dual
        # Searching part of the way from the best multipliers to the master's stops them from swinging about.
        self._stride = min(1.3 * self._stride, 1) if improved else max(self._stride / 2, 0.1)
        # The gap is driven well below tol while that comes cheaply, which makes the atoms sharp.
        if self.infeasible or (matched and self._gap_within(1 if self.gap > gap_before / 2 else 1e-2)):
            self.verify()
            if matched and self._gap_within(1):
                self.loss = 0.0
                return
        self.loss = max(self.gap / self.spread, self._mismatch, 2 * self._tol)
        self._damping = max(self._damping / 30, 1e-11)
        if not matched and self._damping == 1e-11 and (improved or self._mismatch > mismatch_before / 1.5):
            self._breadth = max(self._breadth / 30, 1e-20)
        self._add_centres_of_mass()

    def _add_centres_of_mass(self) -> None:
        """Two atoms that straddle a peak have their centre of mass much nearer to it."""
        support, over = np.flatnonzero(self.weights), self._simulator.over
        if not over._discrete and len(support) <= len(self.multipliers) + 1:
            merged, _ = over._merge_atoms(self.points[support], self.weights[support], 1e-2)
            if len(merged) < len(support):
                self._keep(merged)

    def _precision(self) -> float:
        return 1e-3 * min(self._allowed(), 1e-4 * self.spread)

    def verify(self) -> None:
        """A fresh, thorough search at the best multipliers."""
        self._finals += 1
        self.dual = self._search(self.multipliers, self._precision(), self._finals)

    def has_the_moments(self) -> bool:
        return (
            int(np.count_nonzero(self.weights)) <= len(self.multipliers) + 1
            and self.mismatch(self.weights, self._columns) <= 1e-8
        )

    def shared_atoms(self, other: DualSolver) -> Array | None:
        """The heavy atoms of this distribution and another, if the moments cannot tell the two apart."""
        points, weights = np.r_[self.points, other.points], np.r_[self.weights, other.weights] / 2
        points, weights = points[weights > 0], weights[weights > 0]
        most = min(np.count_nonzero(solver.weights > _LIGHT) for solver in (self, other))
        for radius in (1e-12, 1e-8, 1e-5, 1e-3):
            merged, shares = self._simulator.over._merge_atoms(points, weights, radius)
            if np.count_nonzero(shares > _LIGHT) <= most:
                matched = self.mismatch(shares, self._simulator.values(merged) - self._centres) <= 1e-9
                return merged[shares > _LIGHT] if matched else None
        return None

    def atoms(self, *, merge: bool) -> tuple[Array, Array, float]:
        """The distribution and its E g0. Atoms that straddle one peak become one, if nothing is lost by it."""
        support = np.flatnonzero(self.weights > 1e-300)
        points, weights, columns = self.points[support], self.weights[support], self._columns[support]
        over = self._simulator.over
        for radius in (1e-3, 1e-5, 1e-8) if merge and not over._discrete else ():
            merged, shares = over._merge_atoms(points, weights, radius)
            if len(merged) == len(points):
                break
            there = self._simulator.values(merged) - self._centres
            if (
                self.mismatch(shares, there) <= 1e-9
                and abs(shares @ there[:, 0] - weights @ columns[:, 0]) <= self._allowed()
            ):
                points, weights, columns = merged, shares, there
                break
        order = np.lexsort(points.T[::-1])
        return points[order], weights[order], float(weights @ columns[:, 0] + self._centres[0])
