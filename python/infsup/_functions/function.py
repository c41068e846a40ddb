"""A user's function of any accepted kind."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from infsup._base.checks import Array, real_array, require_callable
from infsup._functions.compiled import NumbaFunction
from infsup._functions.pointers import CompiledFunction, call_pointer

UserFunction: TypeAlias = Callable[..., Any] | CompiledFunction


class WithArguments:
    """A function with its last arguments bound. Unlike a closure, it can be sent to another process."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.function, self.args = function, args

    def __call__(self, *first: Any) -> Any:
        return self.function(*first, *self.args)


class Function:
    """A function of any accepted kind, with the name by which errors call it."""

    def __init__(self, source: Any, name: str, args: Any = ()) -> None:
        args = args if isinstance(args, tuple) else (args,)
        if type(source).__name__ in ("LowLevelCallable", "CFunc"):
            source = CompiledFunction(source)
        if not isinstance(source, CompiledFunction):
            require_callable(source, name)
        elif args:
            raise ValueError(f"args cannot reach {name}, a CompiledFunction; pass them as its data")
        self.source, self.name, self.args = source, name, args
        self.first_call: tuple[Array, Array] | None = None
        self.is_compiled = isinstance(source, CompiledFunction | NumbaFunction)

    @staticmethod
    def accepts(source: Any) -> bool:
        return callable(source) or isinstance(source, CompiledFunction) or type(source).__name__ == "LowLevelCallable"

    @staticmethod
    def optional(source: Any, name: str, args: Any = ()) -> Function | None:
        return None if source is None else Function(source, name, args)

    @property
    def python(self) -> Callable[..., Any]:
        return WithArguments(self.source, self.args) if self.args else self.source

    def at_point(self, outputs: int, *arguments: Any) -> Any:
        """One call from Python, with x and perhaps y."""
        if not isinstance(self.source, CompiledFunction):
            return self.source(*arguments, *self.args)
        values = call_pointer(self.source, arguments[0], np.array(arguments[1:]), outputs)
        return values[0] if outputs == 1 else values

    def count_outputs(self, point: Any) -> int:
        if isinstance(self.source, CompiledFunction):
            return self.source._outputs
        values = real_array(self.python(np.array(point)[()]), f"the result of {self.name}")
        self.first_call = (np.array(point), values)
        if values.size == 0 or values.size != max(values.shape, default=1):
            raise ValueError(f"{self.name} must return a number or a vector, but returned shape {values.shape}")
        return values.size
