"""Read-only stand-ins for containers and other objects from outside."""

from __future__ import annotations

import sys
import types
from collections.abc import Iterator
from typing import Any, NoReturn

from infsup._trace.bytecode import CHANGES_CONTAINER
from infsup._trace.tape import Untraceable

# Their own Python code would only end in a refusal that the user cannot act on.
_LIBRARIES = frozenset(["numpy", "scipy", "pandas", "numba", "infsup", *sys.stdlib_module_names]) - {"__main__"}


def is_library(function: Any) -> bool:
    return (function.__module__ or "").partition(".")[0] in _LIBRARIES


def _refuse_change(*given: Any, **named: Any) -> NoReturn:
    raise Untraceable(*CHANGES_CONTAINER)


class FrozenList(list[Any]):
    append = extend = insert = remove = pop = clear = sort = reverse = _refuse_change
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse_change


class FrozenDict(dict[Any, Any]):
    update = setdefault = pop = popitem = clear = __setitem__ = __delitem__ = __ior__ = _refuse_change


class _InOrder:
    """It keeps the order of the real set, which depends on how that was filled."""

    _members: list[Any]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._members)

    def __repr__(self) -> str:
        raise Untraceable("it formats a set")


class OrderedFrozenset(_InOrder, frozenset[Any]):
    def __init__(self, members: list[Any]) -> None:
        self._members = members


class FrozenSet(_InOrder, set[Any]):
    """A `set`, so that its copies and unions can be changed in place as those of the real one can."""

    def __init__(self, members: list[Any]) -> None:
        super().__init__(members)
        self._members = members

    add = discard = remove = pop = clear = update = __ior__ = __iand__ = __isub__ = __ixor__ = _refuse_change
    difference_update = intersection_update = symmetric_difference_update = _refuse_change


class Proxy:
    """Any other object. Its attributes are sealed as they are read, and its methods get the proxy as self."""

    __slots__ = ("__real", "__sealer")

    def __init__(self, real: Any, sealer: Any) -> None:
        self.__real, self.__sealer = real, sealer

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self.__sealer.attribute(self.__real, name, self)

    def __method(self, name: str) -> Any:
        return self.__sealer.special_method(self.__real, name)

    def __special(self, name: str, *given: Any, **named: Any) -> Any:
        real, method = self.__real, self.__method(name)
        if isinstance(real, tuple) and method is vars(tuple).get(name, self):
            return method(tuple(map(self.__sealer.seal, real)), *given)
        if not isinstance(method, types.FunctionType) or is_library(method):
            label = getattr(real, "__qualname__", None) if callable(real) else None
            what = f"calls {label}" if isinstance(label, str) else f"uses a {type(real).__name__}"
            raise Untraceable(
                f"it {what}, which cannot be followed",
                "Compute what does not depend on x or y beforehand, as an array, and use NumPy for the rest.",
            )
        return self.__sealer.seal(method)(self, *given, **named)

    def __call__(self, *given: Any, **named: Any) -> Any:
        return self.__special("__call__", *given, **named)

    def __getitem__(self, key: Any) -> Any:
        return self.__special("__getitem__", key)

    def __iter__(self) -> Any:
        return self.__special("__iter__")

    def __len__(self) -> Any:
        return self.__special("__len__")

    def __contains__(self, value: Any) -> bool:
        return bool(self.__special("__contains__", value)) if self.__method("__contains__") else value in iter(self)

    def __reversed__(self) -> Any:
        if self.__method("__reversed__"):
            return self.__special("__reversed__")
        return map(self.__getitem__, range(len(self) - 1, -1, -1))

    def __array__(self, *given: Any, **named: Any) -> Any:
        return self.__special("__array__")

    def __bool__(self) -> bool:
        if self.__method("__bool__"):
            return bool(self.__special("__bool__"))
        return not self.__method("__len__") or len(self) > 0

    def __eq__(self, other: object) -> Any:
        if self.__method("__eq__") is object.__eq__:
            return True if self is other else NotImplemented
        return self.__special("__eq__", other)

    def __ne__(self, other: object) -> Any:
        if self.__method("__ne__") is not object.__ne__:
            return self.__special("__ne__", other)
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else not equal

    def __hash__(self) -> int:
        method = self.__method("__hash__")
        if isinstance(self.__real, tuple) or (isinstance(method, types.FunctionType) and not is_library(method)):
            return int(self.__special("__hash__"))
        return hash(self.__real)

    def __repr__(self) -> str:
        raise Untraceable("it formats an object")
