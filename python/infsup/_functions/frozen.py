"""What Numba freezes into a function when it compiles: its arguments, and the outer variables that it names."""

from __future__ import annotations

import contextlib
import functools
import hashlib
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("numpy", "numba")
_ARRAYS = np.ndarray | np.generic
_LITERALS = int | float | complex | str | bytes | None


def unwrapped(value: Any) -> Any:
    """A function from `compiled` stands for the one that it was made from."""
    return value._original if type(value).__name__ == "NumbaFunction" else value


def is_helper(value: Any) -> bool:
    """Whether it is a plain Python function, other than those that Numba has its own version of."""
    return isinstance(value, FunctionType) and str(value.__module__).split(".")[0] not in _LIBRARIES


def global_variables(function: FunctionType) -> dict[str, Any]:
    return {name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__}


@functools.lru_cache(maxsize=256)
def _names(code: CodeType) -> list[str]:
    """Comprehensions and inner functions have code of their own."""
    return [*code.co_names, *(name for inner in code.co_consts if type(inner) is CodeType for name in _names(inner))]


def cell_variables(function: FunctionType) -> dict[int, Any]:
    """By position. One that has not been assigned yet is left out."""
    found = {}
    for position, cell in enumerate(function.__closure__ or ()):
        with contextlib.suppress(ValueError):
            found[position] = cell.cell_contents
    return found


def contents(value: Any, seen: set[FunctionType]) -> Any:
    """A key that is equal for two values only if they compile to the same code."""
    if isinstance(value, _ARRAYS):
        return type(value), value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, tuple):
        return type(value), *(contents(entry, seen) for entry in value)
    if isinstance(value, _LITERALS):
        return type(value), repr(value)
    function = unwrapped(value)
    if not is_helper(function) or function in seen:
        return _Identity(function)
    seen.add(function)
    outer = (*global_variables(function).values(), *cell_variables(function).values(), function.__defaults__)
    attributes = tuple(_attributes(outer, _names(function.__code__), set()))
    return function.__code__, contents((outer, attributes), seen)


def _attributes(values: Iterable[Any], names: list[str], seen: set[ModuleType]) -> Iterator[Any]:
    """Numba freezes what it reads from a module too, as in ``config.scale``."""
    for module in values:
        if isinstance(module, ModuleType) and module not in seen and module.__name__.split(".")[0] not in _LIBRARIES:
            seen.add(module)
            found = [vars(module)[name] for name in names if name in vars(module)]
            yield from found
            yield from _attributes(found, names, seen)


class _Identity:
    """Equal only for the same object, which it keeps alive so that no other takes its address."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.value is self.value
