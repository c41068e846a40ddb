"""Tables as people have them, behind one interface: a sample, some rows, a scoring pass and a sum of squares."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from infsup import _core
from infsup._base.checks import Array, Positions, whole_number

MOST_COLUMNS = 1000
_CHUNK_NUMBERS = 1 << 19


class Rows(NamedTuple):
    """Rows with their positions in the whole table."""

    indices: Positions
    values: Array

    def only(self, which: Any) -> Rows:
        return Rows(self.indices[which], self.values[which])

    def join(self, other: Rows) -> Rows:
        return Rows(np.concatenate([self.indices, other.indices]), np.concatenate([self.values, other.values]))


class Scoring(NamedTuple):
    """A row's score is |transform @ (row - shift)|^2, with a 1 before the row if there is an intercept."""

    intercept: bool
    shift: Array
    transform: Array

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
        """The weighted sum of z z' for z = transform @ (row - shift) over the finite rows, and their number."""


class MemoryTable:
    """An array, a memory map or a data frame, read in place."""

    def __init__(self, table: Any, threads: int = 1, name: str = "features") -> None:
        self.names, self.columns = _columns_of(table, name)
        whole_number(
            len(self.columns), f"the number of columns of {name}", most=MOST_COLUMNS, advice="Is it transposed?"
        )
        self.roundoff = np.array([roundoff_of(column.dtype) for column in self.columns])
        self.size, self._threads = len(self.columns[0]), threads
        self._array = (
            table if type(table) in (np.ndarray, np.memmap) and table.ndim == 2 and table.dtype.kind in "fiub" else None
        )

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
        indices, scores, ceiling, bad = _core.scan(self.columns, *scoring, skipped, most, copies, self._threads)
        return Harvest(
            self.take(indices), scores, ceiling, self.take(np.array([bad] if bad >= 0 else [], dtype=np.int64))
        )

    def sum_of_squares(self, scoring: Scoring, weights: Array | None) -> tuple[Array, int]:
        total, finite = np.zeros((len(scoring.transform),) * 2), 0
        length = max(1, _CHUNK_NUMBERS // len(self.columns))
        for first in range(0, self.size, length):
            values = self._values(slice(first, first + length))
            good = np.isfinite(values).all(axis=1)
            z = scoring.centre(values[good]) @ scoring.transform.T
            total += z.T @ (z if weights is None else z * weights[first : first + length][good, None])
            finite += len(z)
        return total, finite


def roundoff_of(dtype: Any) -> float:
    return 2e-7 if getattr(dtype, "kind", "") == "f" and getattr(dtype, "subtype", dtype).itemsize <= 4 else 1e-13


def _columns_of(table: Any, name: str) -> tuple[list[str], list[Any]]:
    library = type(table).__module__.split(".")[0]
    if library in ("pandas", "polars") and hasattr(table, "to_frame"):
        table = table.to_frame()
    if library == "polars" and hasattr(table, "collect"):
        raise TypeError(f"{name} is a lazy frame; call collect() on it first")
    if hasattr(table, "iloc"):
        names = [repr(label) for label in table.columns]
        columns = [_from_pandas(table.iloc[:, j], label, name) for j, label in enumerate(names)]
    elif library == "polars":
        names = [repr(label) for label in table.columns]
        columns = [_from_polars(series, name) for series in table.get_columns()]
    else:
        names, columns = _from_array(table, name)
    return names, [_numeric(column, label, name) for label, column in zip(names, columns, strict=True)]


def _from_array(table: Any, name: str) -> tuple[list[str], list[Any]]:
    if hasattr(table, "toarray"):
        raise TypeError(f"{name} is sparse; pass {name}.toarray(), or a Dask array of dense blocks")
    try:
        array = np.ma.filled(table.astype(float), np.nan) if np.ma.isMaskedArray(table) else np.asarray(table)
    except ValueError:
        raise ValueError(f"{name} must have the same number of entries in every row") from None
    if array.dtype.names and array.ndim == 1:
        return [repr(field) for field in array.dtype.names], [array[field] for field in array.dtype.names]
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must be a table with one row for each candidate, but has shape {array.shape}")
    columns = [array] if array.ndim == 1 else list(array.T)
    return [str(j) for j in range(len(columns))], columns


def _refuse_column(label: str, dtype: Any, name: str) -> TypeError:
    return TypeError(
        f"column {label} of {name} holds {dtype}, not numbers. Encode it first: text and categories as indicator "
        "columns (pandas.get_dummies, or to_dummies in Polars), times as numbers."
    )


def _from_pandas(series: Any, label: str, name: str) -> Any:
    if isinstance(series.dtype, np.dtype):
        return series.to_numpy()
    if series.dtype.kind not in "fiub":
        raise _refuse_column(label, series.dtype, name)
    return series.to_numpy(dtype=np.float32 if roundoff_of(series.dtype) > 1e-10 else np.float64, na_value=np.nan)


def _from_polars(series: Any, name: str) -> Any:
    if not series.dtype.is_numeric() and str(series.dtype) != "Boolean":
        raise _refuse_column(repr(series.name), series.dtype, name)
    return (series if series.dtype.is_float() or series.dtype.is_integer() else series.cast(float)).to_numpy()


def _numeric(column: Any, label: str, name: str) -> Any:
    """The column itself, unless its type is one that the kernels cannot read."""
    kind, size = column.dtype.kind, column.dtype.itemsize
    if kind in "iub" or (kind == "f" and size in (4, 8)):
        return column
    if kind == "f" or (kind == "O" and not any(isinstance(entry, str | bytes) for entry in column)):
        try:
            return column.astype(np.float64)
        except (TypeError, ValueError):
            pass
    raise _refuse_column(label, "text" if kind in "OUST" else column.dtype, name)


def refuse_rows(rows: Rows, names: list[str], name: str = "features", *, can_omit: bool = True) -> ValueError:
    """The error for the first entry that is not finite."""
    found = np.argwhere(~np.isfinite(rows.values))
    if not len(found):
        return ValueError(f"row {rows.indices[0]} of {name} is too large to square; rescale the table")
    row, column = found[np.argmin(rows.indices[found[:, 0]])]
    value = "NaN" if np.isnan(rows.values[row, column]) else "infinite"
    advice = ' Pass nan_policy="omit" to leave such rows out.' if can_omit else ""
    return ValueError(f"{name} is {value} in row {rows.indices[row]}, column {names[column]}.{advice}")
