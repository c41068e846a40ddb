"""`compiled`."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from typing import Any

from infsup._base.checks import import_extra, require_callable
from infsup._base.interrupts import deferred_interrupt
from infsup._functions.frozen import contents
from infsup._functions.pointers import CompiledFunction
from infsup._trace.tape import OutOfTime, Untraceable
from infsup._trace.tracer import Trace, trace, unchanged

_MOST_LOOPS = 16  # kept for one function; each holds a copy of its data


class NumbaLoop(CompiledFunction):
    """A function inside a compiled loop over a batch."""

    def __init__(self, pointer: Any, at_point: Callable[..., Any], returns_number: bool) -> None:
        super().__init__(pointer)
        self.at_point, self.returns_number = at_point, returns_number
        self.sizes_tried: set[tuple[int, int]] = set()  # of x and y


class NumbaFunction:
    """What `compiled` returns. Calling it calls the original function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._original = function
        self.__wrapped__: Callable[..., Any] = getattr(function, "py_func", function)
        self._loops: dict[Any, NumbaLoop] = {}
        self._traces: dict[Any, tuple[Trace | Untraceable, Any]] = {}  # with the args, whose ids are in the key

    def __call__(self, *arguments: Any) -> Any:
        return self.__wrapped__(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        # As a decorator this takes the function's name, under which pickle must then find it.
        function = self.__wrapped__
        module = sys.modules.get(function.__module__)
        if getattr(module, function.__qualname__, None) is self:
            return _look_up, (function.__module__, function.__qualname__)
        return compiled, (self._original,)

    def trace(self, args: tuple[Any, ...], variables: int, y_shape: tuple[int, ...] | None) -> Trace:
        """The graph, or the refusal, is kept for as long as all that the function read stays as it was."""
        key = (variables, y_shape, *map(id, args))
        kept = self._traces.get(key, (None,))[0]
        if kept is None or not unchanged(kept.checks):
            try:
                kept = trace(self.__wrapped__, args, variables, y_shape, watchful=True)
            except OutOfTime:
                raise
            except Untraceable as refusal:
                kept = refusal
            self._traces = dict([*self._traces.items(), (key, (kept, args))][-_MOST_LOOPS:])
        if isinstance(kept, Untraceable):
            raise kept.with_traceback(None)
        return kept

    def loop(self, name: str, x_kind: str, y_kind: str, args: tuple[Any, ...]) -> NumbaLoop:
        """Numba freezes `args` and outer variables, so their contents are in the key."""
        key = (x_kind, y_kind, contents((self.__wrapped__, args), set()))
        loop = self._loops.get(key)
        if loop is None:
            with deferred_interrupt():
                import_extra("numba", "numba", "infsup.compiled, for a function that is not traced,")
                from infsup._functions.numba_loops import compile_loop

                loop = NumbaLoop(*compile_loop(self._original, name, x_kind, y_kind, args))
                self._loops = dict([*self._loops.items(), (key, loop)][-_MOST_LOOPS:])
        return loop


def compiled(f: Callable[..., Any]) -> Callable[..., Any]:
    """Make `f`, a function of one point, native, so that a run needs neither Python nor the GIL.

    The function is traced if it can be, and otherwise compiled with Numba. That happens at first use and is kept by the
    object that is returned, so reuse that object. It works for objectives, constraints, gradients, partial derivatives
    and moment functions, and as a decorator.
    """
    if isinstance(f, NumbaFunction):
        return f
    require_callable(f, "f")
    return NumbaFunction(f)


def _look_up(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)
