"""Which functions of a run are replaced by their graphs, and the checks that keep a graph true to its function."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._base.deadline import is_overdue, seconds_left, time_limit
from infsup._functions.function import Function, kind_of, python_arguments
from infsup._functions.sweep import Sweep
from infsup._sets.base import Set
from infsup._trace.tape import OutOfTime, Untraceable
from infsup._trace.tracer import Trace

_AGREEMENT = 1e-9  # as a share of the largest value that any check has seen
# At some 20 ns an operation, a usual run of a longer graph takes more time than compiling does.
_MOST_OPERATIONS_BESIDE_NUMBA = 1000


class Use(NamedTuple):
    """How a run calls a function. A function of y alone has an empty `x`."""

    function: Function
    x: Array
    over: Set | None
    outputs: int
    bounds: Set | None = None
    role: str = "value"  # or "gradient" or "partial"


class Traced:
    """A graph, beside the function that it stands for."""

    def __init__(self, use: Use, trace: Trace, batched: bool, threads: int, watch: _core.Watch) -> None:
        self.trace, self._use, self._kind, self._batched = trace, use, kind_of(use.over), batched
        self._scale, self._faithful = trace.scale or 0.0, True
        self.demanded = False  # whether the user has asked for the graph, and so for a closer look at it
        self.exposed = False  # whether other code of the user's runs where it could change the data unseen
        self._swept: bytes | None = None  # the x at which the graph last agreed all over the set
        self._doubted = False  # whether the last whole sweep has failed
        # A compiled function raises no errors, and gives NaN as the graph does.
        self._fault = None if use.function.is_compiled else self._instead_of_nan
        self.oracle = _core.TracedOracle(trace.graph, threads, watch, self._fault)

    def call(self, x: Array, y: Array) -> Array:
        use = self._use
        arguments = python_arguments(x, y[:, None] if self._batched else y, self._kind)
        return np.asarray(use.function.at_point(use.outputs, *arguments), dtype=float).reshape(-1)

    def _instead_of_nan(self, x: Array, y: Array) -> Array:
        """The function itself says what happens where the graph is not finite: it may raise an error."""
        values = self.call(x, y)
        self._faithful = self._faithful and not np.isfinite(values).all()
        return values

    def confirmed(self, x: Array, y: Array) -> Array | None:
        """The function's own values at a point, unless the graph disagrees with it there or elsewhere on the set.

        Every job asks this at its answer, and reports no proof without it.
        """
        with np.errstate(all="ignore"):
            pair = self._both(x, y)
            agrees = self._faithful and self._agree(*pair) and self.sweep(x)
        return pair[0] if agrees and (not self.exposed or self.trace.holds()) else None

    def sweep(self, x: Array) -> bool:
        """Whether nothing on the set speaks against the graph.

        It comes before each proof. So one that the clock cuts short, which no proof can follow, may count as passed.
        """
        use = self._use
        if use.over is None or self._swept == x.tobytes():
            return True

        def in_a_batch(points: Array) -> Array:
            arguments = python_arguments(x, points, self._kind)
            return np.asarray(use.function.at_point(use.outputs, *arguments), dtype=float)

        try:
            sweep = Sweep(self.trace, x, use.over, _AGREEMENT * self._scale, _AGREEMENT)
            with np.errstate(all="ignore"):
                agrees = sweep.agrees_in_a_batch(in_a_batch) or sweep.agrees_at_points(
                    lambda point: self.call(x, point), self.oracle, self.demanded
                )
        except OutOfTime:
            return not self._doubted
        self._swept, self._doubted = x.tobytes() if agrees else None, not agrees
        return agrees

    def _both(self, x: Array, y: Array) -> tuple[Array, Array]:
        own = self.oracle.uncounted(x, y)
        try:
            real = self.call(x, y)
        except Exception:
            # Where the graph is not finite, the run makes this call again and the error reaches the user.
            real = np.full(len(own), np.nan) if np.isfinite(own).all() else own
        return real, own

    def _agree(self, real: Array, own: Array) -> bool:
        if real.shape != own.shape:
            return False
        single = real.size == 1
        largest = abs(real.item()) if single else float(np.abs(real).max())
        if not math.isfinite(largest):
            finite = np.isfinite(real)
            same = np.array_equal(real[~finite], own[~finite], equal_nan=True)
            return same and (not finite.any() or self._agree(real[finite], own[finite]))
        self._scale = max(self._scale, largest)
        miss = abs(real.item() - own.item()) if single else float(np.abs(real - own).max())
        return miss <= _AGREEMENT * self._scale

    def passes_checks(self) -> bool:
        """At a point with no zeros to hide differences, and at the start if that call has been made."""
        if self.trace.scale is not None:
            return True
        if is_overdue():
            raise OutOfTime
        use, first = self._use, self._use.function.first_call
        x = np.array([own + 0.1 * math.cos(2.3 * i) * (abs(own) or 1) for i, own in enumerate(use.x.tolist(), 1)])
        y = use.over._probes(1, 1)[0] if use.over else x[:0]
        with np.errstate(all="ignore"):
            passed = self._agree(*self._both(use.bounds._native.project(x) if use.bounds else x, y)) and (
                first is None or self._agree(first[2].reshape(-1), self.oracle.uncounted(first[0], first[1]))
            )
        self.trace.scale = self._scale if passed else None
        return passed


class Tracing:
    """The choice for one run.

    Parameters
    ----------
    budgeted
        The user has said that calls are dear, so none is spent on checks.
    watchful
        The user's code may run between two iterations, after which `holds` is asked.
    meddling
        The user's code runs inside the iterations, where it could change a function's data unseen.
    stepwise
        The run makes very many small calls, in which any graph is several times slower than Numba's code.
    abandoned
        The run has begun with graphs and had to give them up. It calls all functions in Python, compiled ones too,
        so that they follow their data.
    """

    def __init__(
        self,
        trace: Any,
        *,
        budgeted: bool = False,
        watchful: bool = False,
        meddling: bool = False,
        stepwise: bool = False,
        abandoned: bool = False,
    ) -> None:
        if trace not in (None, True, False):
            raise TypeError(f"trace must be None, True or False, not {trace!r}")
        self._demanded, self._unread = bool(trace), (trace is None or bool(trace)) and not abandoned
        self.abandoned = abandoned
        self.budgeted, self._watchful, self._meddling = budgeted, watchful, meddling
        self._most_beside_numba = 0 if stepwise else _MOST_OPERATIONS_BESIDE_NUMBA
        self.found: dict[Function, Traced] = {}
        self.late: set[Function] = set()  # those that max_time left no room to trace
        self.complete = False  # whether every function that gives values is traced

    def read(self, uses: Iterable[Use], vectorized: bool, threads: int, watch: _core.Watch) -> None:
        """Takes all functions of the run at once, since a black box may change what the others read.

        Only the first call counts.
        """
        if not self._unread:
            return
        self._unread = False
        listed = {use.function: use for use in uses}
        # Under np.seterr, an overflow on the way may be an error that only NumPy raises.
        optional = not self.budgeted and set(np.geterr().values()) <= {"ignore", "warn"}

        def read_one(use: Use, watchful: bool) -> Traced:
            batched = vectorized and use.over is not None and use.role == "value" and not use.function.is_compiled
            # Plain Python cannot be cut short. Each path through it, and each check, takes as long as a call.
            with time_limit(seconds_left() - use.function.call_seconds):
                return checked(use, batched, watchful, threads, watch)

        for function, use in listed.items():
            if use.role == "partial" or not (self._demanded or optional or function.is_compiled):
                continue
            try:
                traced = read_one(use, self._watchful)
                if self._demanded or not _better_with_numba(use, traced.trace, self._most_beside_numba):
                    self.found[function] = traced
            except OutOfTime:
                self._give_up(function)
            except Untraceable as refusal:
                if self._demanded and use.role == "value":
                    advice = "Without trace=True it runs as a black box."
                    raise TypeError(f"{refusal.describe(function.name)} {advice}") from None
        black_boxes = any(not (each.is_compiled or each in self.found) for each in listed)
        meddling = self._meddling or black_boxes or bool(self.late)
        for function, traced in list(self.found.items()):
            if meddling and traced.trace.reads_data:
                if not (self._demanded or function.is_compiled):
                    del self.found[function]
                elif not (self._watchful or function.is_compiled):
                    try:
                        traced = self.found[function] = read_one(listed[function], True)
                    except OutOfTime:
                        self._give_up(function)
                traced.exposed = True
            traced.demanded = self._demanded
        for function, traced in self.found.items():
            if not len(listed[function].x):  # there is no answer to wait for
                traced.sweep(listed[function].x)
        self.complete = all(use.role != "value" or function in self.found for function, use in listed.items())

    def _give_up(self, function: Function) -> None:
        """Without time for a trace, there is none for Numba either."""
        self.found.pop(function, None)
        self.late.add(function)
        self.abandoned = self.abandoned or function.is_compiled

    def holds(self) -> bool:
        """Whether the data are as they were traced."""
        return all(traced.trace.holds() for traced in self.found.values())


def _better_with_numba(use: Use, trace: Trace, most_operations: int) -> bool:
    """Whether a function from `compiled` has too long a graph, and Numba is there and can compile it."""
    if not use.function.is_compiled or trace.graph.operations <= most_operations:
        return False
    try:
        use.function.loop(use.x, use.over, kind_of(use.over))
    except (ImportError, TypeError):
        return False
    return True


def checked(use: Use, batched: bool, watchful: bool, threads: int, watch: _core.Watch) -> Traced:
    trace = use.function.trace(len(use.x), use.over, batched=batched, watchful=watchful)
    if trace.graph.outputs == use.outputs and (not batched or trace.shape[-1:] == (1,)):
        traced = Traced(use, trace, batched, threads, watch)
        if traced.passes_checks():
            return traced
    raise Untraceable(
        "its graph does not give the values of real calls", "It may depend on rounding, or on the types of x and y."
    )
