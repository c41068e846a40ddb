"""A graph computes in float64. This makes its values those of another dtype, or refuses."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.shapes import as_complex
from infsup._trace.symbols import as_number, is_boolean, is_complex
from infsup._trace.tape import current
from infsup._trace.undefined import magnitude, require

FLOAT_DTYPE = np.dtype(float)
_WIDE = frozenset(map(np.dtype, (float, complex, np.int64, bool)))
_LARGEST_EXACT = 2.0**53  # of the integers that floats hold without gaps


def is_narrow(dtype: Any) -> bool:
    """Whether arithmetic in it rounds or wraps where that of float64 does not."""
    return dtype not in _WIDE


def refuse_dtype(dtype: Any) -> NoReturn:
    refuse(f"arithmetic in {dtype}, or a conversion to it,", "Stay in float64.")


def widened(array: Any) -> Any:
    kind = array.dtype.kind
    return array.astype(complex if kind == "c" else float if kind == "f" or array.itemsize == 8 else np.int64)


def is_exact_in(dtype: Any, specimens: list[Any]) -> bool:
    """Whether values with these specimens keep their numbers in a dtype."""
    return dtype.kind in "fiuc" and all(np.can_cast(np.asarray(own).dtype, dtype) for own in specimens)


def converted(value: Any, dtype: Any, *, truncates: bool = False, wraps: bool = True) -> Any:
    """A rule's result as one of a dtype. Floats are cut to integers if it `truncates`. Python's integers never wrap."""
    if not isinstance(value, Traced):
        return np.asarray(value).astype(dtype, copy=False)[()]
    if dtype.kind == "b":
        return value if is_boolean(value) else value != 0
    if dtype.kind == "c":
        return as_complex(value)
    if is_complex(value):
        refuse("a conversion of a complex number to a real one", "Take its .real.")
    if dtype.kind == "f" or is_boolean(value):
        return as_number(value)
    value = RULES["trunc"](value) if truncates else value
    if wraps and not magnitude(value) < (limit := min(np.iinfo(dtype).max + 1.0, _LARGEST_EXACT)):
        require(abs(value) < limit)
    # An integer is never -0.
    return value if current.tape.may_drop_zero_signs() else value + 0.0
