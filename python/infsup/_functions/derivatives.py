"""SciPy's ways to give a derivative."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._functions.function import Function

_DIFFERENCES = ("2-point", "3-point", "cs")
_MOST_KEPT_BYTES = 1 << 26


def with_jac(fun: Any, jac: Any, name: str, jac_name: str, args: Any = ()) -> tuple[Function, Function | None]:
    """The function, and its derivative unless that is left to finite differences."""
    function = Function(fun, name, args)
    if not isinstance(jac, bool | np.bool_ | str):
        return function, Function.optional(jac, jac_name, args)
    if isinstance(jac, str) and jac not in _DIFFERENCES:
        raise ValueError(f"{jac_name} must be a function, True, False or one of {_DIFFERENCES}, not {jac!r:.80}")
    if isinstance(jac, str) or not jac:
        return function, None
    if function.is_compiled:
        raise TypeError(f"{jac_name} cannot be True for a compiled function; compile the gradient as one of its own")
    both = _ValueAndGradient(function.python, name)
    value, gradient = Function(both.value, name), Function(both.gradient, jac_name)
    value.part_of, gradient.part_of = (function, 0), (function, 1)
    return value, gradient


class _ValueAndGradient:
    """A function that returns both. It keeps its latest gradients, which are asked for after the values."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self._function, self._name = function, name
        self._kept: dict[bytes, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._function, self._name)

    def _call(self, arguments: tuple[Any, ...]) -> Any:
        pair = self._function(*arguments)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"with jac=True, {self._name} must return (value, gradient), but returned {pair!r:.80}")
        return pair

    def value(self, *arguments: Any) -> Any:
        key = _key(arguments)
        value, gradient = self._call(arguments)
        # The function may use the same array again.
        gradient = gradient.copy() if hasattr(gradient, "copy") else gradient
        if len(self._kept) * (len(key) + getattr(gradient, "nbytes", len(key)) + 256) > _MOST_KEPT_BYTES:
            self._kept = {}
        self._kept[key] = gradient
        return value

    def gradient(self, *arguments: Any) -> Any:
        kept = self._kept.get(_key(arguments))
        return self._call(arguments)[1] if kept is None else kept


def _key(arguments: tuple[Any, ...]) -> bytes:
    return b"".join(bytes([np.ndim(argument)]) + np.asarray(argument).tobytes() for argument in arguments)
