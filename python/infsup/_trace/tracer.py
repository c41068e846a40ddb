"""Runs a sealed function along each of its paths, and joins the results in one graph."""

from __future__ import annotations

import math
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.deadline import seconds_left
from infsup._trace import layout
from infsup._trace.bytecode import refuse_record_keeping
from infsup._trace.calls import value_of
from infsup._trace.layout import Shape
from infsup._trace.sealing import SEALED, Sealer
from infsup._trace.symbols import Symbol, is_complex, operand, primitive, shape_of, window_of
from infsup._trace.tape import MOST_PATHS, TOO_MANY_PATHS, Detail, Restart, Tape, Untraceable, X, Y, current
from infsup._trace.undefined import guarded
from infsup._trace.values import FLOAT64, fresh, real_number

_GRACE_SECONDS = 0.05  # past max_time, so that a short function is traced under any limit


@dataclass
class Trace:
    graph: _core.Graph
    shape: Shape  # of the result
    reads_data: bool
    checks: list[Callable[[], bool]]
    work: int  # of a real call
    calls_numba: bool  # which would compile again for a batch
    scale: float | None = None  # of the real values that it has agreed with

    def holds(self) -> bool:
        """Whether all that the function read is as it was, as far as that is watched."""
        return unchanged(self.checks)


def unchanged(checks: list[Callable[[], bool]]) -> bool:
    try:
        return all(check() for check in checks)
    except (AttributeError, ValueError):  # a slot or a cell has been emptied
        return False


def trace(
    function: Any,
    args: tuple[Any, ...],
    variables: int,
    y_shape: Shape | None,
    *,
    watchful: bool,
    part: int | None = None,
) -> Trace:
    """The function takes x if there are `variables`, y if that has a shape, and then `args`. Raises `Untraceable`.

    Of a function that returns a pair, `part` is the one to keep.
    """
    if type(function) is FunctionType:
        refuse_record_keeping(function)
    details: frozenset[Detail] = frozenset()
    while True:
        try:
            return _trace_with(details, function, args, variables, y_shape, Sealer(watchful), part)
        except Restart as restart:
            details = restart.details


def _argument(node: int, shape: Shape) -> Any:
    return fresh(np.ones(shape), Symbol(layout.whole(node, shape))) if shape else real_number(FLOAT64, node)


def _trace_with(
    details: frozenset[Detail],
    function: Any,
    args: tuple[Any, ...],
    variables: int,
    y_shape: Shape | None,
    sealer: Sealer,
    part: int | None,
) -> Trace:
    outer = getattr(current, "tape", None)
    tape = current.tape = Tape(variables, 0 if y_shape is None else math.prod(y_shape), details)
    tape.deadline = time.perf_counter() + seconds_left() + _GRACE_SECONDS
    inputs = [(X, (variables,))] * (variables > 0) + ([] if y_shape is None else [(Y, y_shape)])
    try:
        with np.errstate(all="ignore"):
            sealed, extra = sealer.seal(function), sealer.seal(args)

            def run() -> Any:
                result = sealed(*[_argument(*own) for own in inputs], *extra)
                return value_of(result if part is None else result[part])

            found = _all_paths(run, tape)
        graph = tape.graph(_result_node(found, tape))
        return Trace(graph, shape_of(found), sealer.reads_data, sealer.checks, tape.work, sealer.calls_numba)
    except Untraceable as refusal:
        refusal.place, refusal.checks = refusal.place or _place(refusal, function), sealer.checks
        raise
    except Exception as error:
        failure = Untraceable(f"on symbols it raises {type(error).__name__}: {error}", "", _place(error, function))
        failure.checks = sealer.checks
        raise failure from None
    finally:
        current.tape = outer  # type: ignore[assignment]


def graph_of(formula: Callable[..., Any], coordinates: int, *args: Any) -> _core.Graph:
    """Of one of the library's own functions of a vector, which needs no sealing."""
    outer = getattr(current, "tape", None)
    tape = current.tape = Tape(0, coordinates)
    try:
        return tape.graph(_result_node(formula(Symbol(layout.whole(Y, (coordinates,))), *args), tape))
    finally:
        current.tape = outer  # type: ignore[assignment]


def _result_node(found: Any, tape: Tape) -> int:
    """A node that computes just the result's entries, in order."""
    window = window_of(found)
    record = tape.records[window.node]
    exact = len(record) > 4 and record[1] * record[2] == math.prod(window.shape)
    return window.node if exact and window == layout.whole(window.node, window.shape) else primitive("copy", found).node


def _all_paths(run: Callable[[], Any], tape: Tape) -> Any:
    runs = 0

    def explore(planned: list[bool]) -> Any:
        """The result of all paths that begin as planned."""
        nonlocal runs
        if (runs := runs + 1) > MOST_PATHS:
            raise Untraceable(*TOO_MANY_PATHS)
        tape.planned, tape.path = planned, {}
        tape.check_clock()
        found = operand(run())
        tape.check_clock()
        if is_complex(found) or 0 in shape_of(found):
            raise Untraceable("it returns no real numbers")
        found, conditions = guarded(found), list(tape.path)
        for depth in reversed(range(len(planned), len(conditions))):
            other = explore(planned + [True] * (depth - len(planned)) + [False])
            if shape_of(other) != shape_of(found) and {shape_of(other), shape_of(found)} != {(), (1,)}:
                raise Untraceable("its branches return different shapes")
            found = primitive("select", Symbol(layout.Window(*conditions[depth], (), ())), found, other)
        return found

    return explore([])


def _place(error: BaseException, function: Any) -> str:
    """The innermost line of the user's own code."""
    frames = [
        (frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__) if SEALED in frame.f_globals
    ]
    code = getattr(function, "__code__", None)
    frames = frames or ([(code, code.co_firstlineno)] if code else [])
    return f"{frames[-1][0].co_filename}, line {frames[-1][1]}" if frames else ""
