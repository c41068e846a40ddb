"""The exact solver on a table: solve on a few rows, score all rows, take in the best, until the gap over all closes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from infsup._base.checks import Array, Positions
from infsup._base.rounds import Rounds
from infsup._design.criteria import Criterion
from infsup._design.frame import Frame
from infsup._design.tables import Harvest, Rows, Scoring, Table, refuse_rows
from infsup._design.weights import Solution, Weighting

_LEAST_ROWS = 2048


@dataclass
class Measures:
    """Each row's weight lies between `lower` and `upper` (numbers, or one for each row), and all sum to `mass`."""

    mass: float
    lower: Array
    upper: Array
    forced: Positions = field(default_factory=lambda: np.arange(0))  # rows with a weight of one besides

    def capacities(self, indices: Positions) -> Array:
        lower, upper = (
            side[indices] if side.ndim else np.full(len(indices), side) for side in (self.lower, self.upper)
        )
        return upper - lower

    def total(self, side: Array, size: int) -> float:
        return float(side.sum() if side.ndim else side * size)

    def free_mass(self, size: int) -> float:
        """What is left above the lower measure."""
        for name, side in (("lower", self.lower), ("upper", self.upper)):
            if side.ndim and len(side) != size:
                raise ValueError(
                    f"{name} must be a number or have one entry for each of the {size} rows, not {len(side)}"
                )
        least, most = self.total(self.lower, size), self.total(self.upper, size)
        if not least * (1 - 1e-12) <= self.mass <= most * (1 + 1e-12):
            raise ValueError(
                f"mass is {self.mass}, but must lie between the totals of lower and upper, {least} and {most}"
            )
        return max(min(self.mass, most) - least, 0.0)


class WorkingSet:
    def __init__(
        self, table: Table, criterion: Criterion, measures: Measures, *, intercept: bool, omit: bool | None, seed: int
    ) -> None:
        """`omit` is None where the job has no such option."""
        self.table, self.criterion, self.measures, self._intercept, self._omit = (
            table,
            criterion,
            measures,
            intercept,
            omit,
        )
        needed = math.ceil(measures.mass / max(float(np.max(measures.upper, initial=0)), 1e-300))
        self._harvest_size = max(_LEAST_ROWS, 40 * criterion.size, 5 * needed)
        # Under D, no row and its copies get more than the mass over the number of columns.
        self._copies = 2 + math.ceil(1.2 * needed / criterion.size)
        # Scores of moments are linear, which the scoring pass is not; and only all rows show which have room.
        whole = criterion.of_moments or bool(np.any(measures.upper == measures.lower))
        self.rows = table.sample(2**62 if whole else max(_LEAST_ROWS, 40 * criterion.size, 2 * needed), seed)
        if table.size == 0:
            raise ValueError("features has no rows")
        self.complete = len(self.rows.indices) == table.size
        self.forced = self._forced_rows()
        self.rows = self._finite(self.rows.only(~np.isin(self.rows.indices, measures.forced)))
        if omit is not None and measures.mass + len(measures.forced) > table.size:
            raise ValueError(f"n is {measures.mass + len(measures.forced)}, but features has only {table.size} rows")
        self.mass = measures.free_mass(table.size)
        self._sums: tuple[Array, Array | None, Array | None] | None = None
        if not criterion.of_moments:
            self._find_span()
        self._make_room()

    def _forced_rows(self) -> Rows:
        forced = self.measures.forced
        if len(forced) and not 0 <= forced[0] <= forced[-1] < self.table.size:
            raise ValueError(
                f"include must hold positions from 0 to {self.table.size - 1}, "
                f"but runs from {forced[0]} to {forced[-1]}"
            )
        rows = self.table.take(forced)
        if not np.isfinite(rows.values).all():
            raise ValueError(
                f"include names a row that cannot be used: {refuse_rows(rows, self.table.names, can_omit=False)}"
            )
        return rows

    def _finite(self, rows: Rows) -> Rows:
        good = np.isfinite(rows.values).all(axis=1)
        if good.all():
            return rows
        if not self._omit:
            # A pass finds the first such row, which is what the user will want to look at.
            size = len(self.table.names)
            first = self.table.scan(Scoring(False, np.zeros(size), np.zeros((size, size))), np.arange(0), 1, 1).bad
            raise refuse_rows(first, self.table.names, can_omit=self._omit is not None)
        return rows.only(good)

    def _reframe(self, shift: Array | None = None) -> Frame:
        usable = (self.measures.capacities(self.rows.indices) > 0) & (self.mass > 0)
        if self.measures.lower.any():
            usable |= (self.measures.lower[self.rows.indices] if self.measures.lower.ndim else 1) > 0
        return Frame(np.r_[self.forced.values, self.rows.values[usable]], self.table.roundoff, self._intercept, shift)

    def _gather(self, transform: Array, most: int, copies: int = 0) -> Harvest:
        """One pass, whose best rows join the working set."""
        skipped = np.sort(np.r_[self.rows.indices, self.forced.indices])
        harvest = self.table.scan(self.frame.scoring(transform), skipped, most, copies or self._copies)
        if len(harvest.bad.indices) and (not self._omit or np.isfinite(harvest.bad.values).all()):
            raise refuse_rows(harvest.bad, self.table.names, can_omit=self._omit is not None)
        self.rows = self.rows.join(harvest.rows)
        self.complete = harvest.ceiling < 0
        return harvest

    def _find_span(self) -> None:
        """A column that looks dependent in the sample may differ in a few rows, and those rows are the vital ones."""
        self.frame = self._reframe()
        while len(self.frame.relations) and not self.complete and self.mass > 0:
            rank = self.frame.rank
            self._gather(self.frame.relations, _LEAST_ROWS // 2)
            self.frame = self._reframe()
            if self.frame.rank <= rank:
                break
        self.frame.report_dependence(self.table.names, self.criterion)

    def _make_room(self) -> None:
        while (room := self.measures.capacities(self.rows.indices).sum()) < self.mass * (1 - 1e-12):
            if self.complete:
                raise ValueError(
                    f"n is {self.mass + len(self.forced.indices):.0f}, but features has only "
                    f"{room + len(self.forced.indices):.0f} usable rows"
                )
            more = max(self._harvest_size, len(self.rows.indices))
            self._gather(self.frame.whitening, more, more)

    def _weighting(self) -> Weighting:
        capacities = self.measures.capacities(self.rows.indices)
        if self.criterion.of_moments:
            rows = np.c_[np.ones((len(capacities), int(self._intercept))), self.rows.values]
            base = self.criterion.information(rows, self.measures.lower * np.ones(len(rows)))
            return Weighting(self.criterion, rows, np.empty((0, 0)), base, capacities, self.mass)
        forced = self.frame.whiten(self.forced.values)
        lower, mean_square = self._sums_over_all_rows()
        base = forced.T @ forced + (0 if lower is None else lower)
        root = self.criterion.weigh(self.frame.root, mean_square)
        return Weighting(self.criterion, self.frame.whiten(self.rows.values), root, base, capacities, self.mass)

    def _sums_over_all_rows(self) -> tuple[Array | None, Array | None]:
        """The lower measure's information and the mean of z z', where needed. They cost one pass, once."""
        frame, lower = self.frame, self.measures.lower
        if self._sums is None:
            scoring = Scoring(frame.intercept, frame.shift, frame.whitening)
            plain = (
                self.table.sum_of_squares(scoring, None)
                if self.criterion.predictive or (lower.any() and not lower.ndim)
                else None
            )
            fixed = self.table.sum_of_squares(scoring, lower)[0] if lower.ndim else plain and lower * plain[0]
            self._sums = (frame.whitening[:, frame.kept], fixed, plain and plain[0] / plain[1])
        change = np.linalg.solve(self._sums[0].T, frame.whitening[:, frame.kept].T).T
        fixed, mean_square = (None if total is None else change @ total @ change.T for total in self._sums[1:])
        return fixed, mean_square

    def in_users_coordinates(self, information: Array) -> Array:
        if self.criterion.of_moments:
            return information.ravel()
        back = np.linalg.inv(self.frame.root.T).T
        return np.asarray(back @ information @ back.T)

    def solve(self, rounds: Rounds) -> Solution:
        """Leaves its last `weighting` behind, for rounding."""
        self.weighting = self._weighting()
        # The sample only has to point the first pass the right way.
        tol = rounds.tol / 3 if self.complete else max(1e-2, rounds.tol)
        solution = self.weighting.solve(None, tol, rounds.seconds_left())
        solution = self.weighting.certify(solution, -np.inf if self.complete else np.inf)
        while rounds.go_on(solution.value, solution.gap, solution.loss, more=not self.complete):
            solution = self._pass_and_solve(solution, rounds)
            if rounds.nit >= 3:
                self._copies += 0 if self.criterion.given == "D" else self._copies
                self._harvest_size = min(2 * self._harvest_size, max(self._harvest_size, 200_000))
        return solution

    def _pass_and_solve(self, solution: Solution, rounds: Rounds) -> Solution:
        scanned, frame = solution.slope @ self.frame.whitening, self.frame
        harvest = self._gather(scanned, self._harvest_size)
        ceiling = -np.inf if self.complete else harvest.ceiling
        self.weighting = self._weighting()
        solution = replace(solution, weights=np.r_[solution.weights, np.zeros(len(harvest.scores))])
        solution = self.weighting.certify(solution, ceiling)
        if solution.loss <= rounds.tol:
            return solution
        # While the pass finds much that is new, another will follow, and precision here would be wasted.
        tol = rounds.tol / 3 if self.complete else max(rounds.tol / 3, min(1e-2 * solution.loss**3, 1e-3))
        start: Array | None = solution.weights
        if np.abs(self.weighting.rows).max() > 1e3:
            # Rows far beyond the sample call for new coordinates, and make the old weights a poor start.
            wider = self._reframe(frame.shift)
            if wider.kept == frame.kept:
                self.frame, start = wider, None
                self.weighting = self._weighting()
        solution = self.weighting.solve(start, tol, rounds.seconds_left())
        return self.weighting.certify(solution, ceiling * self._growth(scanned, solution) if ceiling > 0 else ceiling)

    def _growth(self, scanned: Array, solution: Solution) -> float:
        """No row's score has grown by more than this factor since the pass, which often saves the next one."""
        before = np.linalg.solve(self.frame.whitening[:, self.frame.kept].T, scanned[:, self.frame.kept].T).T
        if np.linalg.cond(before) > 1e7:
            return np.inf
        return float(np.linalg.norm(solution.slope @ np.linalg.inv(before), 2) ** 2 * (1 + 1e-9))
