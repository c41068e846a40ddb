"""NumPy's reductions along axes, and what is built from them."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._trace import layout
from infsup._trace.elementwise import (
    absolute,
    exp,
    log,
    maximum,
    minimum,
    multiply,
    sqrt,
    where,
)
from infsup._trace.layout import Window
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.shapes import linear, reshape
from infsup._trace.symbols import (
    Symbol,
    as_number,
    is_complex,
    operand,
    primitive,
    shape_of,
    window_of,
)
from infsup._trace.tape import current

_REDUCTIONS = {"add": "sum", "multiply": "prod", "maximum": "max", "minimum": "min", "logaddexp": "logsumexp"}
_ASSOCIATIVE = frozenset(
    "fmax fmin hypot logical_and logical_or logical_xor bitwise_and bitwise_or bitwise_xor".split()  # noqa: SIM905
)
# NumPy's vector loops for some others, such as power, do not go from entry to entry when they reduce.
_ORDERED = frozenset(["subtract", "divide"])


def _axes(ndim: int, axis: Any) -> list[int]:
    return (
        list(range(ndim))
        if axis is None
        else [range(ndim)[own] for own in (axis if isinstance(axis, tuple) else (axis,))]
    )


def _along(operation: str, values: list[Any], axis: Any, keepdims: bool) -> Any:
    shape = values[0].shape
    reduced = _axes(len(shape), axis)
    order = [own for own in range(len(shape)) if own not in reduced] + reduced
    windows = [layout.broadcast(window_of(value), shape) for value in values]
    turned = [
        Window(w.node, w.offset, tuple(shape[i] for i in order), tuple(w.strides[i] for i in order)) for w in windows
    ]
    found = Symbol(layout.compute(operation, turned, len(reduced)))
    return reshape(found, [1 if i in reduced else length for i, length in enumerate(shape)]) if keepdims else found


def _total(value: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    if dtype is not None and not (np.can_cast(value.dtype, dtype) and np.dtype(dtype).itemsize >= 8):
        refuse(f"a sum in {np.dtype(dtype)}", "Stay in float64.")
    return _along("contract", [value, 1.0], axis, keepdims)


def _count(value: Any, axis: Any) -> int:
    return math.prod(value.shape[own] for own in _axes(value.ndim, axis))


def _largest(value: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None) -> Any:
    if not value.size:
        refuse("a maximum of nothing")
    found = _along("largest", [value], axis, keepdims)
    return found if initial is None else maximum(found, initial)


def _smallest(value: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None) -> Any:
    found = -_largest(primitive("negative", value), axis, keepdims=keepdims)
    return found if initial is None else minimum(found, initial)


def _any(value: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _total(value != 0, axis, keepdims=keepdims) > 0


def _all(value: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _total(value == 0, axis, keepdims=keepdims) < 1


def _real(name: str, rule: Callable[..., Any]) -> None:
    def checked(value: Any, *given: Any, **named: Any) -> Any:
        value = operand(value)
        if not isinstance(value, Traced) and hasattr(np, name):
            return getattr(np, name)(value, *given, **named)
        return refuse(f"the complex form of {name}") if is_complex(value) else rule(value, *given, **named)

    RULES[name] = checked


def scan(name: str, value: Any, axis: int | None = None) -> Any:
    """Running results of an associative operation, by doubling (Hillis and Steele)."""
    value, shift = reshape(value, -1) if axis is None else RULES["swapaxes"](value, 0, axis), 1
    # The signs of the zeros in a complex product depend on the order of its factors.
    if name == "multiply" and is_complex(value) and len(value) > 2 and not current.tape.may_drop_zero_signs():
        value, shift = RULES["stack"](list(itertools.accumulate(value, multiply))), len(value)
    while shift < len(value):
        value, shift = RULES["concatenate"]([value[:shift], RULES[name](value[:-shift], value[shift:])]), 2 * shift
    return value if axis is None else RULES["swapaxes"](value, 0, axis)


def fold(name: str, value: Any, axis: int | None = 0) -> Any:
    """An associative and commutative operation along an axis, by halves."""
    value = reshape(value, -1) if axis is None else RULES["moveaxis"](value, axis, 0)
    while (half := len(value) // 2) > 0:
        pairs = RULES[name](value[:half], value[half : 2 * half])
        value = RULES["concatenate"]([pairs, value[-1:]]) if len(value) % 2 else pairs
    return value[0]


def _in_order(name: str, value: Any, axis: int) -> list[Any]:
    value = operand(value)
    if value.dtype.kind != "f" or name not in _ORDERED:
        refuse(f"a reduction by numpy.{name}", "Write it as a loop.")
    return list(itertools.accumulate(RULES["moveaxis"](value, axis, 0), RULES[name]))


def reduce(name: str, value: Any, axis: Any = 0, *, keepdims: bool = False) -> Any:
    """The method of a ufunc."""
    value = operand(value)
    if name in _REDUCTIONS:
        return RULES[_REDUCTIONS[name]](value, axis, keepdims=keepdims)
    found = fold(name, value, axis) if name in _ASSOCIATIVE else _in_order(name, value, axis)[-1]
    return _with_axes(absolute(found) if name == "hypot" else found, value, axis, keepdims)


def accumulate(name: str, value: Any, axis: int = 0) -> Any:
    """The method of a ufunc."""
    if name in _ASSOCIATIVE or name in _REDUCTIONS:
        return scan(name, as_number(operand(value)) if name in _REDUCTIONS else operand(value), axis)
    return RULES["stack"](_in_order(name, value, axis), axis)


def _with_axes(found: Any, value: Any, axis: Any, keepdims: bool) -> Any:
    return RULES["expand_dims"](found, tuple(_axes(value.ndim, axis))) if keepdims else found


def _product(value: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    value = operand(value)
    return _with_axes(fold("multiply", value, axis), value, axis, keepdims)


def _diff(value: Any, n: int = 1, axis: int = -1) -> Any:
    before, difference = (slice(None),) * range(value.ndim)[axis], RULES["not_equal" if value.boolean else "subtract"]
    for _ in range(n):
        value = difference(value[(*before, slice(1, None))], value[(*before, slice(-1))])
    return value


def _squares(value: Any, axis: Any, keepdims: bool) -> Any:
    parts = [part for part in (value.real, value.imag)] if is_complex(value) else [value]  # noqa: C416
    sums = [
        _along("contract", [p, p], axis, keepdims) if isinstance(p, Symbol) else np.sum(p * p, axis, keepdims=keepdims)
        for p in parts
    ]
    return functools.reduce(RULES["add"], sums)


def _variance(value: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    return _squares(value - mean(value, axis, keepdims=True), axis, keepdims) / max(_count(value, axis) - ddof, 0)


def _norm(value: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    value = operand(value)
    if ord in (None, "fro") or (ord == 2 and len(_axes(value.ndim, axis)) == 1):
        return sqrt(_squares(value, axis, keepdims))
    if len(_axes(value.ndim, axis)) != 1 or ord in (0, "nuc"):
        refuse("this matrix norm", "State a spectral norm as a maximum over a Ball.")
    if abs(ord) == math.inf:
        return (_largest if ord > 0 else _smallest)(absolute(value), axis, keepdims=keepdims)
    return total(absolute(value) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _logsumexp(value: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    if b is not None:
        value, b = RULES["broadcast_arrays"](value, b)
        if is_complex(b):
            refuse("the complex form of logsumexp")
    shift = primitive("frozen", _largest(value, axis, keepdims=True))
    terms = exp(value - shift)
    found = shift + log(total(terms if b is None else multiply(b, terms), axis, keepdims=True))
    return found if keepdims else RULES["squeeze"](found, tuple(_axes(value.ndim, axis)))


def _trapezoid(values: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    values, widths = operand(values), operand(dx if x is None else x)
    axis = range(values.ndim)[axis] - values.ndim
    after = (slice(None),) * (-1 - axis)
    if x is not None:
        widths = RULES["diff"](widths)[:, *[None] * len(after)] if widths.ndim == 1 else RULES["diff"](widths, 1, axis)
    if shape_of(widths)[values.ndim :]:
        refuse("a trapezoid rule with more axes in its widths than in its heights")
    return total(multiply(values[..., 1:, *after] + values[..., :-1, *after], widths), axis) / 2


def _average(value: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return mean(value, axis)
    value, weights = as_number(operand(value)), as_number(operand(weights))
    if weights.shape != value.shape:
        value, axis = RULES["moveaxis"](value, axis, -1), -1
    return total(multiply(value, weights), axis) / total(weights, axis)


def _round(value: Any, decimals: int = 0) -> Any:
    rint, power = RULES["rint"], 10.0 ** abs(operator.index(decimals))
    return rint(value * power) / power if decimals > 0 else rint(value / power) * power if decimals else rint(value)


def _clip(value: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = a_min if min is None else min, a_max if max is None else max
    value = value if low is None else maximum(value, low)
    return value if high is None else minimum(value, high)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = where(condition, choice, default)
    return default


total = linear(_total, "sum")
mean = linear(
    lambda value, axis=None, *, keepdims=False: _total(value, axis, keepdims=keepdims) / _count(value, axis), "mean"
)
linear(_diff, "diff")
linear(lambda value, axis=None: scan("add", as_number(value), axis), "cumsum")
linear(lambda value: total(RULES["diagonal"](value), -1), "trace")
RULES["linalg.diagonal"] = lambda value, *, offset=0: RULES["diagonal"](value, offset, -2, -1)
RULES["linalg.trace"] = lambda value: total(RULES["linalg.diagonal"](value), -1)
_REAL_ONLY: dict[str, Callable[..., Any]] = {
    "max": _largest,
    "amax": _largest,
    "min": _smallest,
    "amin": _smallest,
    "ptp": lambda value, axis=None: _largest(value, axis) - _smallest(value, axis),
    "any": _any,
    "all": _all,
    "count_nonzero": lambda value, axis=None: _total(value != 0, axis),
    "var": _variance,
    "std": lambda *given, **named: sqrt(_variance(*given, **named)),
    "round": _round,
    "logsumexp": _logsumexp,
    "softmax": lambda value, axis=None: exp(value - _logsumexp(value, axis, keepdims=True)),
    "log_softmax": lambda value, axis=None: value - _logsumexp(value, axis, keepdims=True),
}
for _name, _rule in _REAL_ONLY.items():
    _real(_name, _rule)
RULES.update(
    prod=_product,
    cumprod=lambda value, axis=None: scan("multiply", value, axis),
    norm=_norm,
    trapezoid=_trapezoid,
    trapz=_trapezoid,
    average=_average,
    clip=_clip,
    select=_select,
)
