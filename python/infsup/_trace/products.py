"""NumPy's products of vectors, matrices and tensors, and SciPy's sparse ones."""

from __future__ import annotations

import functools
import math
import string
from typing import Any

import numpy as np

from infsup._trace import layout
from infsup._trace.dtypes import is_narrow, refuse_dtype
from infsup._trace.elementwise import (
    bilinear,
    multiply,
    ufunc,
)
from infsup._trace.layout import Window
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.shapes import reshape
from infsup._trace.symbols import (
    Complex,
    Symbol,
    as_number,
    is_boolean,
    is_complex,
    operand,
    shape_of,
    window_of,
)
from infsup._trace.tape import OPERATIONS, current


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
    if not second and type(b) is float and b == 1 and len(lengths) == len(kept):
        return Symbol(aligned[0])  # a transpose or a diagonal, which keeps the signs of zeros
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


matmul = ufunc("matmul", _matmul, _matmul)
RULES.update(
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
