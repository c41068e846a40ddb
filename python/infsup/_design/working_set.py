"""The exact solver on a table: solve on a few rows, score all rows, take in the best, until the gap over all closes."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from infsup._base.checks import Array, Positions
from infsup._base.rounds import Rounds
from infsup._design.criteria import Criterion, gradient_at, inverse_root
from infsup._design.cutoff import (
    INVERSE,
    PER_NUMBER,
    PER_SORTED_ROW,
    PRODUCT,
    SPECTRUM,
    require_time,
    seconds_for,
    work_of_product,
)
from infsup._design.frame import Frame
from infsup._design.groups import Groups
from infsup._design.measures import Measures, require_positions
from infsup._design.sources import Source
from infsup._design.stage import Stage
from infsup._design.tables import Harvest, Rows, Scoring, refuse_rows
from infsup._design.weights import Solution, Weighting

_LEAST_ROWS = 2048
_SPARE_ROWS = 8  # that each group starts with, besides twice its quota
_PRUNED_ROUNDS = 6  # after which the working set only grows, so that the passes cannot go round in circles
_FAR_BELOW = 0.75  # as a share of the level; rows nearer to it tend to come back
_NEW_TARGETS = 256  # of G, from one pass
# Rows tie if their gradient is above this share of the level. They are taken in up to this many numbers, 128 MB.
_TIED, _MOST_TIED_NUMBERS = 0.9, 1 << 24
_SECONDS_FOR_TIES = 10  # with less time left, fewer are taken in
_PRODUCTS_IN_A_ROUND = 12  # with the rows of the first sample, for their frame, a few steps and the certificate


class WorkingSet:
    """The constructor draws the first sample. All that can be cut short begins with `prepare`."""

    def __init__(
        self,
        source: Source,
        criterion: Criterion,
        measures: Measures,
        *,
        intercept: bool,
        omit: bool | None,
        seed: int,
        seconds: float,
    ) -> None:
        """`omit` is None where the job has no such option. With few `seconds`, the sample is smaller."""
        self.source, self.table, self.criterion, self.measures = source, source.table, criterion, measures
        self.intercept, self._omit, self._rng, table = intercept, omit, np.random.default_rng(seed), source.table
        self._repeats = bool(np.all(measures.upper == np.inf))
        needed = math.ceil(measures.mass / max(float(np.max(measures.upper, initial=0)), 1e-300))
        if groups := measures.groups:
            needed = max(needed, int(np.count_nonzero(groups.quotas)))
        self.needed = needed  # rows, at the least
        self._harvest_size = max(_LEAST_ROWS, 40 * criterion.size, 5 * needed)
        # Under D, no row and its copies get more than the mass over the number of columns.
        self._copies = 2 + math.ceil(1.2 * needed / criterion.size)
        # Scores of moments are linear, which the scoring pass is not; and only all rows show which have room.
        whole = criterion.of_moments or bool(np.any(measures.upper == measures.lower))
        self.rows = table.sample(2**62 if whole else self._sample_size(seconds), seed)
        if table.size == 0:
            raise ValueError("features has no rows")
        if groups and len(groups.codes) != table.size:
            raise ValueError(f"groups has {len(groups.codes)} labels, but features has {table.size} rows")
        self.complete = self.has_all_targets = len(self.rows.indices) == table.size
        self.forced = self._forced_rows()
        # The rows at which G looks at the variance.
        self._targets = self._finite(
            self.rows.only(groups.codes[self.rows.indices] < len(groups.labels)) if groups else self.rows
        )
        self.rows = self._finite(self.rows) if groups else self._targets
        self._spent = self.forced.indices[:0] if self._repeats else self.forced.indices
        if len(self._spent):
            self.rows = self.rows.only(~np.isin(self.rows.indices, self._spent))
        if groups:
            self._cover(groups)
        elif omit is not None and not self._repeats and measures.mass + len(measures.forced) > table.size:
            raise ValueError(
                f"n is {measures.mass + len(measures.forced)}, but features has only {table.size} rows. Pass "
                "replace=True to allow replicates."
            )
        self.mass = measures.free_mass(table.size)
        self._retargeted = False
        self._nearest = 0.0  # the best score that the last pass left out, over its level
        self._sums: tuple[Array, Array | None, Array | None] | None = None
        self.has_frame = False  # whether `frame` is known to span the whole table
        self.stage: Stage | None = None  # the last, to fall back on

    def _sample_size(self, seconds: float) -> int:
        size = self.criterion.size
        usual = max(_LEAST_ROWS, 40 * size, 2 * self.needed)
        work = _PRODUCTS_IN_A_ROUND * work_of_product(usual, size * self.criterion.responses)
        if seconds == math.inf or seconds_for(work) <= seconds:
            return usual
        return max(_LEAST_ROWS, 2 * size, self.needed, int(usual * seconds / seconds_for(work)))

    def prepare(self) -> None:
        if not self.criterion.of_moments:
            self._find_span()
        self._make_room()
        if self.criterion.worst_case:
            self._targets = self._targets.join(self.forced).join(
                self.rows.only(self.measures.capacities(self.rows.indices) > 0)
            )

    def _forced_rows(self) -> Rows:
        require_positions(self.measures.forced, self.table.size)
        rows = self.table.take(self.measures.forced)
        if not np.isfinite(rows.values).all():
            raise ValueError(
                f"include names a row that cannot be used: {refuse_rows(rows, self.source.entry_names, can_omit=False)}"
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
            raise refuse_rows(first, self.source.entry_names, can_omit=self._omit is not None)
        return rows.only(good)

    def _cover(self, groups: Groups) -> None:
        """Adds random rows until each group has room for its quota, and some to spare if it can."""
        needed = np.minimum(groups.quotas, 1 if self._repeats else np.inf).astype(np.int64)
        tried, wanted = np.r_[self.rows.indices, self._spent], np.where(needed, 2 * needed + _SPARE_ROWS, 0)
        while not self.complete and (lacking := np.maximum(wanted - groups.count(self.rows.indices), 0)).any():
            if not len(drawn := groups.draw(lacking, tried, self._rng)):
                break
            self.rows, tried = self.rows.join(self._finite(self.table.take(drawn))), np.r_[tried, drawn]
            wanted = np.where(groups.count(self.rows.indices) < needed, 2 * wanted, 0)
        if (short := np.flatnonzero((room := groups.count(self.rows.indices)) < needed)).size:
            code, held = short[0], groups.count(self.forced.indices)[short[0]]
            raise ValueError(
                f"n is {groups.quotas[code] + held:.0f} for group {groups.labels[code]!r}, which has only "
                f"{room[code] + held} usable rows"
            )

    def _reframe(self, shift: Array | None = None) -> Frame:
        usable = (self.measures.capacities(self.rows.indices) > 0) & (self.mass > 0)
        if self.measures.lower.any():
            usable |= (self.measures.lower[self.rows.indices] if self.measures.lower.ndim else 1) > 0
        require_time(2 * PER_NUMBER * self.rows.values.size)
        values = self.rows.values if usable.all() else self.rows.values[usable]
        return self.frame_of(np.r_[self.forced.values, values] if len(self.forced.values) else values, shift)

    def frame_of(self, values: Array, shift: Array | None = None) -> Frame:
        return Frame(values, self.table.roundoff, self.intercept, shift, self.source.responses)

    def _by_group(self, scoring: Scoring, factors: Array | None = None) -> Scoring:
        """Without `factors`, it only leaves out the rows that have no label."""
        groups = self.measures.groups
        return (
            scoring._replace(by_group=(groups.codes, groups.labelled if factors is None else factors))
            if groups
            else scoring
        )

    def _scan(self, scoring: Scoring, skipped: Positions, most: int, copies: int) -> Harvest:
        harvest = self.table.scan(scoring, np.sort(skipped), most, copies)
        if len(harvest.bad.indices) and (not self._omit or np.isfinite(harvest.bad.values).all()):
            raise refuse_rows(harvest.bad, self.source.entry_names, can_omit=self._omit is not None)
        return harvest

    def _gather(self, transform: Array, most: int, copies: int = 0, factors: Array | None = None) -> Harvest:
        """One pass, whose best rows join the working set."""
        if factors is None and self.measures.groups:
            factors = np.sign(self.measures.groups.quotas)
        scoring = self._by_group(self.frame.scoring(transform), factors)
        harvest = self._scan(scoring, np.r_[self.rows.indices, self._spent], most, copies or self._copies)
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
        self.frame.report_dependence(self.source.names, self.criterion)
        self.has_frame = True
        if len(self.frame.relations) and (self.criterion.predictive or self.criterion.worst_case):
            self._require_predictable()

    def _require_predictable(self) -> None:
        """Rows that cannot be chosen still count for I and G, and may lie outside the span of the others."""
        frame = self.frame
        others = self._scan(self._by_group(frame.scoring(frame.relations)), np.arange(0), _NEW_TARGETS, 1).rows
        values = np.r_[self.forced.values, self._targets.values, others.values]
        if self.frame_of(values, frame.shift).rank > frame.rank:
            raise ValueError(
                f"criterion {self.criterion.given!r} is about predictions at all rows of features, but the rows that "
                "may be chosen cannot predict the others"
            )

    def _make_room(self) -> None:
        while self._lacks_room():
            more = max(self._harvest_size, len(self.rows.indices))
            self._gather(self.frame.whitening, more, more)

    def _lacks_room(self) -> bool:
        """It is an error if there are no more rows."""
        room = self.measures.capacities(self.rows.indices).sum()
        if room >= self.mass * (1 - 1e-12):
            return False
        if self.complete:
            raise ValueError(
                f"n is {self.mass + len(self.forced.indices):.0f}, but features has only "
                f"{room + len(self.forced.indices):.0f} usable rows"
            )
        return True

    def draw_enough_rows(self) -> None:
        """Makes room without scoring any row."""
        tried = np.r_[self.rows.indices, self._spent]
        while self._lacks_room():
            others = np.delete(np.arange(self.table.size), tried)
            drawn = others[:: max(len(others) // max(len(tried), _LEAST_ROWS), 1)]
            self.rows, tried = self.rows.join(self._finite(self.table.take(drawn))), np.r_[tried, drawn]
            self.complete = len(drawn) == len(others)

    def _weighting(self) -> Weighting:
        capacities = self.measures.capacities(self.rows.indices)
        if self.criterion.of_moments:
            rows = np.c_[np.ones((len(capacities), int(self.intercept))), self.rows.values]
            base = self.criterion.information(rows, self.measures.lower * np.ones(len(rows)))
            return Weighting(self.criterion, rows, np.empty((0, 0)), base, capacities, self.mass)
        forced = self.frame.whiten(self.forced.values)
        lower, mean_square = self._sums_over_all_rows()
        base = self.criterion.information(forced, np.ones(len(forced))) + (0 if lower is None else lower)
        if self.criterion.worst_case:
            require_time(5 * PER_SORTED_ROW * len(self._targets.values) + 5 * PER_NUMBER * self._targets.values.size)
            root = self.frame.whiten(np.unique(self._targets.values, axis=0))
        else:
            root = self.criterion.weigh(self.frame.root, mean_square, self.frame.kept)
        weighting = Weighting(self.criterion, self.frame.whiten(self.rows.values), root, base, capacities, self.mass)
        if groups := self.measures.groups:
            return replace(weighting, mass=groups.quotas, groups=self.measures.codes(self.rows.indices))
        return weighting

    def _sums_over_all_rows(self) -> tuple[Array | None, Array | None]:
        """The lower measure's information and the mean of z z', where needed. They cost one pass, once."""
        frame, lower = self.frame, self.measures.lower
        if self._sums is None:
            needed = self.criterion.predictive or (lower.any() and not lower.ndim)
            plain = self._sum_of_squares(None) if needed else None
            fixed = self._sum_of_squares(lower)[0] if lower.ndim else plain and lower * plain[0]
            self._sums = (frame.whitening[:, frame.kept], fixed, plain and plain[0] / plain[1])
        if self._sums[1] is None and self._sums[2] is None:
            return None, None
        require_time((INVERSE + 2 * PRODUCT) * frame.rank**3)
        change = np.linalg.solve(self._sums[0].T, frame.whitening[:, frame.kept].T).T
        fixed, mean_square = (None if total is None else change @ total @ change.T for total in self._sums[1:])
        return fixed, mean_square

    def _sum_of_squares(self, weights: Array | None) -> tuple[Array, int]:
        total, count = self.table.sum_of_squares(self._by_group(self.frame.on_table(self.frame.whitening)), weights)
        return np.einsum("aiaj->ij", total.reshape((self.source.responses, self.frame.rank) * 2)), count

    def largest_variance(self, information: Array) -> Harvest:
        """The rows of the whole table at which a design predicts worst."""
        scoring = self._by_group(self.frame.scoring(inverse_root(information) @ self.frame.whitening))
        return self._scan(scoring, np.arange(0), _NEW_TARGETS, 1)

    def find_targets(self, solution: Solution) -> bool:
        """For G: whether a row that it has not looked at is worse than `value`. If so, `weighting` gets such rows."""
        if not self.criterion.worst_case or self.has_all_targets:
            return False
        harvest = self.largest_variance(solution.information)
        if not harvest.scores.max() > solution.value * (1 + 1e-10):
            return False
        self._targets = self._targets.join(harvest.rows.only(harvest.scores > _TIED * solution.value))
        self.weighting = self._weighting()
        return True

    def record(self, solution: Solution, counts: Array | None = None) -> Solution:
        frame = None if self.criterion.of_moments else self.frame
        self.stage = Stage(self.rows, frame, self.weighting.root, solution, counts)
        return solution

    def solve(self, rounds: Rounds) -> Solution:
        """Leaves its last `weighting` behind, for rounding."""
        self.weighting = self._weighting()
        # The sample only has to point the first pass the right way.
        tol = rounds.tol / 3 if self.complete else max(1e-2, rounds.tol)
        solution = self._solve_on_rows(None, tol, rounds)
        solution = self._certified(solution, -np.inf if self.complete else np.inf)
        while rounds.go_on(solution.value, solution.gap, solution.loss, more=not self.complete or self._retargeted):
            solution = self._pass_and_solve(solution, rounds)
            if rounds.nit >= 3:
                self._copies += 0 if self.criterion.given == "D" and not self.measures.groups else self._copies
                self._harvest_size = min(2 * self._harvest_size, max(self._harvest_size, 200_000))
        return solution

    def _solve_on_rows(self, start: Array | None, tol: float, rounds: Rounds) -> Solution:
        """Until the solution has a certificate of its own, it is recorded with what the last one implies."""
        solution, criterion = self.weighting.solve(start, tol, rounds.seconds_left()), self.criterion
        if criterion.worst_case and not self.has_all_targets:  # its value is not yet that over all rows
            if not self.stage:
                self.record(replace(solution, value=math.nan, efficiency=0.0))
        else:
            efficiency = None if criterion.of_moments else 0.0
            if self.stage and not criterion.of_moments:
                efficiency = self.stage.efficiency_of(solution.value, criterion)
            self.record(replace(solution, efficiency=efficiency))
        return solution

    def _certified(self, solution: Solution, ceiling: float | Array) -> Solution:
        self._retargeted = self.find_targets(solution)
        if self._retargeted:
            growth = self.criterion.value(solution.information, self.weighting.root) / solution.value
            solution, ceiling = solution.worth_less(growth), ceiling * growth**2
        return self.record(self.weighting.certify(solution, ceiling))

    def _levels(self, solution: Solution) -> Array:
        """Of each group, or of all rows as one; infinite for a group that gives none."""
        scores, groups = gradient_at(solution.slope, self.weighting.rows), self.measures.groups
        by_row = np.maximum(self.weighting.fill_highest(scores)[1], 1e-9 * scores.max() + 1e-300)
        if not groups:
            return np.asarray(by_row[:1])
        levels = np.full(len(groups.quotas), np.inf)
        levels[self.weighting.groups] = by_row
        # The pass takes few copies of one score, so equal rows in different groups must differ in it.
        return np.where(groups.quotas, levels * (1 + 1e-9 * self._rng.random(len(levels))), np.inf)

    def _prune(self, solution: Solution) -> Solution:
        """Lets go of the rows without weight that are furthest below their level. The next pass sees them again."""
        weighting = self.weighting
        scores = gradient_at(solution.slope, weighting.rows)
        idle = np.flatnonzero(solution.weights == 0)
        if (surplus := len(idle) - self._harvest_size // 5) <= 0:
            return solution
        shares = scores / self._levels(solution)[0 if weighting.groups is None else weighting.groups]
        kept = np.ones(len(scores), dtype=bool)
        kept[idle[np.argpartition(shares[idle], surplus)[:surplus]]] = False
        kept |= shares > _FAR_BELOW
        self.rows = self.rows.only(kept)
        self.weighting = self._weighting()
        return replace(solution, weights=solution.weights[kept])

    def _with_new_rows(self, solution: Solution) -> Solution:
        self.weighting = self._weighting()
        return replace(
            solution, weights=np.r_[solution.weights, np.zeros(len(self.rows.indices) - len(solution.weights))]
        )

    def take_in_ties(self, solution: Solution, seconds: float) -> Solution:
        """Where many rows are as good as the best, as in a factorial, a small design may need any of them."""
        if self.complete or self._nearest < _TIED:
            return solution
        # A slight twist, after which only equal rows have equal scores.
        twist = np.eye(self.frame.rank) + 1e-6 * self._rng.standard_normal((self.frame.rank,) * 2)
        most = 1 + int(_MOST_TIED_NUMBERS * min(seconds / _SECONDS_FOR_TIES, 1)) // self.rows.values.shape[1]
        self._gather(solution.slope @ twist @ self.frame.whitening, most, self._copies, 1 / self._levels(solution))
        return self._with_new_rows(solution)

    def _pass_and_solve(self, solution: Solution, rounds: Rounds) -> Solution:
        if rounds.nit <= _PRUNED_ROUNDS and not self.complete:
            solution = self._prune(solution)
        scanned, frame, levels = solution.slope @ self.frame.whitening, self.frame, self._levels(solution)
        # With groups, a row competes by its score over its group's level.
        harvest = self._gather(scanned, self._harvest_size, 0, 1 / levels)
        ceiling: float | Array = -np.inf if self.complete else harvest.ceiling
        self._nearest = harvest.ceiling / (1 if self.measures.groups else levels[0])
        if self.measures.groups and not self.complete:
            ceiling = harvest.ceiling * np.where(levels < np.inf, levels, 0)
        solution = self._with_new_rows(solution)
        solution = self.record(self.weighting.certify(solution, ceiling))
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
        solution = self._solve_on_rows(start, tol, rounds)
        if harvest.ceiling > 0:
            growth = self._growth(scanned, solution)
            ceiling = ceiling * growth if growth < np.inf else np.inf
        return self._certified(solution, ceiling)

    def _growth(self, scanned: Array, solution: Solution) -> float:
        """No row's score has grown by more than this factor since the pass, which often saves the next one."""
        require_time((2 * INVERSE + 2 * SPECTRUM + PRODUCT) * self.frame.rank**3)
        before = np.linalg.solve(self.frame.whitening[:, self.frame.kept].T, scanned[:, self.frame.kept].T).T
        if np.linalg.cond(before) > 1e7:
            return np.inf
        return float(np.linalg.norm(solution.slope @ np.linalg.inv(before), 2) ** 2 * (1 + 1e-9))
