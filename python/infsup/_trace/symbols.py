"""Values that depend on x or y, as windows on the nodes of the tape. They never change."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._trace import layout
from infsup._trace.layout import Shape, Window
from infsup._trace.manners import RULES, Traced
from infsup._trace.tape import LITERALS, OPERATIONS, Untraceable, current


class Symbol(Traced):
    __slots__ = ("boolean", "free", "node", "offset", "shape", "strides")

    def __init__(self, window: Window, boolean: bool = False) -> None:
        self.node, self.offset, self.shape, self.strides = window
        self.boolean = boolean
        self.free = not (boolean or self.shape)  # a single real number

    @property
    def window(self) -> Window:
        return Window(self.node, self.offset, self.shape, self.strides)

    @property
    def dtype(self) -> Any:
        return np.dtype(bool if self.boolean else float)

    @property
    def real(self) -> Any:
        return self

    @property
    def imag(self) -> Any:
        return np.zeros(self.shape)[()]

    def picked(self, places: Any) -> Symbol:
        """The entries at some places of the node."""
        window = layout.gather(self.node, places) if places.ndim else Window(self.node, int(places), (), ())
        return Symbol(window, self.boolean)

    def rearranged(self, rearrange: Callable[[Any], Any]) -> Any:
        """By a function that only moves entries. Where that makes a view, no node is needed."""
        places = layout.positions(self.offset, self.shape, self.strides)

        def follow(moved: Any) -> Any:
            if not moved.size:
                return np.zeros(moved.shape, self.dtype)
            if not (moved.ndim and np.may_share_memory(moved, places)):
                return self.picked(moved)
            strides = tuple(stride // 8 for stride in moved.strides)
            return Symbol(Window(self.node, int(moved.flat[0]), moved.shape, strides), self.boolean)

        moved = rearrange(places)
        return list(map(follow, moved)) if isinstance(moved, list | tuple) else follow(moved)

    def __getitem__(self, key: Any) -> Any:
        if type(key) is int and self.shape and -self.shape[0] <= key < self.shape[0]:
            place = self.offset + key % self.shape[0] * self.strides[0]
            return Symbol(Window(self.node, place, self.shape[1:], self.strides[1:]), self.boolean)
        if type(key) is slice and self.shape and (picked := range(self.shape[0])[key]):
            shape, strides = (len(picked), *self.shape[1:]), (picked.step * self.strides[0], *self.strides[1:])
            return Symbol(Window(self.node, self.offset + picked.start * self.strides[0], shape, strides), self.boolean)
        return self.rearranged(lambda places: places[key])


class Complex(Traced):
    """Two real parts of one shape, each a symbol or a constant."""

    __slots__ = ("imag", "quotient_of", "real", "shape")
    dtype = np.dtype(complex)

    def __init__(self, real: Any, imag: Any, quotient_of: tuple[Any, ...] = ()) -> None:
        # A constant part must not bring its own dtype's arithmetic, in which an integer would wrap.
        real, imag = (own if type(own) in (Symbol, float) else np.asarray(own, float)[()] for own in (real, imag))
        shapes = shape_of(real), shape_of(imag)
        self.shape, self.quotient_of = (
            shapes[0] if shapes[0] == shapes[1] else np.broadcast_shapes(*shapes),
            quotient_of,
        )
        self.real, self.imag = (
            part if shape_of(part) == self.shape else RULES["broadcast_to"](part, self.shape) for part in (real, imag)
        )

    def lowered(self) -> Any:
        if isinstance(self.real, Symbol) or isinstance(self.imag, Symbol):
            return self
        numbers = np.empty(self.shape, complex)
        numbers.real, numbers.imag = self.real, self.imag
        return numbers[()]

    def __getitem__(self, key: Any) -> Any:
        return Complex(RULES["getitem"](self.real, key), RULES["getitem"](self.imag, key))


def scalar(node: int, offset: int = 0, boolean: bool = False) -> Symbol:
    made = _new(Symbol)
    made.node, made.offset, made.shape, made.strides = node, offset, (), ()
    made.boolean, made.free = boolean, not boolean
    return made


_new = object.__new__


def result(window: Window, boolean: bool = False) -> Any:
    """A symbol, or numbers if they are known."""
    numbers = layout.known(window)
    if numbers is None:
        return Symbol(window, boolean)
    return numbers != 0 if boolean else numbers


def has_symbols(value: Any) -> bool:
    return isinstance(value, Traced) or (isinstance(value, (list, tuple)) and any(map(has_symbols, value)))


def operand(value: Any) -> Any:
    """A symbol, a number or an array of numbers."""
    if type(value) in (Symbol, float, int):
        return value
    if type(value) is Complex:
        return value.lowered()
    if has_symbols(value):
        return RULES["array"](value)
    array = np.asarray(value)
    if array.dtype.kind not in "fiubc":
        raise Untraceable(f"a {type(value).__name__} is used as a number")
    return array[()] if not array.ndim else array


def window_of(value: Any) -> Window:
    return value.window if isinstance(value, Symbol) else layout.of_constant(value)


def shape_of(value: Any) -> Shape:
    return getattr(value, "shape", ())


def is_complex(value: Any) -> bool:
    return type(value) is not Symbol and hasattr(value, "dtype") and value.dtype.kind == "c"


def is_boolean(value: Any) -> bool:
    return bool(value.boolean if type(value) is Symbol else hasattr(value, "dtype") and value.dtype.kind == "b")


def as_number(value: Any) -> Any:
    """Booleans as zeros and ones, which add up."""
    if not is_boolean(value):
        return value
    return Symbol(value.window) if type(value) is Symbol else value.astype(float)


def primitive(name: str, *values: Any, boolean: bool = False) -> Symbol:
    """A node even if all values are constants, whose result is then as exact as any other node's."""
    # Single numbers, and vectors of one length, need no broadcasting.
    tape, record, length = current.tape, [OPERATIONS[name], 1, 1, 1], 0
    for value in values:
        kind = type(value)
        if kind is float or kind is int or kind is np.float64:
            record += LITERALS, tape.literal(float(value)), 0, 0, 0
        elif kind is Symbol and not value.shape:
            record += value.node, value.offset, 0, 0, 0
        elif kind is Symbol and len(value.shape) == 1 and value.shape[0] > 1 and length in (0, value.shape[0]):
            record[2] = length = value.shape[0]
            record += value.node, value.offset, 0, value.strides[0], 0
        else:
            break
    else:
        node = tape.add(tuple(record))
        return Symbol(Window(node, 0, (length,), (1,)), boolean) if length else scalar(node, 0, boolean)
    windows = [window_of(value) for value in values]
    shapes = {window.shape for window in windows if window.shape}
    shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
    return Symbol(layout.compute(name, [layout.broadcast(window, shape) for window in windows]), boolean)
