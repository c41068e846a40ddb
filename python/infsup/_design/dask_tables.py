"""A Dask table as a source of rows. Each pass runs on the partitions, and only a small summary leaves the workers."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._base.checks import Array, Positions, import_extra
from infsup._base.columns import unmasked
from infsup._design.cutoff import seconds_to_cutoff, within
from infsup._design.tables import Harvest, MemoryTable, Rows, Scoring

_FAN_IN = 8


class DaskTable:
    def __init__(self, table: Any, threads: int) -> None:
        self._dask, self._threads = import_extra("dask", "dask", "A Dask table"), threads
        if hasattr(type(table), "numblocks"):
            if table.ndim not in (1, 2) or np.isnan(table.shape[1:]).any():
                raise ValueError(
                    f"features must be a table with a known number of columns, but has shape {table.shape}"
                )
            blocks = table.to_delayed().reshape(table.numblocks[0], -1)
            self._parts = [row[0] if len(row) == 1 else self._dask.delayed(_side_by_side)(list(row)) for row in blocks]
            empty = np.empty((0, *table.shape[1:]), table.dtype)
        else:
            self._parts, empty = table.to_delayed(), table._meta
        layout = MemoryTable(empty)
        self.names, self.roundoff = layout.names, layout.roundoff
        self.size, self._offsets = 0, np.zeros(len(self._parts) + 1, dtype=np.int64)

    def _task(self, work: Callable[..., Any], part: int, arguments: tuple[Any, ...]) -> Any:
        task = _Task(work, arguments, self.names, self._threads)
        return self._dask.delayed(_run)(self._parts[part], task)

    def _reduce(
        self,
        summarize: Callable[..., Any],
        merge: Callable[..., Any],
        arguments: Callable[[int], tuple[Any, ...]],
        *shared: Any,
    ) -> Any:
        """Summaries are merged in a tree on the workers, in the order of the partitions."""
        delayed = self._dask.delayed
        level = [self._task(summarize, part, arguments(part)) for part in range(len(self._parts))]
        while len(level) > 1:
            level = [delayed(merge)(level[first : first + _FAN_IN], *shared) for first in range(0, len(level), _FAN_IN)]
        return level[0].compute()

    def _within(self, indices: Positions, part: int) -> Positions:
        first, last = self._offsets[part : part + 2]
        return np.asarray(indices[(indices >= first) & (indices < last)] - first)

    def _scoring(self, scoring: Scoring, part: int) -> Scoring:
        if scoring.by_group is None:
            return scoring
        codes, factors = scoring.by_group
        return scoring._replace(by_group=(codes[self._offsets[part] : self._offsets[part + 1]], factors))

    def sample(self, count: int, seed: int) -> Rows:
        sizes, _, rows = self._reduce(_sample, _merge_samples, lambda part: (count, seed, part), count)
        self._offsets = np.cumsum([0, *sizes])
        self.size = int(self._offsets[-1])
        return rows.only(np.argsort(rows.indices))  # type: ignore[no-any-return]

    def take(self, indices: Positions) -> Rows:
        local = [(part, own) for part in range(len(self._parts)) if len(own := self._within(indices, part))]
        tasks = [self._task(_take, part, (own, self._offsets[part])) for part, own in local]
        found = [Rows(indices[:0], np.empty((0, len(self.names)))), *self._dask.compute(*tasks)]
        return Rows(*map(np.concatenate, zip(*found, strict=True)))

    def scan(self, scoring: Scoring, skipped: Positions, most: int, copies: int) -> Harvest:
        def arguments(part: int) -> tuple[Any, ...]:
            return self._scoring(scoring, part), self._within(skipped, part), most, copies, self._offsets[part]

        harvest: Harvest = self._reduce(_scan, _merge_harvests, arguments, most, copies)
        return harvest

    def sum_of_squares(self, scoring: Scoring, weights: Array | None) -> tuple[Array, int]:
        def arguments(part: int) -> tuple[Any, ...]:
            return self._scoring(scoring, part), None if weights is None else weights[
                self._offsets[part] : self._offsets[part + 1]
            ]

        total, finite = self._reduce(MemoryTable.sum_of_squares, _merge_sums, arguments)
        return total, finite


class _Task:
    """Work on one partition. It is an object, to keep Dask from taking the arguments apart."""

    def __init__(self, work: Callable[..., Any], arguments: tuple[Any, ...], names: list[str], threads: int) -> None:
        self.work, self.arguments, self.names, self.threads = work, arguments, names, threads
        self.cutoff = time.time() + seconds_to_cutoff()  # by the one clock that machines share


def _run(part: Any, task: _Task) -> Any:
    table = MemoryTable(part, task.threads)
    if not table.arrange(task.names):
        raise ValueError(
            f"features has the columns {', '.join(task.names)}, but one of its partitions has {', '.join(table.names)}"
        )
    with within(task.cutoff - time.time()):
        return task.work(table, *task.arguments)


def _side_by_side(blocks: list[Any]) -> Any:
    if any(hasattr(block, "toarray") for block in blocks):
        raise TypeError("features has sparse blocks; make them dense with map_blocks")
    return np.hstack([unmasked(block) for block in blocks])


def _sample(table: MemoryTable, count: int, seed: int, number: int) -> tuple[list[int], Array, Rows]:
    """Each row has a uniform key, and the sample is the rows with the least. Only those keys are ever drawn."""
    rng, count = np.random.default_rng([seed, number]), min(count, table.size)
    keys = np.cumsum(rng.standard_exponential(count) / (table.size - np.arange(count)))
    return [table.size], keys, table.take(rng.choice(table.size, count, replace=False) if count else np.arange(0))


def _merge_samples(samples: list[tuple[list[int], Array, Rows]], count: int) -> tuple[list[int], Array, Rows]:
    sizes, keys, rows = samples[0]
    for more_sizes, more_keys, more in samples[1:]:
        rows = rows.join(Rows(more.indices + sum(sizes), more.values))
        sizes, keys = sizes + more_sizes, np.r_[keys, more_keys]
    least = np.argsort(keys)[:count]
    return sizes, keys[least], rows.only(least)


def _take(table: MemoryTable, indices: Positions, offset: int) -> Rows:
    return Rows(indices + offset, table.take(indices).values)


def _scan(table: MemoryTable, scoring: Scoring, skipped: Positions, most: int, copies: int, offset: int) -> Harvest:
    rows, scores, ceiling, bad = table.scan(scoring, skipped, most, copies)
    return Harvest(Rows(rows.indices + offset, rows.values), scores, ceiling, Rows(bad.indices + offset, bad.values))


def _merge_harvests(harvests: list[Harvest], most: int, copies: int) -> Harvest:
    rows, scores, ceiling, bad = harvests[0]
    for other in harvests[1:]:
        rows, scores, bad = rows.join(other.rows), np.r_[scores, other.scores], bad.join(other.bad)
        ceiling = max(ceiling, other.ceiling)
    order = np.argsort(-scores, kind="stable")
    repeated = np.zeros(len(order), dtype=bool)
    repeated[copies:] = scores[order[copies:]] == scores[order[: max(len(order) - copies, 0)]]
    best = np.sort(order[~repeated][:most])
    return Harvest(rows.only(best), scores[best], np.delete(scores, best).max(initial=ceiling), bad.only(slice(1)))


def _merge_sums(sums: list[tuple[Array, int]]) -> tuple[Array, int]:
    return np.sum([total for total, _ in sums], axis=0), sum(finite for _, finite in sums)
