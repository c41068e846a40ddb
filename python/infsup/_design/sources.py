"""Opens a table, in memory or on Dask."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from infsup._design.dask_tables import DaskTable
from infsup._design.tables import MemoryTable, Table


def open_table(table: Any, threads: int) -> Table:
    kind = type(table)
    # An xarray has the method whether or not Dask holds its data.
    if hasattr(kind, "__dask_graph__") and not isinstance(table, Mapping) and table.__dask_graph__() is not None:
        return DaskTable(table if hasattr(kind, "to_delayed") else table.data, threads)
    return MemoryTable(table, threads)
