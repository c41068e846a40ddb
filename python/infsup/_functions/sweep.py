"""Compares a graph with real calls at fixed points all over a set, before anything is claimed from it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._base.deadline import is_overdue, seconds_left
from infsup._sets.base import Set
from infsup._trace.tape import OutOfTime
from infsup._trace.tracer import Trace

_SEED = 2
# An odd size, which the length of x or y seldom has. One call takes them all, if the function can.
_POINTS = 127
_POINTS_IN_HASTE = 9  # if max_time leaves no room to draw them all
_MOST_WORK_IN_A_BATCH = 2_000_000
# For single calls: the least and the most points, and the work that is spent between those.
_UNASKED, _DEMANDED = (2, 8, 2_000_000), (4, _POINTS, 100_000_000)
_MOST_ENCLOSED = 4  # entries that miss at one point, for each of which the graph is enclosed


def _check_clock() -> None:
    if is_overdue():
        raise OutOfTime


class Sweep:
    """Two values agree if they differ by no more than `allowed` plus a `share` of their size. Raises `OutOfTime`."""

    def __init__(self, trace: Trace, x: Array, over: Set, allowed: float, share: float) -> None:
        self._trace, self._x, self._over, self._allowed, self._share = trace, x, over, allowed, share
        _check_clock()
        self._points = over._probes_within(seconds_left(), _SEED, _POINTS_IN_HASTE, _POINTS)

    def agrees_in_a_batch(self, call: Callable[[Array], Array]) -> bool:
        """`call` gets the points one a column. If the answer is no, it may just not take batches."""
        graph = self._trace.graph
        if self._trace.calls_numba or _POINTS * (_core.graph_work(graph) + graph.outputs) > _MOST_WORK_IN_A_BATCH:
            return False
        _check_clock()
        with contextlib.suppress(Exception):
            real = call(self._points.T.copy()).reshape(graph.outputs, len(self._points))
            own = _core.TracedOracle(graph, 1, _core.Watch(), None).evaluate(self._x, self._points)
            return bool(self._are_close(real.T, own).all())
        return False

    def agrees_at_points(self, call: Callable[[Array], Array], oracle: _core.TracedOracle, demanded: bool) -> bool:
        least, most, work = _DEMANDED if demanded else _UNASKED
        points, reals = [], []
        for point in self._points[: min(max(work // self._trace.work, least), most)]:
            _check_clock()
            try:
                reals.append(call(point))
            except ArithmeticError:  # Python's floats overflow and divide by zero where the formula has a limit
                continue
            except Exception:
                reals.append(np.full(self._trace.graph.outputs, np.nan))
            points.append(point)
        if any(len(real) != self._trace.graph.outputs for real in reals):
            return False
        owns = [oracle.uncounted(self._x, point) for point in points]
        if self._are_close(np.array(reals), np.array(owns)).all():
            return True
        return all(map(self._is_within_rounding, points, reals, owns))

    def _are_close(self, real: Array, own: Array) -> Any:
        return np.abs(real - own) <= self._allowed + self._share * np.abs(own)

    def _is_within_rounding(self, point: Array, real: Array, own: Array) -> bool:
        """Cancellation, or a jump within rounding of the point, may part two true evaluations of one formula."""
        # Where the graph is not finite it claims nothing. Far out, a function may overflow on its way.
        comparable = np.isfinite(own) & (np.isfinite(real) | (not self._over._open))
        misses = np.flatnonzero(comparable & ~self._are_close(real, own))
        for entry in misses[np.argsort(-np.abs(real - own)[misses])][:_MOST_ENCLOSED].tolist():
            _check_clock()
            graph = _core.graph_at(self._trace.graph, self._x.copy(), entry)
            lower, upper = (side.item() for side in _core.enclose_outputs(graph, point[None]))
            if upper - lower < np.inf and not 2 * lower - upper <= real[entry] <= 2 * upper - lower:
                return False
        return True
