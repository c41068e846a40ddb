"""What the sealed function holds in place of arrays, and of numbers that depend on x or y.

Each has a specimen: a real object with the type, dtype, shape and strides that the real function would have there.
Their operators and methods are attached in `methods`.
"""

from __future__ import annotations

import functools
from typing import Any, NoReturn

import numpy as np

from infsup._trace.manners import Traced, refuse
from infsup._trace.memory import Memory
from infsup._trace.symbols import scalar
from infsup._trace.tape import Untraceable

_new = object.__new__


class Opaque:
    """Refuses what Python would answer for any object, and differently for the real one."""

    __slots__ = ()
    __array_ufunc__ = None
    __hash__ = None  # type: ignore[assignment]

    def _refuse(self, *given: Any) -> NoReturn:
        raise Untraceable("it compares, tests or formats an object that cannot be followed there")

    __eq__ = __ne__ = __bool__ = __repr__ = _refuse


class Kind:
    """The type of a number. Python's `max` of 0 and a float may be either, and is then `narrowest` at times."""

    __slots__ = ("is_float", "narrowest", "specimen", "varies")

    def __init__(self, widest: type, narrowest: type) -> None:
        self.specimen, self.narrowest, self.varies = widest(1), narrowest(1), widest is not narrowest
        self.is_float = widest is float or widest is np.float64


@functools.cache
def kind_of(widest: Any, narrowest: Any) -> Kind:
    return Kind(widest, narrowest)


FLOAT, FLOAT64 = kind_of(float, float), kind_of(np.float64, np.float64)


class Number(Opaque):
    """A scalar that depends on x or y. A float has only its `node` and `offset`, since loops make very many."""

    __slots__ = ("_value", "kind", "node", "offset")

    def __init__(self, kind: Kind, value: Any) -> None:
        self.kind, self._value = kind, value
        if kind.is_float:
            self.node, self.offset = value.node, value.offset

    @property
    def specimen(self) -> Any:
        return self.kind.specimen

    @property
    def value(self) -> Any:
        return scalar(self.node, self.offset) if self.kind.is_float else self._value


def real_number(kind: Kind, node: int, offset: int = 0) -> Number:
    made = _new(Number)
    made.kind, made.node, made.offset = kind, node, offset
    return made


class Array(Opaque):
    """Any array, whether its entries are known or not. If they are, the specimen holds them."""

    __slots__ = ("_cells", "_value", "_version", "memory", "specimen")

    def __init__(self, specimen: Any, memory: Memory, value: Any = None) -> None:
        self.specimen, self.memory, self._value = specimen, memory, value
        self._version = -1 if value is None else memory.version
        self._cells: tuple[Any, list[Any]] = (memory, [])  # with the memory's cells that they are views of

    @property
    def value(self) -> Any:
        """As it is now. No later update changes it."""
        memory = self.memory
        if memory.known:
            return self.specimen if memory.owner == "outside" else snapshot(self.specimen)
        if self._version != memory.version:
            self._value, self._version = memory.read(self.specimen, self.cells), memory.version
        return self._value

    def cells(self) -> list[Any]:
        if self._cells[0] is not self.memory.cells:
            views = self.memory.cells_of(self.specimen)
            self._cells = self.memory.cells, views
        return self._cells[1]

    def numbers(self, operation: str, advice: str = "Choose between values with np.where.") -> Any:
        """Its entries, for an operation that needs to know them."""
        if self.memory.known:
            return self.specimen
        if isinstance(value := self.value, Traced):
            refuse(operation, advice)
        return np.asarray(value, self.specimen.dtype)


def snapshot(array: Any) -> Any:
    copy = np.array(array)
    copy.flags.writeable = False
    return copy


def fresh(specimen: Any, value: Any = None) -> Array:
    return Array(specimen, Memory(specimen, value), value)


def outer_data(array: Any) -> Array:
    view = array.view(np.ndarray)
    view.flags.writeable = False
    return Array(view, Memory(view, None, "outside"))


class Substitute(Opaque):
    """Stands for a type or a function, which is what NumPy gets if this is passed to it."""

    __slots__ = ()
    real: Any

    def __eq__(self, other: object) -> bool:  # type: ignore[override]
        return bool(self.real == (other.real if isinstance(other, Substitute) else other))

    def __ne__(self, other: object) -> bool:  # type: ignore[override]
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self.real)

    def __bool__(self) -> bool:  # type: ignore[override]
        return True
