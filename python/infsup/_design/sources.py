"""Opens a table, in memory or on Dask."""

from __future__ import annotations

from typing import Any

from infsup._design.dask_tables import DaskTable
from infsup._design.tables import MemoryTable, Table


def open_table(table: Any, threads: int) -> Table:
    if hasattr(table, "__dask_graph__"):
        return DaskTable(table, threads)
    return MemoryTable(table, threads)
