"""Reads a table as named NumPy columns, in place where it can. A missing value becomes NaN, however it was marked."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from infsup._base.misreads import advice_on_text, refuse_saved_index, refuse_wrong_separator

# Asking a type for an attribute that it lacks is slow, and most values are of these.
PLAIN_TYPES = {np.float64, float, int, list, tuple, np.ndarray}
_MISSING = ("NoneType", "NAType", "MaskedConstant")


def is_frame(value: Any) -> bool:
    """Only the type is asked, since a frame's columns pass for its attributes."""
    return hasattr(type(value), "__arrow_c_stream__") and hasattr(type(value), "columns")


def is_dask_frame(value: Any) -> bool:
    return hasattr(type(value), "__dask_graph__") and hasattr(type(value), "select_dtypes")


def unmasked(value: Any) -> Any:
    """An array with NaN for the masked entries of `value`, or of the rows that it lists."""
    if type(value) is np.ndarray:
        return value
    if isinstance(value, list | tuple) and any(hasattr(kind, "filled") for kind in set(map(type, value)) - PLAIN_TYPES):
        return np.asarray([unmasked(row) for row in value])
    array = np.asarray(value)
    if (
        type(value) not in PLAIN_TYPES
        and hasattr(type(value), "filled")
        and array.dtype.kind in "fiubO"
        and np.any(value.mask)
    ):
        return np.where(value.mask, np.nan, array)
    return array


def objects_as_floats(array: Any) -> Any:
    """Raises a TypeError for what is no real number. NumPy alone would read text and times as numbers."""
    kinds = set(map(type, array.flat))
    missing = {kind for kind in kinds if kind.__name__ in _MISSING}
    if any(issubclass(kind, str | bytes | np.datetime64 | np.timedelta64 | np.complexfloating) for kind in kinds):
        raise TypeError
    if missing:
        array = np.array([np.nan if type(entry) in missing else entry for entry in array.flat]).reshape(array.shape)
    return array.astype(np.float64)


def columns_of(table: Any, name: str) -> tuple[list[str], list[Any]]:
    """The columns as messages call them, and the columns."""
    pairs = None if isinstance(table, np.ndarray | list | tuple) else _labelled(table, name)
    pairs = _from_array(table, name) if pairs is None else pairs
    for label, column in pairs:
        if column.ndim != 1 or len(column) != len(pairs[0][1]):
            raise ValueError(f"column {label!r} of {name} must have one entry a row, but has shape {column.shape}")
    refuse_wrong_separator(pairs, table.index if hasattr(type(table), "iloc") else None, name)
    refuse_saved_index(pairs, name)
    return [repr(label) for label, _ in pairs], [_numeric(column, label, name) for label, column in pairs]


def _labelled(table: Any, name: str) -> list[tuple[Any, Any]] | None:
    """The columns of a data frame, a series, or a mapping such as an xarray Dataset."""
    import narwhals.stable.v2 as nw

    if isinstance(table, Mapping):
        return [(label, np.atleast_1d(unmasked(column))) for label, column in table.items()]
    labels = None
    if nw.dependencies.is_pandas_like_dataframe(table):
        # Narwhals refuses a repeated label, which pandas allows.
        labels, table = list(table.columns), table.copy(deep=False)
        table.columns = range(len(labels))
    frame = nw.from_native(table, pass_through=True, allow_series=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError(f"{name} is a lazy frame; call collect() or compute() on it first")
    if isinstance(frame, nw.Series):
        return [(frame.name or 0, _from_series(frame, frame.name or 0, name))]
    if not isinstance(frame, nw.DataFrame):
        if not is_frame(table):
            return None
        frame = nw.from_arrow(table, backend="pyarrow")
    if frame.implementation.is_pyarrow():
        index = (frame.to_native().schema.pandas_metadata or {}).get("index_columns", ())
        frame = frame.drop([label for label in frame.columns if label in index])
    pairs = zip(labels or frame.columns, frame.iter_columns(), strict=True)
    return [(label, _from_series(series, label, name)) for label, series in pairs]


def _from_series(series: Any, label: Any, name: str) -> Any:
    import narwhals.stable.v2 as nw

    dtype = series.dtype
    if dtype.is_temporal() or dtype.is_nested() or dtype in (nw.Categorical, nw.Enum):
        raise _refusal(label, dtype, name)
    return np.asarray((series.cast(nw.Float64) if dtype in (nw.Decimal, nw.Int128) else series).to_native())


def _from_array(table: Any, name: str) -> list[tuple[Any, Any]]:
    if hasattr(type(table), "toarray"):
        raise TypeError(f"{name} is sparse; pass {name}.toarray(), or a Dask array of dense blocks")
    try:
        array = unmasked(table)
    except ValueError:
        raise ValueError(f"{name} must have the same number of entries in every row") from None
    if array.dtype.names and array.ndim <= 1:
        fields = np.ma.stack(table) if isinstance(table, list | tuple) and hasattr(table[0], "mask") else table
        fields = fields if hasattr(type(fields), "filled") else array
        return [(field, np.atleast_1d(unmasked(fields[field]))) for field in array.dtype.names]
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must be a table with one row for each candidate, but has shape {array.shape}")
    return list(enumerate([array] if array.ndim == 1 else array.T))


def _numeric(column: Any, label: Any, name: str) -> Any:
    """The column itself, unless its type is one that the kernels cannot read."""
    kind, size = column.dtype.kind, column.dtype.itemsize
    if kind in "iub" or (kind == "f" and size in (4, 8)):
        return column
    if kind == "f":
        return column.astype(np.float64)
    if kind not in "OUST":
        raise _refusal(label, column.dtype, name)
    try:
        return objects_as_floats(column.astype(object, copy=False))
    except (TypeError, ValueError):
        odd = [(row, entry) for row, entry in enumerate(column.tolist()) if not _is_number(entry)]
        # One stray word makes a reader of CSV files keep the whole column as text.
        row, entry = next((pair for pair in odd if not _spells_number(pair[1])), odd[0] if odd else (0, column[0]))
        what = "text" if isinstance(entry, str | bytes) else type(entry).__name__
        raise _refusal(label, f"{what} ({entry!r:.40} in row {row})", name, entry) from None


def _is_number(entry: Any) -> bool:
    return isinstance(entry, numbers.Real | Decimal | np.bool_) or type(entry).__name__ in _MISSING


def _spells_number(entry: Any) -> bool:
    try:
        float(entry)
    except (TypeError, ValueError):
        return False
    return True


def _refusal(label: Any, content: Any, name: str, entry: Any = None) -> TypeError:
    return TypeError(f"column {label!r} of {name} holds {content}, not numbers. {advice_on_text(entry)}")
