"""Selection from a stream of rows."""

from __future__ import annotations

import os
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from infsup import _core
from infsup._base import checkpoint
from infsup._base.checks import Array, positive
from infsup._base.solver import Exclusive
from infsup._design.criteria import Criterion, CriterionLike, LinearCriterion, MomentCriterion, SubsetCriterion
from infsup._design.jobs import omits
from infsup._design.tables import MemoryTable, refuse_rows


class StreamSelector:
    """Keeps the most informative `fraction` of a stream, deciding on each row as it arrives.

    The decisions are deterministic and do not depend on how the rows are cut into chunks, and memory does not grow.
    The other arguments are those of `select_rows`; an omitted row is not kept and not counted.
    """

    def __init__(
        self, fraction: float, *, criterion: CriterionLike = "D", intercept: bool = False, nan_policy: str = "raise"
    ) -> None:
        if positive(fraction, "fraction") > 1:
            raise ValueError(f"fraction must be at most 1, not {fraction}")
        if isinstance(criterion, MomentCriterion) or (isinstance(criterion, str) and criterion == "G"):
            raise ValueError('criterion: StreamSelector takes no MomentCriterion, and not "G"')
        if not isinstance(criterion, LinearCriterion | SubsetCriterion):
            Criterion(criterion, 1)
        self._omit, self._exclusive = omits(nan_policy), Exclusive()
        self._arguments: dict[str, Any] = {
            "fraction": float(fraction),
            "criterion": criterion,
            "intercept": bool(intercept),
            "nan_policy": nan_policy,
        }
        self._names: list[str] = []
        self._native: _core.StreamSelector | None = None

    @property
    def seen(self) -> int:
        """The number of rows decided on so far."""
        return self._native.counts()[0] if self._native else 0

    @property
    def kept(self) -> int:
        """The number of those that were kept."""
        return self._native.counts()[1] if self._native else 0

    def _make(self, names: list[str]) -> _core.StreamSelector:
        intercept = self._arguments["intercept"]
        criterion = Criterion(self._arguments["criterion"], len(names) + intercept, names)
        native = criterion.native(criterion.weigh(np.eye(criterion.size)))
        return _core.StreamSelector(self._arguments["fraction"], native, criterion.predictive, intercept)

    def _read(self, rows: Any) -> MemoryTable:
        table = MemoryTable(rows, name="rows")
        flat = len(table.names) == 1 and table.size > 1 and np.ndim(rows) == 1 and not np.asarray(rows).dtype.names
        if not flat or len(self._names) == 1:
            return table
        if not self._names:
            raise ValueError(
                "rows is 1-D, which could be one row or one column; pass a table of shape "
                f"(1, {table.size}) or ({table.size}, 1)"
            )
        # A row of a pandas frame carries its columns' labels.
        return MemoryTable(dict(rows) if hasattr(rows, "keys") else table.columns[0][None], name="rows")

    def accept(self, rows: Any) -> NDArray[np.bool_]:
        """A mask of the rows to keep. `rows` is a table; if it is refused, the selector is as it was.

        Once a table has shown the number of columns, a 1-D array is one row or, if there is one column, that column.
        """
        with self._exclusive:
            table = self._read(rows)
            labelled = all(name.startswith("'") for name in table.names + self._names)
            if self._names and (table.names != self._names if labelled else len(table.names) != len(self._names)):
                raise ValueError(
                    f"rows has the columns {', '.join(table.names)}, but earlier rows had {', '.join(self._names)}"
                )
            native = self._native or self._make(table.names)
            mask, bad = native.accept(table.columns, self._arguments["intercept"], self._omit)
            if bad >= 0:
                raise refuse_rows(table.take(np.array([bad])), table.names, "rows")
            if table.size and not self._native:
                self._native, self._names = native, table.names
            return np.asarray(mask)

    def _checkpoint(self) -> checkpoint.Checkpoint:
        layout = self._arguments | {"criterion": repr(self._arguments["criterion"])}
        return checkpoint.Checkpoint(
            "StreamSelector", layout, [], {"names": self._names}, self._native.snapshot() if self._native else {}
        )

    def _load(self, names: list[str], state: dict[str, Array]) -> None:
        native = self._make(names) if names else None
        if native:
            native.restore(state)
        self._native, self._names = native, names

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the selector's state to `path`, atomically."""
        with self._exclusive:
            checkpoint.write(path, self._checkpoint())

    def restore(self, path: str | os.PathLike[str]) -> Self:
        """Go on from a selector that was saved with the same arguments."""
        with self._exclusive:
            stored = checkpoint.read(path)
            checkpoint.require_same_layout(stored, "StreamSelector", self._checkpoint().layout, os.fspath(path))
            self._load(stored.notes["names"], stored.state)
        return self

    def __getstate__(self) -> dict[str, Any]:
        with self._exclusive:
            return {
                "version": checkpoint.VERSION,
                "arguments": self._arguments,
                "names": self._names,
                "state": self._checkpoint().state,
            }

    def __setstate__(self, stored: dict[str, Any]) -> None:
        checkpoint.require_known_version(stored["version"], "the pickled selector")
        type(self).__init__(self, **stored["arguments"])
        self._load(stored["names"], stored["state"])
