"""Tables as people have them, behind one interface: a sample, some rows, a scoring pass and a sum of squares."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from infsup import _core
from infsup._base.checks import Array, Positions, whole_number
from infsup._base.columns import columns_of
from infsup._design.cutoff import PER_NUMBER, PER_SORTED_ROW, seconds_before, stretches

MOST_COLUMNS = 1000
FEWER_FEATURES = "Leave some features out, or use their leading principal components."


class Rows(NamedTuple):
    """Rows with their positions in the whole table."""

    indices: Positions
    values: Array

    def only(self, which: Any) -> Rows:
        return Rows(self.indices[which], self.values[which])

    def join(self, other: Rows) -> Rows:
        return Rows(np.concatenate([self.indices, other.indices]), np.concatenate([self.values, other.values]))


class Scoring(NamedTuple):
    """A row's score is |transform @ (row - shift)|^2, with a 1 before the row if there is an intercept.

    With `by_group`, a code for each row of the table and a factor for each code, it is times that factor.
    """

    intercept: bool
    shift: Array
    transform: Array
    by_group: tuple[Any, Array] | None = None

    def centre(self, values: Array) -> Array:
        return (np.c_[np.ones(len(values)), values] if self.intercept else values) - self.shift


class Harvest(NamedTuple):
    rows: Rows
    scores: Array
    ceiling: float  # no other row scores more; negative if there is no other
    bad: Rows  # the first row whose score is not finite, if any


class Table(Protocol):
    names: list[str]
    roundoff: Array  # the relative error of each column's entries
    size: int  # known after `sample`

    def sample(self, count: int, seed: int) -> Rows:
        """`count` random rows, or all of them if there are no more."""

    def take(self, indices: Positions) -> Rows: ...

    def scan(self, scoring: Scoring, skipped: Positions, most: int, copies: int) -> Harvest:
        """The `most` best rows other than the sorted `skipped` ones, with at most `copies` of one score."""

    def sum_of_squares(self, scoring: Scoring, weights: Array | None) -> tuple[Array, int]:
        """The weighted sum of z z' for z = transform @ (row - shift) over the finite rows, and their number.

        Groups whose factor is zero are left out.
        """


class MemoryTable:
    """An array, a memory map or a data frame, read in place."""

    def __init__(self, table: Any, threads: int = 1, name: str = "features") -> None:
        self.names, self.columns = columns_of(table, name)
        transposed = len(self.columns) > 0 and 0 < len(self.columns[0]) <= MOST_COLUMNS
        advice = f"Is it transposed? If not: {FEWER_FEATURES}" if transposed else FEWER_FEATURES
        whole_number(len(self.columns), f"the number of columns of {name}", most=MOST_COLUMNS, advice=advice)
        self.roundoff = np.array([roundoff_of(column.dtype) for column in self.columns])
        self.size, self._threads = len(self.columns[0]), threads
        self._array = (
            table if type(table) in (np.ndarray, np.memmap) and table.ndim == 2 and table.dtype.kind in "fiub" else None
        )

    def arrange(self, names: list[str]) -> bool:
        """Puts the columns in the order of `names`, if those are its columns."""
        if self.names == names:
            return True
        if sorted(self.names) != sorted(names) or len(set(names)) < len(names):
            return False
        order = [self.names.index(name) for name in names]
        self.names, self.columns, self.roundoff = names, [self.columns[j] for j in order], self.roundoff[order]
        return True

    def _values(self, which: Any) -> Array:
        if self._array is not None:
            return np.asarray(self._array[which], dtype=np.float64)
        return np.stack([column[which] for column in self.columns], axis=1, dtype=np.float64)

    def sample(self, count: int, seed: int) -> Rows:
        if count >= self.size:
            return self.take(np.arange(self.size))
        # One row from each of `count` equal stretches, so that a sorted table is covered evenly.
        edges = np.linspace(0, self.size, count + 1).astype(np.int64)
        return self.take(np.random.default_rng(seed).integers(edges[:-1], edges[1:]))

    def take(self, indices: Positions) -> Rows:
        return Rows(indices, self._values(indices))

    def scan(self, scoring: Scoring, skipped: Positions, most: int, copies: int) -> Harvest:
        intercept, shift, transform, by_group = scoring
        # The best rows are then sorted twice, and copied twice.
        seconds = seconds_before(2 * min(most, self.size) * (PER_SORTED_ROW + PER_NUMBER * len(self.columns)))
        indices, scores, ceiling, bad = _core.scan(
            self.columns, intercept, shift, transform, skipped, most, copies, self._threads, by_group, seconds
        )
        return Harvest(
            self.take(indices), scores, ceiling, self.take(np.array([bad] if bad >= 0 else [], dtype=np.int64))
        )

    def sum_of_squares(self, scoring: Scoring, weights: Array | None) -> tuple[Array, int]:
        total, finite = np.zeros((len(scoring.transform),) * 2), 0
        for part in stretches(self.size, len(self.columns), products=2):
            values = self._values(part)
            good = np.isfinite(values).all(axis=1)
            if scoring.by_group:
                good &= scoring.by_group[1][scoring.by_group[0][part]] > 0
            z = scoring.centre(values[good]) @ scoring.transform.T
            total += z.T @ (z if weights is None else z * weights[part][good, None])
            finite += len(z)
        return total, finite


def roundoff_of(dtype: Any) -> float:
    return 2e-7 if dtype.kind == "f" and dtype.itemsize <= 4 else 1e-13


def refuse_rows(rows: Rows, names: list[str], name: str = "features", *, can_omit: bool = True) -> ValueError:
    """The error for the first entry that is not finite."""
    found = np.argwhere(~np.isfinite(rows.values))
    if not len(found):
        return ValueError(f"row {rows.indices[0]} of {name} is too large to square; rescale the table")
    row, column = found[np.argmin(rows.indices[found[:, 0]])]
    value = "NaN" if np.isnan(rows.values[row, column]) else "infinite"
    advice = ' Pass nan_policy="omit" to leave such rows out.' if can_omit else ""
    return ValueError(f"{name} is {value} in row {rows.indices[row]}, column {names[column]}.{advice}")
