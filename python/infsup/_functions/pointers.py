"""Functions that the engines call through a C pointer."""

from __future__ import annotations

import ctypes
import importlib
from typing import Any

import numpy as np

from infsup._base.checks import Array, whole_number

_SIGNATURE = "int (double *, int64_t, double *, int64_t, int64_t, double *, int64_t, void *)"


class CompiledFunction:
    """A C function, given as a ctypes or cffi pointer, a Numba cfunc or a `scipy.LowLevelCallable`::

        int fun(const double *x, int64_t n, const double *y /* m by k, row-major */, int64_t m, int64_t k,
                double *out /* r by k, row-major */, int64_t r, void *data);

    It returns 1 on success and 0 on failure. With ``workers > 1`` several threads call it at once.

    Parameters
    ----------
    pointer
        The function.
    data
        Passed as its last argument: a contiguous NumPy array, a ctypes or cffi object, or an address.
    outputs
        The length r of a vector function of x alone.
    """

    def __init__(self, pointer: Any, data: Any = None, *, outputs: int = 1) -> None:
        self._pointer, self._data = pointer, data
        self._outputs = whole_number(outputs, "outputs", most=10**8)
        self._address, own_data = _function_address(pointer)
        self._data_address = own_data if data is None else _data_address(data)
        if not self._address:
            raise ValueError("pointer is null")

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a CompiledFunction is an address in this process and cannot be pickled; use save and restore")


def call_pointer(function: CompiledFunction, x: Array, y: Array, outputs: int) -> Array:
    """One call from Python, at one point."""
    address, size = ctypes.c_void_p, ctypes.c_int64
    call = ctypes.CFUNCTYPE(ctypes.c_int, address, size, address, size, size, address, size, address)(function._address)
    x, y, out = np.array(x, float), np.array(y, float).reshape(-1), np.empty(outputs)
    if not call(x.ctypes.data, x.size, y.ctypes.data, y.size, 1, out.ctypes.data, outputs, function._data_address):
        raise RuntimeError(f"a compiled function reported failure at x = {x}, y = {y}")
    return out


def _is_cffi(value: Any) -> bool:
    return type(value).__module__ == "_cffi_backend"


def _cffi_address(value: Any) -> int:
    return int(importlib.import_module("cffi").FFI().cast("uintptr_t", value))


def _require_eight_arguments(count: int) -> None:
    if count != 8:
        raise TypeError(f"pointer takes {count} arguments, but must have the type {_SIGNATURE}")


def _function_address(pointer: Any) -> tuple[int, int]:
    if hasattr(pointer, "address") and hasattr(pointer, "ctypes"):
        pointer = pointer.ctypes
    if isinstance(pointer, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        if pointer.argtypes is not None:
            _require_eight_arguments(len(pointer.argtypes))
        return ctypes.cast(pointer, ctypes.c_void_p).value or 0, 0
    if _is_cffi(pointer):
        _require_eight_arguments(len(getattr(importlib.import_module("cffi").FFI().typeof(pointer), "args", ())))
        return _cffi_address(pointer), 0
    if type(pointer).__name__ == "LowLevelCallable":
        _require_eight_arguments(pointer.signature.count(",") + 1)
        capsule, address = tuple.__getitem__(pointer, 0), ctypes.c_void_p
        read = ctypes.PYFUNCTYPE(address, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
        context = ctypes.PYFUNCTYPE(address, ctypes.py_object)(("PyCapsule_GetContext", ctypes.pythonapi))
        return read(capsule, pointer.signature.encode()), context(capsule) or 0
    raise TypeError(
        f"pointer must be a ctypes or cffi function, a Numba cfunc or a LowLevelCallable, not {pointer!r:.80}. "
        "For a Python function, use infsup.compiled."
    )


def _data_address(data: Any) -> int:
    if isinstance(data, np.ndarray):
        if not data.flags.forc:
            raise ValueError("data must be a contiguous array")
        return data.ctypes.data
    if isinstance(data, int):
        return data
    if _is_cffi(data):
        return _cffi_address(data)
    try:
        by_value = isinstance(data, ctypes.Structure | ctypes._SimpleCData) and not isinstance(data, ctypes.c_void_p)
        return ctypes.addressof(data) if by_value else ctypes.cast(data, ctypes.c_void_p).value or 0
    except ctypes.ArgumentError:
        raise TypeError(
            f"data must be a NumPy array, a ctypes or cffi object or an address, not {data!r:.80}"
        ) from None
