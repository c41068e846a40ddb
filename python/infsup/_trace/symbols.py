"""What the sealed function gets in place of arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._trace import layout
from infsup._trace.layout import Shape, Window
from infsup._trace.manners import RULES, Traced, operators, refuse
from infsup._trace.tape import LITERALS, OPERATIONS, Untraceable, current


def _arithmetic(name: str) -> tuple[Callable[..., Any], Callable[..., Any], Callable[..., Any]]:
    """Operators with a short cut for single real numbers, of which loops make very many."""
    slow_forward, slow_backward, slow_in_place = operators(name)
    code = OPERATIONS[name]

    def forward(self: Any, other: Any) -> Any:
        if self.free:
            tape, kind = current.tape, type(other)
            if kind is Symbol and other.free:
                return scalar(
                    tape.add((code, 1, 1, 1, self.node, self.offset, 0, 0, 0, other.node, other.offset, 0, 0, 0))
                )
            if kind is float or kind is int:
                return scalar(
                    tape.add(
                        (code, 1, 1, 1, self.node, self.offset, 0, 0, 0, LITERALS, tape.literal(float(other)), 0, 0, 0)
                    )
                )
        return slow_forward(self, other)

    def backward(self: Any, other: Any) -> Any:
        if self.free and (type(other) is float or type(other) is int):
            tape = current.tape
            return scalar(
                tape.add(
                    (code, 1, 1, 1, LITERALS, tape.literal(float(other)), 0, 0, 0, self.node, self.offset, 0, 0, 0)
                )
            )
        return slow_backward(self, other)

    def in_place(self: Any, other: Any) -> Any:
        return slow_in_place(self, other) if self.shape else forward(self, other)

    return forward, backward, in_place


class Store:
    """What an array and its views share. Once it is written to, each entry has a source of its own."""

    __slots__ = ("entries", "node", "nodes", "size")

    def __init__(self, window: Window) -> None:
        self.node, self.size = window.node, layout.span(*window[1:])
        self.nodes: Any = None
        self.entries: Any = None

    def write(self, places: Any, window: Window) -> None:
        if self.nodes is None:
            self.nodes, self.entries = np.full(self.size, self.node), np.arange(self.size)
        self.nodes[places] = window.node
        self.entries[places] = layout.positions(*window[1:]) if window.shape else window.offset


class Symbol(Traced):
    __slots__ = ("boolean", "free", "node", "offset", "shape", "store", "strides")

    __add__, __radd__, __iadd__ = _arithmetic("add")
    __sub__, __rsub__, __isub__ = _arithmetic("subtract")
    __mul__, __rmul__, __imul__ = _arithmetic("multiply")
    __truediv__, __rtruediv__, __itruediv__ = _arithmetic("divide")

    def __init__(self, window: Window, boolean: bool = False, store: Store | None = None) -> None:
        self.node, self.offset, self.shape, self.strides = window
        self.boolean, self.store = boolean, store
        self.free = not (boolean or self.shape or store)  # a single real number, which nothing can change

    @property
    def window(self) -> Window:
        store = self.store
        if store is None or store.nodes is None:
            return Window(self.node, self.offset, self.shape, self.strides)
        view = self.offset, self.shape, self.strides
        return layout.assemble(layout.strided(store.nodes, *view), layout.strided(store.entries, *view))

    @property
    def dtype(self) -> Any:
        return np.dtype(bool if self.boolean else float)

    @property
    def real(self) -> Any:
        return self

    @property
    def imag(self) -> Any:
        return np.zeros(self.shape)[()]

    def lowered(self) -> Any:
        return self if self.free or (numbers := layout.known(self.window)) is None else numbers

    def view_as(self, offset: int, shape: Shape, strides: Shape) -> Symbol:
        if self.store is None:
            self.store = Store(self.window)
        return Symbol(Window(self.node, offset, shape, strides), self.boolean, self.store)

    def picked(self, places: Any) -> Any:
        """A copy of the entries at some places of the store."""
        store = self.store
        if store is None or store.nodes is None:
            return result(
                layout.gather(self.node, places) if places.ndim else Window(self.node, int(places), (), ()),
                self.boolean,
            )
        if not places.ndim:
            return result(Window(int(store.nodes[places]), int(store.entries[places]), (), ()), self.boolean)
        return result(layout.assemble(store.nodes[places], store.entries[places]), self.boolean)

    def rearranged(self, rearrange: Callable[[Any], Any]) -> Any:
        """A view or a copy, whichever NumPy makes."""
        places = layout.positions(self.offset, self.shape, self.strides)

        def follow(moved: Any) -> Any:
            if not (moved.ndim and moved.size and np.may_share_memory(moved, places)):
                return self.picked(moved)
            return self.view_as(int(moved.flat[0]), moved.shape, tuple(stride // 8 for stride in moved.strides))

        moved = rearrange(places)
        return list(map(follow, moved)) if isinstance(moved, list | tuple) else follow(moved)

    def __getitem__(self, key: Any) -> Any:
        if type(key) is int and len(self.shape) == 1 and -self.shape[0] <= key < self.shape[0]:
            place = self.offset + key % self.shape[0] * self.strides[0]
            if self.store is None and self.node < LITERALS:
                return scalar(self.node, place)
            return self.picked(np.int64(place))
        key = _plain_key(key)
        return self.rearranged(lambda places: places[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, Symbol) and key.boolean and key.shape == self.shape and np.ndim(lowered(value)) == 0:
            key, value = ..., RULES["where"](key, value, self)
        value = operand(value)
        if is_complex(value) or self.free or (self.boolean and not is_boolean(value)):
            refuse("an assignment that changes the type")
        window = window_of(value)
        if self.store is None:
            self.store = Store(self.window)
        self.store.write(layout.positions(self.offset, self.shape, self.strides)[_plain_key(key)], window)

    def __bool__(self) -> bool:
        if (value := lowered(self)) is not self:
            return bool(value)
        if self.size != 1:
            raise ValueError("the truth value of an array is ambiguous")
        return current.tape.decide(self.window[:2])


class Complex(Traced):
    """Two real parts of one shape, each a symbol or a constant."""

    __slots__ = ("imag", "real", "shape")
    dtype = np.dtype(complex)

    def __init__(self, real: Any, imag: Any) -> None:
        self.shape = np.broadcast_shapes(shape_of(real), shape_of(imag))
        self.real, self.imag = (
            part if shape_of(part) == self.shape else RULES["broadcast_to"](part, self.shape) for part in (real, imag)
        )

    def lowered(self) -> Any:
        real, imag = lowered(self.real), lowered(self.imag)
        return self if isinstance(real, Symbol) or isinstance(imag, Symbol) else real + 1j * imag

    def __getitem__(self, key: Any) -> Any:
        return Complex(self.real[key], self.imag[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        value = operand(value)
        self.real, self.imag = (
            p if isinstance(p, Symbol) else Symbol(window_of(np.array(p))) for p in (self.real, self.imag)
        )
        self.real[key], self.imag[key] = value.real, value.imag

    def __bool__(self) -> bool:
        return bool(self != 0)


class Data(np.ndarray):
    """A real array whose methods take symbols."""

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return RULES["dot"](self, other)

    def copy(self, order: Any = "C") -> Any:
        return adopted(np.array(self, order=order))


def scalar(node: int, offset: int = 0) -> Symbol:
    made = _new(Symbol)
    made.node, made.offset, made.shape, made.strides = node, offset, (), ()
    made.boolean, made.store, made.free = False, None, True
    return made


_new = object.__new__


def _plain_key(key: Any) -> Any:
    parts = key if isinstance(key, tuple) else (key,)
    if any(isinstance(part, Traced) for part in parts):
        refuse("indexing", "Choose between values with np.where.")
    return key


def result(window: Window, boolean: bool = False) -> Any:
    """A symbol, or numbers if they are known."""
    numbers = layout.known(window)
    if numbers is None:
        return Symbol(window, boolean)
    return numbers != 0 if boolean else adopted(np.array(numbers)[()])


def adopted(value: Any) -> Any:
    """A new array as the function gets it: able to take symbols, if the function may assign any."""
    if type(value) not in (np.ndarray, Data) or not value.flags.writeable:
        return value
    if not current.tape.assigns or value.dtype not in (np.float64, np.complex128) or not value.size or not value.ndim:
        return value.view(Data)
    return Complex(adopted(value.real), adopted(value.imag)) if is_complex(value) else Symbol(layout.of_constant(value))


def lowered(value: Any) -> Any:
    """Plain numbers in place of symbols that hold nothing else."""
    kind = type(value)
    if kind is Symbol or kind is Complex:
        return value.lowered()
    return kind(map(lowered, value)) if kind is list or kind is tuple else value


def has_symbols(value: Any) -> bool:
    return isinstance(value, Traced) or (isinstance(value, (list, tuple)) and any(map(has_symbols, value)))


def operand(value: Any) -> Any:
    """A symbol, a number or an array of numbers."""
    if type(value) in (float, int):
        return value
    value = lowered(value)
    if isinstance(value, Traced):
        return value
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
    return hasattr(value, "dtype") and value.dtype.kind == "b"
