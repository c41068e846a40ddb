"""Functions that the engines call through a C pointer."""

from __future__ import annotations

import ctypes
import importlib
import re
from typing import Any

import numpy as np

from infsup._base.checks import Array, whole_number

_SIGNATURE = "int (double *, int64_t, double *, int64_t, int64_t, double *, int64_t, void *)"
_64_BITS = re.compile(r"u?(long|longlong|int64_t|intptr_t)|s?size_t")
_NOT_64_BITS = re.compile(r"u?(byte|char|short|int|int(8|16|32)_t)|_?[bB]ool|float|(long)?double|void")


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
        The length r of a vector function.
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


def _require_signature(result: str, arguments: list[str] | None) -> None:
    """The types are named as in C. A name that is not known here may be a typedef of the right type, and passes."""
    if arguments is not None and len(arguments) != 8:
        raise TypeError(f"pointer takes {len(arguments)} arguments, but must have the type {_SIGNATURE}")
    wanted = re.findall(r"\w+(?: \*)?", _SIGNATURE)
    for position, (found, right) in enumerate(zip([result, *(arguments or ())], wanted, strict=False)):
        base = re.sub(r"\b(const|unsigned|signed|restrict)\b|[ *]", "", found) or "int"
        fits = {
            "int": base in ("int", "uint", "int32_t") or not _NOT_64_BITS.fullmatch(base),
            "int64_t": not _NOT_64_BITS.fullmatch(base),
            "double *": base in ("double", "void") or not (_NOT_64_BITS.fullmatch(base) or _64_BITS.fullmatch(base)),
        }.get(right, True)
        # Data may come as an address in an integer.
        if not fits or (("*" in found) != ("*" in right) and not (right == "void *" and _64_BITS.fullmatch(base))):
            what = f"argument {position}" if position else "result"
            raise TypeError(f"the {what} of pointer is {found}, not {right}; it must have the type {_SIGNATURE}")


def _c_name(ctype: Any) -> str:
    name = "void" if ctype is None else ctype.__name__
    # The pointer types of NumPy's ctypeslib are void pointers under other names.
    name = "void_p" if isinstance(ctype, type) and issubclass(ctype, ctypes.c_void_p) else name
    return re.sub(r"^LP_(.*)|(.*)_p$", r"\1\2 *", name).removeprefix("c_")


def _function_address(pointer: Any) -> tuple[int, int]:
    if hasattr(pointer, "address") and hasattr(pointer, "ctypes"):
        pointer = pointer.ctypes
    if isinstance(pointer, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        listed = None if pointer.argtypes is None else [*map(_c_name, pointer.argtypes)]
        _require_signature(_c_name(pointer.restype), listed)
        return ctypes.cast(pointer, ctypes.c_void_p).value or 0, 0
    if _is_cffi(pointer):
        kind = importlib.import_module("cffi").FFI().typeof(pointer)
        _require_signature(getattr(kind, "result", kind).cname, [each.cname for each in getattr(kind, "args", ())])
        return _cffi_address(pointer), 0
    if type(pointer).__name__ == "LowLevelCallable":
        result, _, arguments = pointer.signature.partition("(")
        _require_signature(result.strip(), [each.strip() for each in arguments.rstrip(")").split(",")])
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
