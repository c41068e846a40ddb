"""`compiled`."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from typing import Any

from infsup._base.checks import import_extra, require_callable
from infsup._functions.frozen import contents
from infsup._functions.pointers import CompiledFunction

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

    def __call__(self, *arguments: Any) -> Any:
        return self.__wrapped__(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        # As a decorator this takes the function's name, under which pickle must then find it.
        function = self.__wrapped__
        module = sys.modules.get(function.__module__)
        if getattr(module, function.__qualname__, None) is self:
            return _look_up, (function.__module__, function.__qualname__)
        return compiled, (self._original,)

    def loop(self, name: str, x_kind: str, y_kind: str, args: tuple[Any, ...]) -> NumbaLoop:
        """Numba freezes `args` and outer variables, so their contents are in the key."""
        key = (x_kind, y_kind, contents((self.__wrapped__, args), set()))
        loop = self._loops.get(key)
        if loop is None:
            from infsup._functions.numba_loops import compile_loop

            loop = NumbaLoop(*compile_loop(self._original, name, x_kind, y_kind, args))
            self._loops = dict([*self._loops.items(), (key, loop)][-_MOST_LOOPS:])
        return loop


def compiled(f: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of one point with Numba, so that a run needs neither Python nor the GIL.

    It works for objectives, constraints, gradients, partial derivatives and moment functions, and as a decorator.
    Compilation happens at first use and is kept by the object that is returned, so reuse that object.
    """
    if isinstance(f, NumbaFunction):
        return f
    require_callable(f, "f")
    import_extra("numba", "numba", "infsup.compiled")
    return NumbaFunction(f)


def _look_up(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)
