"""Wraps a function of one point in a Numba loop with the C signature. Imported only when Numba is wanted."""

from __future__ import annotations

import types as python_types
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError

_POINTER = types.CPointer(types.float64)
_SIGNATURE = types.intc(_POINTER, types.int64, _POINTER, types.int64, types.int64, _POINTER, types.int64, types.voidptr)
_VECTOR = types.Array(types.float64, 1, "C")


def _jit(function: Any, **options: Any) -> Any:
    return numba.njit(function, error_model="numpy", **options)


def _with_helpers_compiled(function: Any, seen: dict[Any, Any]) -> Any:
    """A copy of `function` in which the plain Python functions that it calls are compiled too."""

    def convert(value: Any) -> Any:
        value = getattr(value, "_python_function", value)
        if not isinstance(value, python_types.FunctionType) or value.__module__.split(".")[0] in ("numpy", "numba"):
            return value
        if value not in seen:
            seen[value] = value
            seen[value] = _jit(_with_helpers_compiled(value, seen))
        return seen[value]

    names = {
        name: convert(function.__globals__[name]) for name in function.__code__.co_names if name in function.__globals__
    }
    cells = tuple(python_types.CellType(convert(cell.cell_contents)) for cell in function.__closure__ or ())
    return python_types.FunctionType(
        function.__code__, function.__globals__ | names, function.__name__, function.__defaults__, cells
    )


def compile_loop(function: Callable[..., Any], name: str, x_kind: str, y_kind: str, args: tuple[Any, ...]) -> Any:
    """`x_kind` is "vector" or "none"; `y_kind` is "vector", "scalar", "index" or "none"."""
    if not isinstance(function, python_types.FunctionType):
        raise TypeError(f"{name}: infsup.compiled needs a plain function or lambda, not {function!r:.80}")
    inner = _jit(_with_helpers_compiled(function, {}), forceinline=True)
    if x_kind == "none":
        call = _jit(lambda x, y: inner(y, *args), forceinline=True)
    elif y_kind == "none":
        call = _jit(lambda x, y: inner(x, *args), forceinline=True)
    else:
        call = _jit(lambda x, y: inner(x, y, *args), forceinline=True)
    y_type = {"vector": _VECTOR, "index": types.int64}.get(y_kind, types.float64)
    try:
        call.compile((_VECTOR.copy(readonly=True), y_type))
    except (NumbaError, AttributeError):
        # Perhaps it writes to x, which Numba reports in either way; then it gets a copy.
        writer = call
        call = _jit(lambda x, y: writer(x.copy(), y))
        try:
            call.compile((_VECTOR.copy(readonly=True), y_type))
        except NumbaError as error:
            raise TypeError(f"Numba cannot compile {name}; pass it without infsup.compiled, or see above") from error
    call.disable_compile()
    store = _storer(call.nopython_signatures[0].return_type, name)
    return numba.cfunc(_SIGNATURE, error_model="numpy")(_loop(call, store, y_kind))


def _storer(result_type: Any, name: str) -> Any:
    def store_number(value: Any, out: Any, r: int, k: int, j: int) -> bool:
        out[j] = value
        return r == 1

    def store_vector(values: Any, out: Any, r: int, k: int, j: int) -> bool:
        if len(values) != r:
            return False
        for i in range(r):
            out[i * k + j] = values[i]
        return True

    flat = _jit(store_vector, forceinline=True)
    if isinstance(result_type, types.Float | types.Integer | types.Boolean):
        return _jit(store_number, forceinline=True)
    if isinstance(getattr(result_type, "dtype", None), types.Float | types.Integer | types.Boolean):
        return (
            flat
            if getattr(result_type, "ndim", 1) == 1
            else _jit(lambda v, out, r, k, j: flat(v.ravel(), out, r, k, j))
        )
    raise TypeError(f"{name} must return a real number or an array of them, but returns {result_type}")


def _loop(call: Any, store: Any, y_kind: str) -> Any:
    if y_kind == "vector":

        def over_vectors(x: Any, n: int, y: Any, m: int, k: int, out: Any, r: int, data: Any) -> int:
            decision, point, good = numba.carray(x, n), np.empty(m), True
            for j in range(k):
                for i in range(m):
                    point[i] = y[i * k + j]
                good &= store(call(decision, point), out, r, k, j)
            return good

        return over_vectors
    pickers = {"scalar": lambda y, j: y[j], "index": lambda y, j: int(y[j]), "none": lambda y, j: 0.0}
    pick = _jit(pickers[y_kind], forceinline=True)

    def over_numbers(x: Any, n: int, y: Any, m: int, k: int, out: Any, r: int, data: Any) -> int:
        decision, good = numba.carray(x, n), True
        for j in range(k):
            good &= store(call(decision, pick(y, j)), out, r, k, j)
        return good

    return over_numbers
