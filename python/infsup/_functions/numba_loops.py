"""Wraps a function of one point in a Numba loop with the C signature. Imported only when Numba is wanted."""

from __future__ import annotations

import types as python_types
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.core.registry import cpu_target

from infsup._functions.frozen import cell_variables, global_variables, is_helper, unwrapped

_POINTER = types.CPointer(types.float64)
_SIGNATURE = types.intc(_POINTER, types.int64, _POINTER, types.int64, types.int64, _POINTER, types.int64, types.voidptr)
_VECTOR = types.Array(types.float64, 1, "C")
_NUMBER = types.Float | types.Integer | types.Boolean
# The options of a jitted function that change what it computes or checks.
_KEPT_OPTIONS = ("boundscheck", "fastmath", "error_model")


def _jit(function: Any, **options: Any) -> Any:
    return numba.njit(function, **{"error_model": "numpy"} | options)


class _Freezer:
    """Copies a function with its data as they are now, and compiles the plain Python functions that it calls."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options
        self._compiled: dict[Any, Any] = {}

    def value(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            # Numba keeps only the address of a large array.
            return np.array(value)
        if isinstance(value, tuple):
            return getattr(type(value), "_make", tuple)([self.value(entry) for entry in value])
        value = unwrapped(value)
        if not is_helper(value) or _has_overload(value):
            return value
        return self._compiled.get(value) or self.function(value)

    def function(self, original: Any, **options: Any) -> Any:
        names, cells = dict(original.__globals__), tuple(python_types.CellType() for _ in original.__closure__ or ())
        defaults = self.value(original.__defaults__)
        twin = python_types.FunctionType(original.__code__, names, original.__name__, defaults, cells)
        # Known before its variables are, since it may call itself.
        self._compiled[original] = _jit(twin, **self._options, **options)
        names.update({name: self.value(value) for name, value in global_variables(original).items()})
        for position, value in cell_variables(original).items():
            cells[position].cell_contents = self.value(value)
        return self._compiled[original]


def _has_overload(function: Any) -> bool:
    cpu_target.typing_context.refresh()
    try:
        cpu_target.typing_context.resolve_value_type(function)
    except (ValueError, NumbaError):
        return False
    return True


def compile_loop(
    given: Callable[..., Any], name: str, x_kind: str, y_kind: str, args: tuple[Any, ...]
) -> tuple[Any, Callable[..., Any], bool]:
    """The loop as a cfunc, the compiled function of one point, and whether that returns a single number.

    `x_kind` is "vector" or "none"; `y_kind` is "vector", "scalar", "index" or "none".
    """
    function = getattr(given, "py_func", given)
    if not isinstance(function, python_types.FunctionType):
        raise TypeError(f"{name}: infsup.compiled needs a plain function or lambda, not {function!r:.80}")
    chosen = getattr(given, "targetoptions", {})
    freezer = _Freezer({option: chosen[option] for option in _KEPT_OPTIONS if option in chosen})
    inner = freezer.function(function, forceinline=True, locals=dict(getattr(given, "locals", {})))
    args = freezer.value(args)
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
    result_type = call.nopython_signatures[0].return_type

    def at_point(*arguments: Any) -> Any:
        return call(arguments[0] if x_kind == "vector" else np.empty(0), 0.0 if y_kind == "none" else arguments[-1])

    loop = numba.cfunc(_SIGNATURE, error_model="numpy")(_loop(call, _storer(result_type, name), y_kind))
    return loop, at_point, isinstance(result_type, _NUMBER)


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
    if isinstance(result_type, _NUMBER):
        return _jit(store_number, forceinline=True)
    if isinstance(getattr(result_type, "dtype", None), _NUMBER):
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
