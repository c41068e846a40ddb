"""The user's functions, and the native oracles that call them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from infsup import _core
from infsup._base.checks import Array, is_executor, whole_number
from infsup._base.deadline import GRACE_SECONDS, seconds_left
from infsup._functions.compiled import NumbaFunction
from infsup._functions.executors import BATCHED, POINTWISE, SPREAD, Spread
from infsup._functions.function import Function, kind_of, python_arguments
from infsup._functions.pointers import CompiledFunction
from infsup._functions.tracing import Tracing, Use
from infsup._sets.base import Set

Workers: TypeAlias = int | Executor | Callable[..., Any]

_NO_X = np.empty(0)
_CALLS_FOR_BATCHES = 6  # to see that a function takes them, at the start and at the answer
_AT_AN_END = " At the end of a range,"


class TrustedBatches(NamedTuple):
    """A function whose batches agreed with single calls when it was probed."""

    oracle: _core.NumpyOracle
    over: Set
    limits: _core.LimitOracle | None

    def confirms(self, x: Array, y: Array, entry: int, value: float) -> bool:
        """Whether they also agree on an entry's value at one point. A limit is the value of no call."""
        is_limit = self.limits is not None and self.limits.first_limit.size and _core.at_an_end(self.over._native, y)
        return bool(is_limit) or self.oracle.confirms(x, y, entry, value)


class Oracles:
    """Makes the native oracles of one run, and owns the Python objects that they borrow."""

    def __init__(
        self, vectorized: bool | None, workers: Workers, *, remember: bool = False, tracing: Tracing | None = None
    ) -> None:
        if vectorized not in (None, True, False):
            raise TypeError(f"vectorized must be None, True or False, not {vectorized!r}")
        self.vectorized = vectorized
        self.executor = workers if is_executor(workers) else None
        self.threads = 1 if self.executor else thread_count(workers)
        self.remember, self.tracing = remember, tracing or Tracing(False)
        self.watch = _core.Watch()
        self.all_compiled = True
        self._borrowed: list[Any] = []
        self._limits: list[tuple[str, Set, _core.LimitOracle]] = []

    def lend(self, value: Any) -> Any:
        """Keeps `value` alive for as long as native code may call it."""
        self._borrowed.append(value)
        return value

    def read(self, uses: Iterable[Use]) -> None:
        """Traces what can be traced. It comes before `make`."""
        self.tracing.read(uses, bool(self.vectorized), self.threads, self.watch)

    def make(
        self,
        function: Function,
        x: Array,
        over: Set | None,
        outputs: int,
        *,
        bounds: Set | None = None,
        role: str = "value",
    ) -> tuple[_core.Oracle, TrustedBatches | None]:
        """The oracle, and the check of its batches if those are taken on trust.

        `role` is "value", "gradient" or "partial". A function of y alone has an empty `x`.
        """
        oracle, probed = self._plain(function, x, over, outputs, bounds, role)
        if over is None:
            return oracle, None
        limits = None if over._discrete else _core.LimitOracle(oracle, over._native)
        if limits and role == "value":
            self._limits.append((function.name, over, limits))
        return limits or oracle, TrustedBatches(probed, over, limits) if probed else None

    def remark_on_limits(self) -> str:
        """A sentence for each function whose limit has stood in for 0 / 0."""
        places = {name: over._as_point(own.first_limit) for name, over, own in self._limits if own.first_limit.size}
        return "".join(
            f"{_AT_AN_END} y = {y}, {name} is 0 / 0 or the like, so its limit was taken." for name, y in places.items()
        )

    def _plain(
        self, function: Function, x: Array, over: Set | None, outputs: int, bounds: Set | None, role: str
    ) -> tuple[_core.Oracle, _core.NumpyOracle | None]:
        sizes = (len(x), 1 if role == "partial" else over.dimension if over else 0, outputs)
        scalar = role == "partial" or (over is not None and over._scalar)
        probed = None
        oracle: _core.Oracle
        if traced := self.tracing.found.get(function):
            # Looking a point up takes longer than evaluating a graph.
            if not self.tracing.budgeted:
                return traced.oracle, None
            oracle = traced.oracle
        elif function.is_compiled and not (self.tracing.abandoned and isinstance(function.source, NumbaFunction)):
            y_kind = "index" if role == "partial" else kind_of(over)
            pointer = function.loop(x, over, y_kind) if isinstance(function.source, NumbaFunction) else function.source
            oracle = self._compiled(function, pointer, sizes, y_kind)
        else:
            self.all_compiled = False
            python = _with_integer_index(function.python) if role == "partial" else function.python
            batched = self.vectorized and over and role == "value" and not function.is_compiled
            calling = BATCHED if batched else POINTWISE
            if self.executor and role != "partial":
                python, calling = (
                    Spread(self.executor, python, function.name, scalar, outputs, calling == BATCHED),
                    SPREAD,
                )
            oracle = _core.NumpyOracle(sizes, self.lend(python), function.name, scalar, calling, self.watch)
            has_time = _CALLS_FOR_BATCHES * function.call_seconds < seconds_left() + GRACE_SECONDS
            has_time = has_time and function not in self.tracing.late
            if self.vectorized is None and over and calling == POINTWISE and has_time:
                probed = oracle
                oracle.probe(over._native, bounds._native if bounds else None, x, 3)
        self.watch.evaluations += function.first_call is not None
        if not self.remember:
            return oracle, probed
        cache = _core.CachingOracle(oracle)
        if function.first_call:
            first_x, first_y, values = function.first_call
            if values.size == outputs:
                cache.remember(first_x, first_y[None], values.ravel())
        return cache, probed

    def _compiled(
        self, function: Function, pointer: CompiledFunction, sizes: tuple[int, int, int], y_kind: str
    ) -> _core.Oracle:
        def explain(x: Array, points: Array) -> bool:
            """Repeats a failed call in Python, where its exception can travel."""
            for point in points if isinstance(function.source, NumbaFunction) else ():
                size = np.size(function.python(*python_arguments(x, point, y_kind)))
                if size != sizes[2]:
                    raise ValueError(f"{function.name} must return {sizes[2]} number(s), but returned {size}")
            raise RuntimeError(
                f"{function.name} reported failure at x = {x}, in a batch that starts with y = {points[0]}"
            )

        self.lend(pointer)
        return _core.compiled_oracle(
            sizes, pointer._address, pointer._data_address, self.threads, self.watch, self.lend(explain)
        )


class FunctionOfPoints:
    """A function of y alone, called with points one a row. It returns finite numbers, one point a row."""

    def __init__(self, function: Function, over: Set, outputs: int, oracles: Oracles) -> None:
        self._name, self._oracles, self.traced = function.name, oracles, oracles.tracing.found.get(function)
        self.oracle, self.probed = oracles.make(function, _NO_X, over, outputs)

    def __call__(self, points: Array) -> Array:
        values = self.oracle.evaluate(_NO_X, points)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise ValueError(
                f"{self._name} is {'NaN' if np.isnan(values[row, column]) else 'infinite'} at y = {points[row]}"
            )
        return values

    def confirms(self, point: Array) -> bool:
        """Whether a single call agrees with the graph, or with batches that were taken on trust."""
        if self.traced:
            return self.traced.confirmed(_NO_X, point) is not None
        return self.probed is None or self.probed.confirms(_NO_X, point, 0, self(point[None])[0, 0])


def split_off_limits(message: str) -> tuple[str, str]:
    """A message without its remarks on limits, and those."""
    plain, opening, rest = message.partition(_AT_AN_END)
    return plain, opening + rest


def _with_integer_index(partial: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, i: partial(x, int(i))


def thread_count(workers: Any) -> int:
    if workers is map:
        return 1
    if workers == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return whole_number(workers, "workers", most=1024, advice="Use -1 for all cores.")
