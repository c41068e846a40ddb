"""Labelled arguments are matched by position, where pandas would align them. A different order gets a warning."""

from __future__ import annotations

from typing import Any

from infsup._base.checks import warn
from infsup._base.columns import PLAIN_TYPES, is_frame


def row_labels(value: Any) -> Any:
    """The index of a pandas object, or the labels that a set's coordinates came with. Otherwise ``None``."""
    kind = type(value)
    if kind in PLAIN_TYPES or value is None:
        return None
    if hasattr(kind, "_labels"):
        return value._labels
    # Asking a Dask table for its labels would compute them.
    return value.index if hasattr(kind, "reindex_like") and hasattr(kind, "index") else None


def column_labels(value: Any) -> Any:
    if type(value) in PLAIN_TYPES or not is_frame(value):
        return None
    return list(value.column_names if hasattr(type(value), "column_names") else value.columns)


def common_labels(*named: tuple[str, Any]) -> Any:
    """The first labels among those of several arguments. It warns if any others are the same in another order."""
    given = [(name, labels) for name, labels in named if labels is not None]
    if other := next((name for name, labels in given[1:] if _is_reordered(given[0][1], labels)), None):
        warn(
            f"{given[0][0]} and {other} have the same labels in different orders, but are matched by position. "
            "Reorder one of them."
        )
    return given[0][1] if given else None


def labels_of(**arguments: Any) -> Any:
    """`common_labels` of arguments that have one entry or row for each label."""
    return common_labels(*((name, row_labels(value)) for name, value in arguments.items()))


def _is_reordered(first: Any, second: Any) -> bool:
    if len(first) != len(second):
        return False
    if isinstance(first, list) or isinstance(second, list):
        return list(first) != list(second) and set(first) == set(second)
    # An index may have millions of labels, which only pandas compares quickly.
    return not first.equals(second) and first.nlevels == second.nlevels and bool(first.isin(second).all())
