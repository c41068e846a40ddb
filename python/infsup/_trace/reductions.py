"""NumPy's sums, products and extremes."""

from __future__ import annotations

import functools
import itertools
import math
import operator
import string
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._trace import layout
from infsup._trace.dtypes import is_narrow, refuse_dtype
from infsup._trace.elementwise import (
    absolute,
    bilinear,
    exp,
    log,
    maximum,
    minimum,
    multiply,
    sqrt,
    ufunc,
    where,
)
from infsup._trace.layout import Window
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.shapes import linear, reshape
from infsup._trace.symbols import (
    Complex,
    Symbol,
    as_number,
    is_boolean,
    is_complex,
    operand,
    primitive,
    shape_of,
    window_of,
)
from infsup._trace.tape import OPERATIONS, current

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


def _contract(a: Any, first: str, b: Any, second: str, kept: str) -> Any:
    """As einsum does it, for two operands."""
    if is_complex(a) or is_complex(b):
        return bilinear(lambda p, q: _contract(p, first, q, second, kept))(a, b)
    if not isinstance(a, Traced) and not isinstance(b, Traced):
        return np.einsum(f"{first},{second}->{kept}", as_number(a), as_number(b))
    windows, lengths = [window_of(a), window_of(b)], dict.fromkeys(kept + first + second, 1)
    for letter, length in zip(first + second, windows[0].shape + windows[1].shape, strict=True):
        if length != 1 and lengths[letter] not in (1, length):
            raise ValueError("the shapes of a product do not match")
        lengths[letter] = length if length != 1 else lengths[letter]
    aligned = []
    for window, letters in zip(windows, (first, second), strict=True):
        strides = dict.fromkeys(lengths, 0)
        for letter, length, stride in zip(letters, window.shape, window.strides, strict=True):
            strides[letter] += stride * (length != 1)
        aligned.append(Window(window.node, window.offset, tuple(lengths.values()), tuple(strides.values())))
    return Symbol(layout.compute("contract", aligned, len(lengths) - len(kept)))


def _refuse_booleans(operation: str) -> None:
    """Their own sums and products are Boolean too, so the result depends on the order that NumPy chooses."""
    refuse(f"{operation}, of Booleans,", "Convert them with astype(float).")


def _multi_dot(values: Any) -> Any:
    values = list(map(operand, values))
    if sum(map(is_boolean, values)) > 1:
        _refuse_booleans("multi_dot")
    narrow = [own.dtype for own in values if is_narrow(own.dtype)]
    if narrow and sum(own.dtype not in (float, complex) for own in values) > 1:
        refuse_dtype(narrow[0])
    return functools.reduce(_dot, values)


def _einsum(subscripts: str, *given: Any, optimize: Any = False) -> Any:
    values, (inputs, arrow, output) = [operand(value) for value in given], subscripts.replace(" ", "").partition("->")
    spare = "".join(letter for letter in string.ascii_letters if letter not in subscripts)
    widths = [
        len(shape_of(value)) - len(term.replace(".", "")) for value, term in zip(values, inputs.split(","), strict=True)
    ]
    dots = spare[: max(widths)]
    terms = [
        term.replace("...", dots[len(dots) - width :]) for term, width in zip(inputs.split(","), widths, strict=True)
    ]
    once = "".join(sorted(letter for letter in inputs if letter.isalpha() and inputs.count(letter) == 1))
    output = output.replace("...", dots) if arrow else dots + once
    if optimize and len(values) > 1:
        alone = {letter for letter in once if letter not in output}
        masks = [term for value, term in zip(values, terms, strict=True) if is_boolean(value)]
        if len(masks) > 1 or not alone.isdisjoint("".join(masks)):
            _refuse_booleans("an einsum that is optimized")
    values, terms = (values, terms) if len(values) > 1 else ([*values, 1.0], [*terms, ""])
    found, letters = values[0], terms[0]
    for k in range(1, len(values)):
        needed = output + "".join(terms[k + 1 :])
        kept = output if k == len(values) - 1 else "".join(c for c in dict.fromkeys(letters + terms[k]) if c in needed)
        found, letters = _contract(found, letters, values[k], terms[k], kept), kept
    return found


def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = operand(a), operand(b)
    first, second = list(string.ascii_lowercase[: a.ndim]), list(string.ascii_uppercase[: b.ndim])
    pairs = (
        zip(range(-axes, 0), range(axes), strict=True)
        if isinstance(axes, int)
        else zip(*map(np.atleast_1d, axes), strict=True)
    )
    for i, j in pairs:
        second[j] = first[i]
    kept = [letter for letter in first + second if (letter in first) != (letter in second)]
    return _contract(a, "".join(first), b, "".join(second), "".join(kept))


def _matmul(a: Any, b: Any) -> Any:
    if not (shape_of(a) and shape_of(b)) or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise ValueError("the shapes of a matrix product do not match")
    stack = string.ascii_uppercase[: max(a.ndim, b.ndim, 2) - 2]
    rows, cols = "i" * (a.ndim > 1), "j" * (b.ndim > 1)
    return _contract(a, (stack + rows + "k")[-a.ndim :], b, (stack + "k" + cols)[-b.ndim :], stack + rows + cols)


def _dot(a: Any, b: Any, last: int = 2) -> Any:
    a, b = operand(a), operand(b)
    return _tensordot(a, b, ([-1], [-min(b.ndim, last)])) if shape_of(a) and shape_of(b) else multiply(a, b)


def outer_of(name: str, a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    return RULES[name](reshape(a, shape_of(a) + (1,) * len(shape_of(b))) if shape_of(a) else a, b)


def _kron(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    if not (shape_of(a) and shape_of(b)):
        return multiply(a, b)
    if max(a.ndim, b.ndim) == 1:
        return reshape(outer_of("multiply", a, b), -1)
    blocks = RULES["transpose"](outer_of("multiply", RULES["atleast_2d"](a), RULES["atleast_2d"](b)), (0, 2, 1, 3))
    return reshape(blocks, (blocks.shape[0] * blocks.shape[1], -1))


def _convolve(a: Any, b: Any, mode: str = "full") -> Any:
    short, long = sorted((RULES["atleast_1d"](a), RULES["atleast_1d"](b)), key=len)
    padded = RULES["pad"](long, len(short) - 1)
    first, length = {
        "full": (0, None),
        "same": ((len(short) - 1) // 2, len(long)),
        "valid": (len(short) - 1, len(long) - len(short) + 1),
    }[mode]
    return matmul(RULES["sliding_window_view"](padded, len(short))[first:][:length], short[::-1])


def _cross(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    return multiply(a[..., [1, 2, 0]], b[..., [2, 0, 1]]) - multiply(a[..., [2, 0, 1]], b[..., [1, 2, 0]])


def sparse_product(matrix: Any, value: Any) -> Any:
    """One of SciPy's sparse matrices times a vector or a matrix."""
    value = operand(value)
    if not isinstance(value, Traced):
        return matrix @ value
    if isinstance(value, Complex):
        return Complex(sparse_product(matrix, value.real), sparse_product(matrix, value.imag))
    if value.ndim not in (1, 2) or matrix.ndim != 2 or len(value) != matrix.shape[1] or matrix.dtype.kind == "c":
        refuse("this sparse product")
    rows, (node, offset, shape, strides) = matrix.tocsr(), window_of(value)
    record = (OPERATIONS["sparse"], rows.shape[0], math.prod(shape[1:]), 1, node, offset, strides[0], strides[-1], 0)
    table = np.array(rows.data, float), rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
    return Symbol(layout.whole(current.tape.add(record, table), (rows.shape[0], *shape[1:])))


total = linear(_total, "sum")
mean = linear(
    lambda value, axis=None, *, keepdims=False: _total(value, axis, keepdims=keepdims) / _count(value, axis), "mean"
)
matmul = ufunc("matmul", _matmul, _matmul)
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
    einsum=_einsum,
    tensordot=_tensordot,
    dot=_dot,
    inner=lambda a, b: _dot(a, b, 1),
    vdot=lambda a, b: _dot(RULES["conjugate"](reshape(a, -1)), reshape(b, -1)),
    outer=lambda a, b: outer_of("multiply", reshape(a, -1), reshape(b, -1)),
    outer_of=outer_of,
    multi_dot=_multi_dot,
    kron=_kron,
    cross=_cross,
    convolve=_convolve,
)
