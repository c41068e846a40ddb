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
    adopted,
    has_symbols,
    is_boolean,
    is_complex,
    lowered,
    operand,
    result,
    shape_of,
    window_of,
)


def linear(rule: Callable[..., Any], name: str) -> Callable[..., Any]:
    """Registers a rule for a real symbol, which then serves constants and each part of a complex symbol too."""

    def whole(value: Any, *given: Any, **named: Any) -> Any:
        value = value if isinstance(value, Traced) else operand(value)
        if isinstance(value, Complex):
            real, imag = whole(value.real, *given, **named), whole(value.imag, *given, **named)
            return list(map(Complex, real, imag)) if isinstance(real, list) else Complex(real, imag)
        return (
            rule(value, *given, **named)
            if isinstance(value, Symbol)
            else adopted(getattr(np, name)(value, *given, **named))
        )

    RULES[name] = whole
    return whole


def _rearrangement(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda value, *given, **named: value.rearranged(lambda places: function(places, *given, **named))


def _reshape(value: Symbol, shape: Any, order: str = "C") -> Any:
    if order != "C" or value.strides != layout.packed_strides(value.shape) or not value.size:
        return value.rearranged(lambda places: places.reshape(shape, order=order))
    found = np.broadcast_to(False, value.size).reshape(shape).shape
    return value.view_as(value.offset, found, layout.packed_strides(found))


def _copy(value: Symbol, order: str = "C") -> Any:
    window = value.window
    return result(layout.packed(window) if 0 in window.strides else window, value.boolean)


copy, reshape = linear(_copy, "copy"), linear(_reshape, "reshape")
linear(lambda value, order="C": _reshape(value, -1, order), "ravel")
for _name in (  # noqa: SIM905
    "transpose swapaxes moveaxis squeeze expand_dims broadcast_to atleast_1d atleast_2d flip flipud fliplr "
    "roll tile repeat "
    "take delete diagonal split array_split hsplit vsplit"
).split():
    linear(_rearrangement(getattr(np, _name)), _name)
linear(_rearrangement(np.lib.stride_tricks.sliding_window_view), "sliding_window_view")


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
    zero = [0.0] * (not codes.all())
    joined = layout.join([window_of(leaf) for leaf in zero + leaves], (sum(sizes) + len(zero),))
    return result(layout.gather(joined.node, codes - 1 + len(zero)), all(map(is_boolean, leaves)))


def _joining(name: str) -> None:
    def rule(values: Any, *given: Any, **named: Any) -> Any:
        parts = list(values) if isinstance(values, Traced) or name != "block" else values
        whole = parts if name == "block" else [operand(part) for part in parts]
        return assembled(lambda codes: getattr(np, name)(codes, *given, **named), whole)

    RULES[name] = rule


for _name in ("concatenate", "stack", "hstack", "vstack", "column_stack", "dstack", "block"):
    _joining(_name)
for _name in ("diag", "triu", "tril"):
    linear(lambda value, k=0, name=_name: assembled(lambda codes: getattr(np, name)(codes, k), value), _name)


def _pad(value: Any, widths: Any, mode: Any = "constant") -> Any:
    if mode not in ("constant", "edge", "reflect", "symmetric", "wrap"):
        refuse(f"numpy.pad in mode {mode}")
    return assembled(lambda codes: np.pad(codes, widths, mode), value)


def _stacked(values: Any) -> Any:
    parts = [part if type(part) is Symbol and part.free else operand(part) for part in values]
    if any(map(is_complex, parts)):
        return Complex(array([part.real for part in parts]), array([part.imag for part in parts]))
    if len({shape_of(part) for part in parts}) > 1:
        raise ValueError("an array's rows must have one shape")
    joined = layout.join([window_of(part) for part in parts], (len(parts), *shape_of(parts[0])))
    return result(joined, all(map(is_boolean, parts)))


def array(value: Any, dtype: Any = None, *, copy: Any = True, ndmin: int = 0, order: Any = None) -> Any:
    if not has_symbols(value):
        return adopted(np.array(value, dtype, ndmin=ndmin))
    found = (RULES["copy"](value) if copy else value) if isinstance(value, Traced) else _stacked(value)
    wanted = found.dtype if dtype is None else np.dtype(dtype)
    if wanted == np.complex128 and not is_complex(found):
        found = Complex(found, 0.0)
    elif wanted == np.bool_ and not is_boolean(found):
        found = found != 0
    elif is_boolean(found) and (wanted == np.float64 or wanted == np.int64):
        found = Symbol(window_of(found))
    elif wanted != found.dtype:
        found = (
            refuse(f"a conversion to {wanted}", "Stay in float64.")
            if has_symbols(lowered(found))
            else np.array(lowered(found), wanted)
        )
    return reshape(found, (1,) * (ndmin - found.ndim) + found.shape) if ndmin > found.ndim else found


def _as_array(value: Any, dtype: Any = None, order: Any = None) -> Any:
    return array(value, dtype, copy=None)


def _full(shape: Any, value: Any, dtype: Any = None) -> Any:
    return array(RULES["broadcast_to"](operand(value), shape), dtype)


def _like(fill: float) -> Callable[..., Any]:
    return lambda model, dtype=None, shape=None: adopted(
        np.full(operand(model).shape if shape is None else shape, fill, dtype or operand(model).dtype)
    )


def _broadcast_arrays(*values: Any) -> Any:
    shape = np.broadcast_shapes(*(shape_of(operand(value)) for value in values))
    return tuple(RULES["broadcast_to"](value, shape) for value in values)


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    return start + RULES["outer_of"]("multiply", np.linspace(0, 1, num, endpoint), stop - start)


linear(_pad, "pad")
RULES.update(
    array=array,
    asarray=_as_array,
    asanyarray=_as_array,
    ascontiguousarray=_as_array,
    fromiter=lambda values, dtype, count=-1: array(list(values), dtype),
    append=lambda a, b, axis=None: assembled(
        lambda codes: np.append(codes[0], codes[1], axis), [operand(a), operand(b)]
    ),
    insert=lambda a, at, b, axis=None: assembled(lambda c: np.insert(c[0], at, c[1], axis), [operand(a), operand(b)]),
    full=_full,
    full_like=lambda model, value, dtype=None: _full(shape_of(operand(model)), value, dtype or np.asarray(0.0).dtype),
    zeros_like=_like(0),
    empty_like=_like(0),
    ones_like=_like(1),
    broadcast_arrays=_broadcast_arrays,
    linspace=_linspace,
    shape=lambda value: operand(value).shape,
    ndim=lambda value: operand(value).ndim,
    size=lambda value, axis=None: operand(value).size if axis is None else operand(value).shape[axis],
    isscalar=lambda value: isinstance(value, Traced) and not value.shape,
    iscomplexobj=lambda value: is_complex(operand(value)),
    real=lambda value: operand(value).real,
    imag=lambda value: operand(value).imag,
)
