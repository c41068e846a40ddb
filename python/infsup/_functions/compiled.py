"""`compiled`."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._base.checks import import_extra, require_callable
from infsup._functions.pointers import CompiledFunction


class NumbaFunction:
    """What `compiled` returns. Calling it calls the original function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__: Callable[..., Any] = getattr(function, "py_func", function)
        self._loops: dict[tuple[Any, ...], CompiledFunction] = {}
        self.sizes_tried: set[tuple[int, int, int]] = set()

    @property
    def _python_function(self) -> Callable[..., Any]:
        return self.__wrapped__

    def __call__(self, *arguments: Any) -> Any:
        return self.__wrapped__(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        # As a decorator this takes the function's name, under which pickle must then find it.
        function = self.__wrapped__
        module = sys.modules.get(function.__module__)
        if getattr(module, function.__qualname__, None) is self:
            return _look_up, (function.__module__, function.__qualname__)
        return compiled, (function,)

    def loop(self, name: str, x_kind: str, y_kind: str, args: tuple[Any, ...]) -> CompiledFunction:
        """The function inside a compiled loop over a batch. Numba freezes `args`, so their contents are in the key."""
        frozen = [(a.dtype, a.shape, a.tobytes()) if isinstance(a, np.ndarray) else (type(a), repr(a)) for a in args]
        key = (x_kind, y_kind, *frozen)
        if key not in self._loops:
            from infsup._functions.numba_loops import compile_loop

            self._loops[key] = CompiledFunction(compile_loop(self.__wrapped__, name, x_kind, y_kind, args))
        return self._loops[key]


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
