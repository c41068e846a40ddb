"""NumPy's functions that make, join and rearrange arrays."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._trace import layout
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.symbols import (
    Complex,
    Symbol,
    as_number,
    has_symbols,
    is_boolean,
    is_complex,
    operand,
    result,
    shape_of,
    window_of,
)


def linear(rule: Callable[..., Any], name: str, for_constants: Any = None) -> Callable[..., Any]:
    """Registers a rule for a real symbol, which then serves constants and each part of a complex symbol too."""
    for_constants = for_constants or getattr(np, name)

    def whole(value: Any, *given: Any, **named: Any) -> Any:
        value = operand(value)
        if isinstance(value, Complex):
            real, imag = whole(value.real, *given, **named), whole(value.imag, *given, **named)
            return list(map(Complex, real, imag)) if isinstance(real, list) else Complex(real, imag)
        return (rule if isinstance(value, Symbol) else for_constants)(value, *given, **named)

    RULES[name] = whole
    return whole


def _rearrangement(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda value, *given, **named: value.rearranged(lambda places: function(places, *given, **named))


def _reshape(value: Symbol, shape: Any, order: str = "C") -> Any:
    if order != "C" or value.strides != layout.packed_strides(value.shape) or not value.size:
        return value.rearranged(lambda places: places.reshape(shape, order=order))
    found = np.broadcast_to(False, value.size).reshape(shape).shape
    return Symbol(layout.Window(value.node, value.offset, found, layout.packed_strides(found)), value.boolean)


reshape = linear(_reshape, "reshape")
linear(lambda value, order="C": _reshape(value, -1, order), "ravel")
linear(operator.getitem, "getitem", lambda value, key: np.asarray(value)[key])
linear(lambda value: value if value.shape else value.rearranged(np.atleast_1d), "atleast_1d")
linear(lambda value: value.rearranged(np.atleast_2d), "atleast_2d")
REARRANGEMENTS = (  # noqa: SIM905
    "transpose swapaxes moveaxis squeeze expand_dims broadcast_to flip flipud fliplr roll tile repeat take delete "
    "diagonal split array_split hsplit vsplit"
).split()
for _name in REARRANGEMENTS:
    linear(_rearrangement(getattr(np, _name)), _name)
_slide = np.lib.stride_tricks.sliding_window_view
linear(_rearrangement(_slide), "sliding_window_view", _slide)


def _nested(values: Any, leaf: Callable[[Any], Any]) -> Any:
    if isinstance(values, list | tuple) and (has_symbols(values) or any(np.ndim(value) for value in values)):
        return (list if isinstance(values, list) else tuple)(_nested(value, leaf) for value in values)
    return leaf(operand(values))


def assembled(function: Callable[[Any], Any], values: Any) -> Any:
    """What a function that only moves the entries of some arrays, or puts in zeros, makes of them."""
    leaves: list[Any] = []
    _nested(values, leaves.append)
    if any(map(is_complex, leaves)):
        return Complex(*(assembled(function, _nested(values, operator.attrgetter(part))) for part in ("real", "imag")))
    sizes = [math.prod(shape_of(leaf)) for leaf in leaves]
    firsts = itertools.accumulate(sizes, initial=1)
    codes = function(
        _nested(values, lambda leaf: next(firsts) + np.arange(math.prod(shape_of(leaf))).reshape(shape_of(leaf)))
    )
    if not codes.size:
        return np.zeros(codes.shape)
    zero = [0.0] * (not codes.all())
    joined = layout.join([window_of(leaf) for leaf in zero + leaves], (sum(sizes) + len(zero),))
    return result(layout.gather(joined.node, codes - 1 + len(zero)), all(map(is_boolean, leaves)))


def _joined(function: Callable[..., Any], values: Any, *axis: Any) -> Any:
    return assembled(lambda codes: function(codes, *axis), [operand(part) for part in values])


def _diagonal_part(name: str) -> None:
    linear(lambda value, k=0: assembled(lambda codes: getattr(np, name)(codes, k), value), name)


for _name in ("diag", "triu", "tril"):
    _diagonal_part(_name)


def _pad(value: Any, pad_width: Any, mode: Any = "constant") -> Any:
    if mode not in ("constant", "edge", "reflect", "symmetric", "wrap"):
        refuse(f"numpy.pad in mode {mode}")
    return assembled(lambda codes: np.pad(codes, pad_width, mode), value)


def _stacked(values: Any) -> Any:
    parts = [operand(part) for part in values]
    if any(map(is_complex, parts)):
        return Complex(array([part.real for part in parts]), array([part.imag for part in parts]))
    if len({shape_of(part) for part in parts}) > 1:
        raise ValueError("an array's rows must have one shape")
    joined = layout.join([window_of(part) for part in parts], (len(parts), *shape_of(parts[0])))
    return result(joined, all(map(is_boolean, parts)))


def array(value: Any, dtype: Any = None, *, copy: Any = None, order: Any = None, ndmin: int = 0) -> Any:
    """The caller converts the result to its dtype, and knows from NumPy whether it is a copy, and in what order."""
    found = value if isinstance(value, Traced) else _stacked(value) if has_symbols(value) else np.asarray(value)
    return reshape(found, (1,) * (ndmin - found.ndim) + found.shape) if ndmin > found.ndim else found


def as_complex(value: Any) -> Any:
    value = operand(value)
    if is_complex(value):
        return value
    return Complex(as_number(value), 0.0) if isinstance(value, Symbol) else np.asarray(value, complex)[()]


def _full(shape: Any, fill_value: Any, dtype: Any = None, order: Any = None) -> Any:
    return RULES["broadcast_to"](fill_value, shape)


def _full_like(model: Any, fill_value: Any, dtype: Any = None, order: Any = None, *, shape: Any = None) -> Any:
    return _full(shape_of(operand(model)) if shape is None else shape, fill_value)


def _broadcast_arrays(*values: Any) -> Any:
    shape = np.broadcast_shapes(*(shape_of(operand(value)) for value in values))
    return tuple(RULES["broadcast_to"](value, shape) for value in values)


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    start, stop = as_number(operand(start)), as_number(operand(stop))
    points = start + RULES["outer_of"]("multiply", np.linspace(0, 1, num, endpoint), stop - start)
    if not endpoint or num < 2:
        return points
    return RULES["concatenate"]([points[:-1], RULES["broadcast_to"](stop, (1, *points.shape[1:]))])


linear(_pad, "pad")
_MAKERS: dict[str, Callable[..., Any]] = {
    "array": array,
    "asarray": lambda value, dtype=None, order=None, *, copy=None: array(value),
    "asanyarray": lambda value, dtype=None, order=None, *, copy=None: array(value),
    "ascontiguousarray": lambda value, dtype=None: array(value, ndmin=1),
    "asfortranarray": lambda value, dtype=None: array(value, ndmin=1),
    "astype": lambda value, dtype, order=None, *, copy=None: array(value),
    "copy": lambda value, order=None: array(value),
    "concatenate": lambda values, axis=0: _joined(np.concatenate, values, axis),
    "stack": lambda values, axis=0: _joined(np.stack, values, axis),
    "hstack": lambda values: _joined(np.hstack, values),
    "vstack": lambda values: _joined(np.vstack, values),
    "dstack": lambda values: _joined(np.dstack, values),
    "column_stack": lambda values: _joined(np.column_stack, values),
    "block": lambda values: assembled(np.block, values),
    "append": lambda arr, values, axis=None: _joined(lambda codes: np.append(codes[0], codes[1], axis), [arr, values]),
    "insert": lambda arr, obj, values, axis=None: _joined(lambda c: np.insert(c[0], obj, c[1], axis), [arr, values]),
    "full": _full,
    "full_like": _full_like,
    "broadcast_arrays": _broadcast_arrays,
    "real": lambda value: operand(value).real,
    "imag": lambda value: operand(value).imag,
}
RULES.update(_MAKERS, linspace=_linspace)
# The rules whose results hold nothing but entries of their arguments, and zeros.
MOVES = frozenset([*_MAKERS, *REARRANGEMENTS, "linalg.diagonal"]).union(
    ["reshape", "ravel", "getitem", "atleast_1d", "atleast_2d", "sliding_window_view", "diag", "triu", "tril", "pad"]
)
