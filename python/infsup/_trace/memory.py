"""What an array and its views share. NumPy makes the views, so their addresses tell exactly which entries those are."""

from __future__ import annotations

from typing import Any

import numpy as np

from infsup._trace import layout
from infsup._trace.manners import refuse
from infsup._trace.symbols import Complex, Symbol, is_complex, result, window_of

_ENTRY_BITS = 32  # a cell holds the number of a node, and below it the place of an entry


def _address(array: Any) -> int:
    return int(array.__array_interface__["data"][0])


def _parts(array: Any) -> list[Any]:
    return [array.real, array.imag] if array.dtype.kind == "c" else [array]


def _codes(value: Any) -> Any:
    node, offset, shape, strides = window_of(value)
    return (node << _ENTRY_BITS) + (layout.positions(offset, shape, strides) if shape else offset)


def decoded(code: int) -> tuple[int, int]:
    return divmod(code, 1 << _ENTRY_BITS)


def _value(codes: Any, dtype: Any) -> Any:
    if not codes.ndim:
        window = layout.Window(*decoded(int(codes)), (), ())
    else:
        window = layout.assemble(codes >> _ENTRY_BITS, codes & ((1 << _ENTRY_BITS) - 1))
    return result(window, dtype.kind == "b")


def value_in(cells: list[Any], dtype: Any) -> Any:
    parts = [_value(codes, dtype) for codes in cells]
    found = parts[0] if len(parts) == 1 else Complex(*parts).lowered()
    return found if isinstance(found, Symbol | Complex) else found.astype(dtype)


class Memory:
    """While it is `known`, the real array `root` holds its numbers.

    After that they are one `value` in the root's shape, until a view is written to or has to be read afresh. Then each
    real number gets a cell, which names the entry of a node.
    """

    __slots__ = ("cells", "known", "may_be_shared", "owner", "root", "scalar", "type_varies", "value", "version")

    def __init__(self, root: Any, value: Any = None, owner: str = "function") -> None:
        """The `owner` is "function", "outside" for outer data, or "numpy" if the function holds the real array too."""
        self.root, self.value, self.owner = root, value, owner
        self.known, self.version = value is None, 0
        # Python's max and min return one of their arguments. What is made of that may hold integers at times, or be a
        # `scalar` like this one in place of an array. An array that was an argument may be what they returned.
        self.type_varies = self.may_be_shared = False
        self.scalar: Any = None
        self.cells: Any = None

    def cells_of(self, view: Any) -> list[Any]:
        """Laid out as the view is: one array, or two for complex numbers."""
        root = _parts(self.root)[0]
        unit, steps = root.itemsize, list(zip(root.shape, root.strides, strict=True))
        first = _address(root) + sum(stride * (length - 1) for length, stride in steps if stride < 0)
        if self.cells is None:
            size = sum(abs(stride) * (length - 1) for length, stride in steps) + self.root.itemsize
            self.cells = np.zeros(size // unit, np.int64)
            _fill(self.cells_of(self.root), ..., self.root if self.known else self.value)
            self.known, self.value = False, None
        parts = _parts(view)
        if parts[0].dtype != root.dtype:
            refuse("a view with another dtype")
        return [
            layout.strided(
                self.cells, (_address(part) - first) // unit, part.shape, tuple(s // unit for s in part.strides)
            )
            for part in parts
        ]

    def read(self, view: Any, cells: Any) -> Any:
        """`cells` gives those of the view, if they are needed."""
        if not view.size:
            return np.zeros(view.shape, view.dtype)
        if view is self.root and self.cells is None:
            return self.value
        return value_in(cells(), view.dtype)

    def replace(self, value: Any) -> None:
        self.known, self.value, self.cells = False, value, None
        self.version += 1

    def write(self, cells: list[Any], key: Any, value: Any) -> None:
        _fill(cells, key, value)
        self.version += 1


def _fill(cells: list[Any], key: Any, value: Any) -> None:
    parts = [value.real, value.imag] if is_complex(value) else [value, 0.0]
    for own, part in zip(cells, parts, strict=False):
        own[key] = _codes(part)
