"""What a sealed function finds in place of NumPy, `math`, SciPy's special functions and the builtins.

Each stand-in follows a rule if it meets a symbol, and otherwise calls the real thing, which must have no side effect.
"""

from __future__ import annotations

import builtins
import functools
import itertools
import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._trace import interpolation  # noqa: F401  (it fills RULES)
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.polynomials import SERIES, Poly1d, Series
from infsup._trace.reductions import fold, outer_of, scan, sparse_product
from infsup._trace.shapes import array, assembled
from infsup._trace.symbols import Complex, adopted, has_symbols, lowered, operand
from infsup._trace.tape import Untraceable

_PURE_MODULES = ("numpy.linalg", "numpy.polynomial", "numpy.fft", "numpy.lib.stride_tricks", "scipy.special")
# In the top level of NumPy: files, printing, global settings, and wrappers of other functions.
_IMPURE = (
    "save",
    "load",
    "set",
    "get",
    "from",
    "gen",
    "print",
    "show",
    "info",
    "test",
    "memmap",
    "vectorize",
    "nditer",
)
_RENAMED = {
    "asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2", "asinh": "arcsinh", "acosh": "arccosh",
    "atanh": "arctanh", "pow": "power", "fsum": "sum", "phase": "angle", "around": "round",
}  # fmt: skip
_REDUCTIONS = {"add": "sum", "maximum": "max", "minimum": "min", "logaddexp": "logsumexp"}


class Function:
    def __init__(self, real: Any, label: str, rule: Callable[..., Any] | None) -> None:
        self._real, self._label, self._rule = real, label, rule

    def __call__(self, *given: Any, **named: Any) -> Any:
        if not (has_symbols(given) or (named and has_symbols(list(named.values())))):
            return adopted(self._real(*given, **named))
        out = named.pop("out", None)
        if out is not None:
            out[...] = self(*given, **named)
            return out
        if self._rule is not None:
            return self._rule(*given, **named)
        given, named = lowered(given), {name: lowered(value) for name, value in named.items()}
        return refuse(self._label) if has_symbols([given, *named.values()]) else self(*given, **named)


class Ufunc(Function):
    def __init__(self, real: Any, label: str, rule: Callable[..., Any] | None) -> None:
        super().__init__(real, label, rule)
        name, known = real.__name__, rule is not None

        def reduce(value: Any, axis: Any = 0) -> Any:
            return RULES[_REDUCTIONS[name]](value, axis) if name in _REDUCTIONS else fold(name, value, axis)

        self.outer = Function(real.outer, f"{label}.outer", functools.partial(outer_of, name) if known else None)
        self.reduce = Function(real.reduce, f"{label}.reduce", reduce if known else None)
        self.accumulate = Function(real.accumulate, f"{label}.accumulate", lambda a, axis=0: scan(name, a, axis))


class Cast:
    """A type of number, as a function and as a dtype."""

    def __init__(self, real: Any) -> None:
        self.real, self.dtype = real, np.dtype(real)

    def __call__(self, *given: Any) -> Any:
        given = lowered(given)
        if not has_symbols(given):
            return self.real(*given)
        if len(given) == 2:
            return Complex(*given)
        if self.real is bool:
            return bool(given[0])
        if self.real in (float, int, complex) and given[0].shape:
            raise TypeError("only a single number can be converted")
        return array(given[0], self.dtype)


class Concatenator:
    """`numpy.r_` or `numpy.c_`."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getitem__(self, key: Any) -> Any:
        if not has_symbols(key):
            return adopted(self._real[key])
        parts = [
            np.r_[part] if isinstance(part, slice) else operand(part)
            for part in (key if isinstance(key, tuple) else (key,))
        ]
        return assembled(lambda codes: self._real[tuple(codes)], parts)


class Sparse:
    """One of SciPy's sparse matrices."""

    __array_ufunc__ = None

    def __init__(self, matrix: Any) -> None:
        self._matrix, self.shape = matrix, matrix.shape

    @property
    def T(self) -> Sparse:
        return Sparse(self._matrix.T)

    def dot(self, value: Any) -> Any:
        return sparse_product(self._matrix, value)

    __matmul__ = dot

    def __rmatmul__(self, value: Any) -> Any:
        return sparse_product(self._matrix.T, value.T).T

    def toarray(self) -> Any:
        return adopted(self._matrix.toarray())


def _errstate(**settings: Any) -> Any:
    if not set(settings.values()) <= {"ignore", "warn"}:
        raise Untraceable("numpy.errstate turns a NaN into an error")
    return np.errstate(**settings)


def _extreme(name: str, real: Callable[..., Any]) -> Callable[..., Any]:
    def pick(*given: Any, **named: Any) -> Any:
        values = given[0] if len(given) == 1 else given
        if isinstance(values, Traced) and values.ndim == 1 and not named:
            return RULES[name](values)
        values = list(values)
        if (
            named
            or not has_symbols(values)
            or any(isinstance(v, list | tuple) or getattr(v, "size", 1) != 1 for v in values)
        ):
            return real(values, **named)
        return RULES[name](array(values)) if len(values) > 2 else functools.reduce(RULES[name + "imum"], values)

    return pick


def _sum(values: Any, start: Any = 0) -> Any:
    if isinstance(values, Traced) and values.size:
        return RULES["sum"](values, 0) if start == 0 else start + RULES["sum"](values, 0)
    return sum(values, start)


def _isinstance(value: Any, kinds: Any) -> bool:
    kinds = tuple(
        kind.real if isinstance(kind, Cast) else kind for kind in (kinds if isinstance(kinds, tuple) else (kinds,))
    )
    if isinstance(value, Traced):
        value = np.zeros(value.shape and 1, value.dtype)[()]
    elif not isinstance(value, int | float | complex | str | list | tuple | dict | np.ndarray | np.generic | None):
        raise Untraceable("it asks for the type of an object")
    return isinstance(value, kinds)


def _math(real: Any) -> Function:
    name = _RENAMED.get(real.__name__, real.__name__)
    special: dict[str, Any] = {
        "log": lambda a, base=None: RULES["log"](a) if base is None else RULES["log"](a) / RULES["log"](base),
        "hypot": lambda *sides: functools.reduce(RULES["hypot"], sides),
        "dist": lambda a, b: RULES["norm"](RULES["subtract"](a, b)),
    }
    if name in ("sum", "prod"):
        return Function(
            lambda values: (_sum if name == "sum" else math.prod)(values),
            name,
            lambda values: RULES[name](array(list(values))),
        )
    rule = special.get(name, RULES.get(name) if name not in ("remainder", "isclose") else None)
    if rule is not None and real.__module__ == "cmath":
        return Function(real, f"cmath.{name}", lambda z: rule(array(z, complex)))
    return Function(real, f"math.{real.__name__}", rule)


@functools.cache
def stand_in(real: Any) -> Any:
    """For a function or a type of a library that is known, or None."""
    name, module = getattr(real, "__name__", ""), getattr(real, "__module__", None) or ""
    if real in _SPECIAL:
        return _SPECIAL[real]
    if module in ("math", "cmath"):
        return _math(real)
    if isinstance(real, type) and issubclass(real, np.generic):
        return Cast(real) if real in (np.float64, np.float32, np.complex128, np.int64, np.int32, np.bool_) else real
    if name in SERIES and real is getattr(np.polynomial, name):
        return functools.partial(Series, name)
    at_top = getattr(np, name, None) is real and not name.startswith(_IMPURE)
    in_special = getattr(sys.modules.get("scipy.special"), name, None) is real
    if not name or isinstance(real, type) or not (at_top or in_special or module.startswith(_PURE_MODULES)):
        return None
    rule = RULES.get(f"polynomial.{name}" if module.startswith("numpy.polynomial") else _RENAMED.get(name, name))
    label = f"{'scipy.special' if in_special and not at_top else module or 'numpy'}.{name}"
    return (Ufunc if isinstance(real, np.ufunc) else Function)(real, label, rule)


_SPECIAL: dict[Any, Any] = {
    float: Cast(float),
    int: Cast(int),
    complex: Cast(complex),
    bool: Cast(bool),
    max: _extreme("max", max),
    min: _extreme("min", min),
    sum: _sum,
    round: Function(round, "round", RULES["round"]),
    isinstance: _isinstance,
    np.errstate: _errstate,
    np.poly1d: Poly1d,
    np.fromiter: RULES["fromiter"],
    np.ndarray: np.ndarray,
    np.finfo: np.finfo,
    np.dtype: np.dtype,
}
_HARMLESS = (
    "abs all any dict divmod enumerate filter frozenset iter len list map next pow range reversed set slice sorted "
    "tuple zip"
)
for _real in (
    *(getattr(builtins, name) for name in _HARMLESS.split()),
    *(getattr(operator, name) for name in "abs add sub mul truediv neg pow matmul itemgetter".split()),  # noqa: SIM905
    *(value for name, value in vars(itertools).items() if not name.startswith("_")),
    functools.reduce,
    functools.partial,
):
    _SPECIAL[_real] = _real
