"""A user's function of any accepted kind."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from infsup._base.checks import Array, real_array, require_callable
from infsup._functions.compiled import NumbaFunction, NumbaLoop
from infsup._functions.pointers import CompiledFunction, call_pointer
from infsup._sets.base import Set
from infsup._trace.tape import OutOfTime, Untraceable
from infsup._trace.tracer import Trace, trace

UserFunction: TypeAlias = Callable[..., Any] | CompiledFunction


class WithArguments:
    """A function with its last arguments bound. Unlike a closure, it can be sent to another process."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.function, self.args = function, args

    def __call__(self, *first: Any) -> Any:
        return self.function(*first, *self.args)


class Delegate(functools.partial[Any]):
    """One of our own functions in the place of a user's. Its owner answers for tracing and for proofs."""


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
        self.first_call: tuple[Array, Array, Array] | None = None  # x, y and the values that showed their shape
        self.call_seconds = 0.0  # of that call
        self.part_of: tuple[Function, int] | None = None  # if it is one half of a pair that a function returns
        self._loops: dict[str, NumbaLoop] = {}
        self.is_delegate = isinstance(source, Delegate)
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
            found = self.source(*arguments, *self.args)
            return found if isinstance(found, float) else real_array(found, f"the result of {self.name}", copy=False)
        values = call_pointer(self.source, arguments[0], np.array(arguments[1:]), outputs)
        return values[0] if outputs == 1 else values

    def trace(self, variables: int, over: Set | None, *, batched: bool = False, watchful: bool = False) -> Trace:
        """Raises `Untraceable`. A function that wants batches gets a batch of one."""
        if isinstance(self.source, CompiledFunction):
            raise Untraceable("it is compiled code")
        y_shape = None if over is None else (over.dimension,) * (not over._scalar) + (1,) * batched
        if isinstance(self.source, NumbaFunction):
            return self.source.trace(self.args, variables, y_shape)
        whole, part = self.part_of or (self, None)
        return trace(whole.source, whole.args, variables, y_shape, watchful=watchful, part=part)

    def loop(self, x: Array, over: Set | None, y_kind: str) -> NumbaLoop:
        """The native form of a function from `compiled`."""
        if y_kind not in self._loops:
            loop = self.source.loop(self.name, "vector" if len(x) else "none", y_kind, self.args)
            if (sizes := (len(x), over.dimension if over else 0)) not in loop.sizes_tried:
                self._try_indices(python_arguments(x, a_point(x, over, y_kind), y_kind))
                loop.sizes_tried.add(sizes)
            self._loops[y_kind] = loop
        return self._loops[y_kind]

    def count_outputs(self, x: Array, over: Set | None, *, batched: bool = False, jac: Function | None = None) -> int:
        """The length of the result, and a check of the layout of its `jac`. A function of y alone has an empty `x`."""
        shape = self._result_shape(x, over, batched)
        outputs = math.prod(shape)
        if outputs == 0 or outputs != max(shape, default=1):
            raise ValueError(f"{self.name} must return a number or a vector, but returned shape {shape}")
        if jac and outputs > 1 and len(x) > 1 and not isinstance(jac.source, CompiledFunction):
            found = jac._result_shape(x, over, False, copy=False)
            if next((length for length in found if length > 1), 1) not in (outputs, outputs * len(x)):
                raise ValueError(
                    f"{jac.name} must return shape {(outputs, len(x))}, one gradient a row, but returned shape {found}"
                )
        return outputs

    def _result_shape(self, x: Array, over: Set | None, batched: bool, *, copy: bool = True) -> tuple[int, ...]:
        """It costs one point, which the run's oracle counts and remembers."""
        if isinstance(self.source, CompiledFunction):
            return (self.source._outputs,)
        kind, call = kind_of(over), self.python
        if isinstance(self.source, NumbaFunction):
            batched = False
            try:
                return self.trace(len(x), over).shape
            except Untraceable as refusal:
                compiles = not isinstance(refusal, OutOfTime)
            if compiles:
                loop = self.loop(x, over, kind)
                if loop.returns_number:
                    return ()
                call = loop.at_point
        y = a_point(x, over, kind)
        arguments = python_arguments(x, y[:, None] if batched else y, kind)
        started = time.perf_counter()
        try:
            result = call(*arguments)
        except IndexError as error:
            names = ["x"] * bool(len(x)) + ["y"] * (over is not None)
            shapes = " and ".join(
                f"{name} of shape {np.shape(own)}" for name, own in zip(names, arguments, strict=True)
            )
            error.add_note(f"{self.name} was called with {shapes}, in that order. They are plain arrays or floats.")
            raise
        try:
            values = np.array(result) if isinstance(result, float) else real_array(result, self.name, copy=copy)
        except TypeError:
            raise TypeError(f"{self.name} must return real numbers, but returned {result!r:.80}") from None
        self.first_call, self.call_seconds = (x, y, values), time.perf_counter() - started
        return values.shape

    def _try_indices(self, arguments: tuple[Any, ...]) -> None:
        """Numba checks no index, so one call in Python shows whether x and y are long enough for the function."""
        try:
            with np.errstate(all="ignore"):
                self.python(*arguments)
        except IndexError:
            raise
        except Exception:
            # Python refuses what Numba allows, such as the square root of a negative number.
            return


def kind_of(over: Set | None) -> str:
    return "none" if over is None else "scalar" if over._scalar else "vector"


def a_point(x: Array, over: Set | None, y_kind: str) -> Array:
    return over._probes(0, 1)[0] if over else np.array([len(x) - 1.0] if y_kind == "index" else [])


def python_arguments(x: Array, point: Array, y_kind: str) -> tuple[Any, ...]:
    if y_kind == "none":
        return (x.copy(),) if len(x) else ()
    y = point.copy() if y_kind == "vector" else int(point[0]) if y_kind == "index" else point.copy()[0]
    return (x.copy(), y) if len(x) else (y,)
