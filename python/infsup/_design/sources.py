"""Opens a table, in memory or on Dask, with one response for each candidate or several."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from infsup._base.checks import whole_number
from infsup._base.columns import unmasked
from infsup._design.dask_tables import DaskTable
from infsup._design.tables import MOST_COLUMNS, MemoryTable, Table


class Source(NamedTuple):
    """A row of the table has a candidate's responses side by side."""

    table: Table
    responses: int = 1

    @property
    def names(self) -> list[str]:
        """Of the features of one response."""
        return self.table.names[: len(self.table.names) // self.responses]

    @property
    def entry_names(self) -> list[str]:
        """Of the table's columns, for messages."""
        if self.responses == 1:
            return self.names
        return [f"{name} of response {response}" for response in range(self.responses) for name in self.names]


def open_table(table: Any, threads: int) -> Source:
    kind, responses = type(table), 1
    # An xarray has the method whether or not Dask holds its data.
    lazy = hasattr(kind, "__dask_graph__") and not isinstance(table, Mapping) and table.__dask_graph__() is not None
    if lazy and not hasattr(kind, "to_delayed"):
        table = table.data
    if _has_three_axes(table):
        table = table if lazy else _dense(table)
        rows, responses, columns = table.shape
        if not responses * columns > 0:
            raise ValueError(f"features must have responses and columns, but has shape {table.shape}")
        advice = "Use fewer responses for each candidate, or fewer features."
        whole_number(
            responses * columns, "the responses times the columns of features", most=MOST_COLUMNS, advice=advice
        )
        if lazy:
            chunks = (table.chunks[0], (responses * columns,))
            table = table.rechunk({1: -1, 2: -1}).map_blocks(_flat, drop_axis=2, chunks=chunks, dtype=table.dtype)
        else:
            table = table.reshape(rows, responses * columns)
    return Source(DaskTable(table, threads) if lazy else MemoryTable(table, threads), responses)


def _has_three_axes(table: Any) -> bool:
    if isinstance(table, list | tuple):
        first = table[0] if table else None
        return isinstance(first, list | tuple | np.ndarray) and np.array(first, dtype=object).ndim == 2
    return hasattr(type(table), "ndim") and table.ndim == 3


def _dense(table: Any) -> Any:
    try:
        return unmasked(table)
    except ValueError:
        raise ValueError("features must have the same numbers of responses and columns for every candidate") from None


def _flat(block: Any) -> Any:
    return block.reshape(len(block), block.shape[1] * block.shape[2])
