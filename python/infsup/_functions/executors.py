"""Evaluates a batch on a `concurrent.futures.Executor`, or through a function like `map`."""

from __future__ import annotations

import itertools
import os
import pickle
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, Executor, ProcessPoolExecutor, wait
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import Array, real_array

POINTWISE, BATCHED, SPREAD = range(3)  # the ways in which a NumPy oracle calls its function


class Spread:
    """Calls a function at every pair of some x and some y, in tasks whose results are put back in order."""

    def __init__(
        self, executor: Any, function: Callable[..., Any], name: str, scalar_y: bool, outputs: int, batched: bool
    ) -> None:
        owner = getattr(executor, "__self__", None)
        # An executor's own `map` could not be cut short.
        executor = owner if isinstance(owner, Executor) else executor
        self.executor, self.batched = executor, batched
        self.task = _Task(function, name, scalar_y, outputs, batched)
        # Several tasks for each worker even out their loads; few enough keep the overhead small.
        self.tasks = 4 * _worker_count(executor)
        _require_sendable(executor, function, name)

    def __call__(self, xs: Array, ys: Array, expired: Callable[[], bool]) -> Array | None:
        """`xs` has one x a row and `ys` one y a column. Returns None if the time ran out."""
        if self.batched:
            # Batches stay whole: the last digits of a NumPy function may depend on how its input is cut.
            jobs = [[(x, ys)] for x in xs]
        else:
            pairs = list(itertools.product(xs, ys.T))
            size = -(-len(pairs) // self.tasks)
            jobs = [pairs[first : first + size] for first in range(0, len(pairs), size)]
        results = (self._submitted if hasattr(self.executor, "submit") else self._mapped)(jobs, expired)
        if results is None:
            return None
        values = np.concatenate(results)
        return values if self.batched else values.reshape(len(xs), ys.shape[1], -1).transpose(0, 2, 1)

    def _submitted(self, jobs: list[Any], expired: Callable[[], bool]) -> list[Array] | None:
        futures = [self.executor.submit(self.task, job) for job in jobs]
        try:
            pending = set(futures)
            while pending:
                done, pending = wait(pending, timeout=0.05, return_when=FIRST_EXCEPTION)
                for future in done:
                    future.result()
                if expired():
                    return None
            return [future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()

    def _mapped(self, jobs: list[Any], expired: Callable[[], bool]) -> list[Array] | None:
        results = []
        for result in self.executor(self.task, jobs):
            if expired():
                return None
            results.append(result)
        return results


class _Task:
    def __init__(self, function: Callable[..., Any], name: str, scalar_y: bool, outputs: int, batched: bool) -> None:
        self.function, self.name, self.scalar_y, self.outputs, self.batched = function, name, scalar_y, outputs, batched

    def __call__(self, job: list[tuple[Array, Array]]) -> Array:
        return np.array([(self._batch if self.batched else self._point)(x, y) for x, y in job])

    def _point(self, x: Array, y: Array) -> Array:
        arguments = ([x.copy()] if len(x) else []) + ([y.copy()[0] if self.scalar_y else y.copy()] if len(y) else [])
        values = real_array(self.function(*arguments), f"the result of {self.name}")
        if values.size != self.outputs:
            raise ValueError(f"{self.name} must return {self.outputs} number(s), but returned shape {values.shape}")
        return values.reshape(-1)

    def _batch(self, x: Array, ys: Array) -> Array:
        """The native oracle cuts a batch that would not fit in memory, just as it does without workers."""
        sizes = len(x), len(ys), self.outputs
        oracle = _core.NumpyOracle(sizes, self.function, self.name, self.scalar_y, BATCHED, _core.Watch())
        return oracle.evaluate(x, ys.T).T.reshape(-1)


def _worker_count(executor: Any) -> int:
    if hasattr(executor, "_client"):
        return max(1, sum(executor._client.nthreads().values()))
    return int(getattr(executor, "_max_workers", None) or max(16, os.cpu_count() or 1))


def _require_sendable(executor: Any, function: Callable[..., Any], name: str) -> None:
    if hasattr(executor, "_client"):
        from distributed.protocol.pickle import dumps
    elif isinstance(executor, ProcessPoolExecutor) or type(getattr(executor, "__self__", None)).__name__ == "Pool":
        dumps = pickle.dumps
    else:
        return
    try:
        dumps(function)
    except Exception as error:
        raise TypeError(
            f"{name} cannot be pickled, so it cannot be sent to the workers ({error}). Define it at the top level of a "
            "module, without open files or locks, or use a ThreadPoolExecutor."
        ) from error
