"""What a sealed function finds in place of Python's builtins, `math` and `cmath`."""

from __future__ import annotations

import builtins
import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._trace.calls import Operation, apply, number, operation, specimen_of, varies_in_type
from infsup._trace.dtypes import is_narrow
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.shapes import array, as_complex
from infsup._trace.symbols import Complex, as_number, is_complex, operand
from infsup._trace.tape import Detail, Untraceable, current
from infsup._trace.undefined import require_number
from infsup._trace.values import FLOAT, Array, Number, Substitute, fresh

_REAL_TYPES = (int, np.int64, float, np.float64)
_RENAMED = {
    "asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2", "asinh": "arcsinh", "acosh": "arccosh",
    "atanh": "arctanh", "pow": "power", "phase": "angle",
}  # fmt: skip
# By the type that they return. Those that are partial raise an error where the rule gives NaN.
_TOTAL = "atan atan2 asinh cbrt copysign cosh degrees erf erfc exp exp2 expm1 fabs hypot radians sinh tanh"
_PARTIAL = "acos acosh asin atanh cos log log10 log1p log2 pow sin sqrt tan"
_MATH: dict[str, tuple[type, bool]] = {
    **dict.fromkeys(_TOTAL.split(), (float, False)),
    **dict.fromkeys(_PARTIAL.split(), (float, True)),
    **dict.fromkeys(["ceil", "floor", "trunc"], (int, True)),
    **dict.fromkeys(["isfinite", "isinf", "isnan"], (bool, False)),
}
_CMATH = {**dict.fromkeys(["cos", "exp", "log", "sin", "sqrt"], complex), "phase": float}


class Builtin(Substitute):
    def __init__(self, real: Any, follow: Callable[..., Any]) -> None:
        self.real, self._follow = real, follow

    def __call__(self, *given: Any, **named: Any) -> Any:
        current.tape.check_clock()
        return self._follow(*given, **named)


class Cast(Substitute):
    """A type of number, as a function and as a dtype."""

    def __init__(self, real: Any) -> None:
        self.real, self.dtype, self._convert = real, np.dtype(real), Operation(real, "astype", self._rule)

    def __call__(self, *given: Any) -> Any:
        if self.real is bool:
            return bool(*given)
        if len(given) == 1 and type(given[0]) is Number and given[0].kind.is_float and self.real is float:
            return given[0] if given[0].kind is FLOAT else Number(FLOAT, given[0].value)
        return apply(self._convert, given)

    def _rule(self, value: Any, imag: Any = None) -> Any:
        if imag is not None:
            parts = as_number(operand(value)), as_number(operand(imag))
            return refuse("complex() of complex numbers") if any(map(is_complex, parts)) else Complex(*parts)
        return array(value) if issubclass(self.real, np.generic) else RULES["reshape"](value, ())


def _scalar(value: Any, kind: type) -> Any:
    """An argument of a function of `math` or `cmath`, converted as those do it."""
    if type(value) is Number and value.kind.is_float:
        return value.value if kind is float else as_complex(value.value)
    if isinstance(value, str | bytes):
        raise TypeError("must be a number")
    converted = CASTS[kind](value)
    return converted.value if type(converted) is Number else converted


def _logarithm(value: Any, base: Any = None) -> Any:
    return RULES["log"](value) if base is None else RULES["divide"](RULES["log"](value), RULES["log"](base))


def _hypot(*sides: Any) -> Any:
    return functools.reduce(RULES["hypot"], sides) if len(sides) > 1 else abs(sides[0])


def _mathematical(real: Any, argument: type, returned: type, is_partial: bool) -> Builtin:
    name = real.__name__
    rule = {"log": _logarithm, "hypot": _hypot}.get(name) or RULES[_RENAMED.get(name, name)]
    counts = {"log": (1, 2), "hypot": range(2**31), "atan2": (2,), "copysign": (2,), "pow": (2,)}.get(name, (1,))

    def follow(*given: Any) -> Any:
        if Number not in map(type, given) and not any(type(own) is Array and not own.memory.known for own in given):
            return real(*given)
        if len(given) not in counts:
            raise TypeError(f"wrong number of arguments for {name}")
        values = [_scalar(own, argument) for own in given]
        if not any(isinstance(own, Traced) for own in values):
            return real(*values)
        found = rule(*values)
        if is_partial:
            require_number(found)
        if returned is int and not current.tape.may_drop_zero_signs():
            found = found + 0.0
        return number(returned, returned, operand(found))

    return Builtin(real, follow)


def _fsum(values: Any) -> Any:
    floats = [CASTS[float](own) for own in values]
    return apply(Operation(math.fsum, "sum", RULES["sum"]), [floats])


def _dist(p: Any, q: Any) -> Any:
    floats = [[CASTS[float](own) for own in point] for point in (p, q)]
    return apply(Operation(math.dist, "norm", lambda a, b: RULES["norm"](RULES["subtract"](a, b))), floats)


def math_stand_in(real: Any) -> Any:
    name = real.__name__
    if real.__module__ == "cmath" and name in _CMATH:
        return _mathematical(real, complex, _CMATH[name], False)
    if real.__module__ == "math" and name in _MATH:
        return _mathematical(real, float, *_MATH[name])
    own: dict[str, Any] = {"fsum": _fsum, "dist": _dist, "prod": real}
    of_constants = Operation(real, "", None, f"{real.__module__}.{name}")
    return Builtin(real, own.get(name) or (lambda *given, **named: apply(of_constants, given, named)))


def _has_symbolic_rows(value: Any) -> bool:
    """Whether a builtin that would iterate over it can be followed in one call of NumPy."""
    if type(value) is not Array or value.memory.known or value.memory.scalar is not None:
        return False
    return bool(value.specimen.size and value.specimen.ndim)


def _extreme(real: Callable[..., Any]) -> Builtin:
    """As a kink where that is all there is to it. Otherwise the builtin itself compares, and so makes branches."""
    name = real.__name__
    of_vector = operation(getattr(np, name), name)

    def pick(*given: Any, **named: Any) -> Any:
        first: Any = given[0] if len(given) == 1 else given
        if Detail.PICKS in current.tape.details or not named.keys() <= {"default"} or (named and len(given) > 1):
            return real(*given, **named)
        if _has_symbolic_rows(first) and first.specimen.ndim == 1:
            found = apply(of_vector, [first])
            require_number(found.value if type(found) is Number else None)
            return found
        values = list(first)
        if len(values) > 1 and any(map(_is_single_entry, values)):
            found = _pick_among_arrays(pick, values)
            return real(values) if found is None else found
        kinds = _types_of(values)
        if kinds is None or len(values) == 1:
            return real(values, **named)
        numbers = [own.value if type(own) is Number else own for own in values]
        found = RULES[name](array(numbers)) if len(values) > 2 else RULES[name + "imum"](*numbers)
        require_number(found)
        return number(*kinds, found if kinds[0] not in (bool, np.bool_) else found != 0)

    return Builtin(real, pick)


def _is_single_entry(value: Any) -> bool:
    return type(value) is Array and value.specimen.shape == (1,) and value.specimen.dtype == float


def _pick_among_arrays(pick: Callable[..., Any], values: list[Any]) -> Any:
    """As in ``max(0, x - 1)`` with one variable, which is an array or a number. None if it is no kink."""
    arrays = [own for own in values if _is_single_entry(own)]
    scalars = [own for own in values if not _is_single_entry(own)]
    narrowest = [own.kind.narrowest if type(own) is Number else own for own in scalars]
    narrowest += [own.memory.scalar for own in arrays if own.memory.scalar is not None]
    only_shapes_vary = all(own.memory.scalar is not None or not own.memory.type_varies for own in arrays)
    if not only_shapes_vary or not set(map(type, narrowest)) <= set(_REAL_TYPES):
        return None
    entries = [number(np.float64, np.float64, own.value[0]) for own in arrays]
    if type(found := pick([*entries, *scalars])) is not Number:
        return None
    made = fresh(np.ones(1), RULES["reshape"](found.value, 1))
    for own in (made, *arrays):
        own.memory.may_be_shared = True
    if narrowest:
        made.memory.type_varies = True
        made.memory.scalar = min(map(type, narrowest), key=_REAL_TYPES.index)(1)
    return made


def _types_of(values: list[Any]) -> tuple[type, type] | None:
    """The widest and the narrowest among real numbers, of which some vary and which all add up alike."""
    if Number not in map(type, values):
        return None
    kinds = {
        type(specimen)
        for own in values
        for specimen in ((own.specimen, own.kind.narrowest) if type(own) is Number else (own,))
    }
    if len(kinds) == 1 and kinds <= {bool, np.bool_, *_REAL_TYPES}:
        (only,) = kinds
        return only, only
    if not kinds <= set(_REAL_TYPES):
        return None
    widest = type(sum(kind(1) for kind in kinds))
    return widest, int if kinds & {int, np.int64} else float


def _sum(values: Any, /, start: Any = 0) -> Any:
    if not _has_symbolic_rows(values) or is_narrow(values.specimen.dtype) or type(start) not in (int, float):
        return sum(values, start)
    found = apply(operation(np.sum, "sum"), [values, 0])
    return found if type(start) is int and start == 0 else start + found


def _round(number: Any, ndigits: Any = None) -> Any:
    found = apply(Operation(round, "round", lambda own, digits: RULES["round"](own, digits or 0)), [number, ndigits])
    if ndigits is None and type(found) is Number:
        require_number(found.value)
    return found


def _isinstance(value: Any, kinds: Any) -> bool:
    if isinstance(value, Array | Number):
        if varies_in_type(value):
            current.tape.need(Detail.PICKS)
        value = value.specimen
    elif not isinstance(value, int | float | complex | str | list | tuple | dict | np.ndarray | np.generic | None):
        raise Untraceable("it asks for the type of an object")
    return isinstance(value, specimen_of(kinds, []))


CASTS: dict[Any, Cast] = {kind: Cast(kind) for kind in (float, int, complex, bool)}
BUILTINS: dict[Any, Any] = {
    **CASTS,
    max: _extreme(max),
    min: _extreme(min),
    sum: Builtin(sum, _sum),
    round: Builtin(round, _round),
    isinstance: Builtin(isinstance, _isinstance),
}
# These reach numbers and arrays only through their operators.
_HARMLESS = (
    "abs all any dict divmod enumerate filter frozenset hash iter len list map next pow range reversed set slice "
    "sorted tuple zip"
)
_OPERATORS = "abs add sub mul truediv neg pow matmul itemgetter iadd isub imul itruediv"
for _real in (
    *(getattr(builtins, name) for name in _HARMLESS.split()),
    *(getattr(operator, name) for name in _OPERATORS.split()),
    *(value for name, value in vars(itertools).items() if not name.startswith("_")),
    functools.reduce,
    functools.partial,
):
    BUILTINS[_real] = _real
