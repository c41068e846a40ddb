"""NumPy's ufuncs and SciPy's special functions, in terms of the graph's primitives."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._trace import layout
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.symbols import Complex, Symbol, adopted, is_boolean, is_complex, operand, scalar, shape_of, window_of
from infsup._trace.tape import OPERATIONS, current

_LARGEST_PRODUCT = 64  # whole powers up to this are multiplied out, which is many times faster


def primitive(name: str, *values: Any, boolean: bool = False) -> Symbol:
    """A node even if all values are constants, whose result is then as exact as any other node's."""
    if len(values) == 1 and type(only := values[0]) is Symbol and only.free:
        return scalar(current.tape.add((OPERATIONS[name], 1, 1, 1, only.node, only.offset, 0, 0, 0)))
    windows = [window_of(value) for value in values]
    shapes = {window.shape for window in windows if window.shape}
    shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
    return Symbol(layout.compute(name, [layout.broadcast(window, shape) for window in windows]), boolean)


def ufunc(name: str, real: Callable[..., Any], in_complex: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """Registers a rule, which folds constants and tells real operands from complex ones."""
    folded = getattr(np, name, real)

    def rule(*given: Any) -> Any:
        if len(given) == 1 and type(given[0]) is Symbol and given[0].free:
            return real(given[0])
        values = [value if type(value) is Symbol and value.free else operand(value) for value in given]
        if not any(isinstance(value, Traced) for value in values):
            return adopted(folded(*values))
        if not any(map(is_complex, values)):
            return real(*values)
        return in_complex(*values) if in_complex else refuse(f"the complex form of {name}")

    RULES[name] = rule
    return rule


def _is_zero(part: Any) -> bool:
    return not isinstance(part, Traced) and not np.any(part)


def bilinear(product: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A product of complex values from that of real ones, without the parts that are known to be zero."""

    def combine(first: tuple[Any, Any], second: tuple[Any, Any], sign: str) -> Any:
        one, other = (None if any(map(_is_zero, pair)) else product(*pair) for pair in (first, second))
        if other is None:
            return 0.0 if one is None else one
        return RULES[sign](0.0 if one is None else one, other)

    def rule(a: Any, b: Any) -> Any:
        parts = (
            combine((a.real, b.real), (a.imag, b.imag), "subtract"),
            combine((a.real, b.imag), (a.imag, b.real), "add"),
        )
        return (
            Complex(*parts)
            if any(isinstance(part, Traced) for part in parts)
            else Complex(product(a.real, b.real), 0.0)
        )

    return rule


def _sum(name: str) -> Callable[..., Any]:
    def part(a: Any, b: Any) -> Any:
        return RULES["copy"](a) if _is_zero(b) and shape_of(a) == shape_of(b) else RULES[name](a, b)

    return lambda a, b: Complex(RULES[name](a.real, b.real), part(a.imag, b.imag))


def _add(a: Any, b: Any) -> Any:
    return RULES["logical_or"](a, b) if is_boolean(a) and is_boolean(b) else primitive("add", a, b)


def _divide_complex(a: Any, b: Any) -> Any:
    if not is_complex(b):
        return Complex(divide(a.real, b), divide(a.imag, b))
    return divide(multiply(a, RULES["conjugate"](b)), square(b.real) + square(b.imag))


def _whole_power(base: Any, exponent: int) -> Any:
    if exponent < 0:
        return divide(1.0, _whole_power(base, -exponent))
    if exponent == 1 and type(base) is Symbol and base.free:
        return base
    if exponent < 2:
        return RULES["array"](base, None if is_complex(base) else float) if exponent else np.ones(base.shape)[()]
    return (
        multiply(_whole_power(base, exponent - 1), base) if exponent % 2 else square(_whole_power(base, exponent // 2))
    )


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(base, Traced) and not isinstance(exponent, Traced) and not is_complex(exponent):
        if not shape_of(exponent):
            if abs(exponent) <= _LARGEST_PRODUCT and exponent == int(exponent):
                return _whole_power(base, int(exponent))
            if exponent == 0.5:
                return sqrt(base)
        elif base.size == 1 and exponent.size <= _LARGEST_PRODUCT and exponent.dtype.kind in "iu":
            powers = [_power(base.item(), own) for own in exponent.ravel().tolist()]
            return RULES["array"](powers).reshape(np.broadcast_shapes(base.shape, exponent.shape))
    if is_complex(base) or is_complex(exponent):
        return exp(multiply(exponent, log(base)))
    return primitive("power", base, exponent)


def _exp_complex(z: Any) -> Any:
    turn = Complex(cos(z.imag), sin(z.imag))
    return turn if _is_zero(z.real) else multiply(turn, exp(z.real))


def _comparison(name: str) -> Callable[..., Any]:
    return lambda a, b: primitive(name, a, b, boolean=True)


def _truth(value: Any) -> Any:
    return value if is_boolean(value) else RULES["not_equal"](value, 0.0)


def _logic(name: str, rule: Callable[..., Any], bitwise: str) -> None:
    def on_truths(*values: Any) -> Any:
        return rule(*values) if all(map(is_boolean, values)) else refuse(bitwise)

    ufunc(name, lambda *values: rule(*map(_truth, values)))
    ufunc(bitwise, on_truths)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return primitive("select", condition, yes, no, boolean=is_boolean(yes) and is_boolean(no))


def _plain(name: str, in_complex: Callable[..., Any] | None = None) -> Callable[..., Any]:
    return ufunc(name, functools.partial(primitive, name), in_complex)


add = ufunc("add", _add, _sum("add"))
subtract = _plain("subtract", _sum("subtract"))
multiply = ufunc(
    "multiply",
    lambda a, b: primitive("multiply", a, b, boolean=is_boolean(a) and is_boolean(b)),
    bilinear(lambda a, b: RULES["multiply"](a, b)),
)
divide = _plain("divide", _divide_complex)
negative = _plain("negative", lambda z: Complex(-z.real, -z.imag))
absolute = _plain("absolute", lambda z: RULES["hypot"](z.real, z.imag))
square = _plain("square", lambda z: Complex(RULES["square"](z.real) - RULES["square"](z.imag), 2 * z.real * z.imag))
exp = _plain("exp", _exp_complex)
log = _plain("log", lambda z: Complex(RULES["log"](absolute(z)), RULES["arctan2"](z.imag, z.real)))
sqrt = _plain("sqrt", lambda z: exp(log(z) / 2))
sin = _plain("sin", lambda z: (exp(1j * z) - exp(-1j * z)) / 2j)
cos = _plain("cos", lambda z: (exp(1j * z) + exp(-1j * z)) / 2)
_PLAIN = (
    "arctan2 hypot logaddexp cbrt expm1 log1p tan arcsin arccos arctan "
    "sinh cosh tanh arcsinh arccosh arctanh erf erfc expit floor rint"
)
for _name in _PLAIN.split():
    _plain(_name)
maximum = ufunc("maximum", lambda a, b: primitive("maximum", a, b, boolean=is_boolean(a) and is_boolean(b)))
minimum = ufunc("minimum", lambda a, b: a * b if is_boolean(a) and is_boolean(b) else -maximum(-1.0 * a, -1.0 * b))
less, less_equal = ufunc("less", _comparison("less")), ufunc("less_equal", _comparison("less_equal"))
equal = ufunc("equal", _comparison("equal"), lambda a, b: (a.real == b.real) & (a.imag == b.imag))
where = ufunc(
    "where", _where, lambda c, a, b: Complex(RULES["where"](c, a.real, b.real), RULES["where"](c, a.imag, b.imag))
)
_logic("logical_and", multiply, "bitwise_and")
_logic("logical_or", maximum, "bitwise_or")
_logic("logical_xor", lambda a, b: ~equal(a, b), "bitwise_xor")
_logic("logical_not", lambda a: less(a, 0.5), "invert")
ufunc("power", _power, _power)
ufunc("not_equal", lambda a, b: ~equal(a, b), lambda a, b: ~equal(a, b))
ufunc("conjugate", lambda a: +a, lambda z: Complex(+z.real, -z.imag))
ufunc("reciprocal", lambda a: 1 / a, lambda z: 1 / z)
ufunc("angle", lambda a: RULES["arctan2"](0.0, a), lambda z: RULES["arctan2"](z.imag, z.real))

_COMPOSITES: dict[str, Callable[..., Any]] = {
    "positive": lambda a: +a,
    "fabs": absolute,
    "float_power": _power,
    "fmax": maximum,
    "fmin": minimum,
    "greater": lambda a, b: less(b, a),
    "greater_equal": lambda a, b: less_equal(b, a),
    "sign": lambda a: subtract(less(0.0, a), 1.0 * less(a, 0.0)),
    "copysign": lambda a, b: where(less(b, 0.0), -absolute(a), absolute(a)),
    "heaviside": lambda a, b: where(equal(a, 0.0), b, 1.0 * less(0.0, a)),
    "ceil": lambda a: -RULES["floor"](-a),
    "trunc": lambda a: where(a < 0, RULES["ceil"](a), RULES["floor"](a)),
    "floor_divide": lambda a, b: RULES["floor"](divide(a, b)),
    "remainder": lambda a, b: subtract(a, multiply(b, RULES["floor_divide"](a, b))),
    "exp2": lambda a: _power(2.0, a),
    "log2": lambda a: log(a) / primitive("log", 2.0),
    "log10": lambda a: log(a) / primitive("log", 10.0),
    "deg2rad": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "sinc": lambda a: where(a == 0, 1.0, sin(math.pi * a) / (math.pi * a)),
    "isnan": lambda a: a != a,
    "isfinite": lambda a: absolute(a) < math.inf,
    "isinf": lambda a: absolute(a) == math.inf,
    "logit": lambda a: log(a / (1 - a)),
    "log_expit": lambda a: -RULES["logaddexp"](0.0, -a),
    "softplus": lambda a: RULES["logaddexp"](0.0, a),
    "ndtr": lambda a: RULES["erfc"](-a / primitive("sqrt", 2.0)) / 2,
    "log_ndtr": lambda a: log(RULES["ndtr"](a)),
    "xlogy": lambda a, b: where(equal(a, 0.0), 0.0, multiply(a, log(b))),
    "entr": lambda a: where(a < 0, -math.inf, -RULES["xlogy"](a, a)),
    "huber": lambda d, r: where(absolute(r) <= d, square(r) / 2, d * (absolute(r) - d / 2)),
}
for _name, _rule in _COMPOSITES.items():
    ufunc(_name, _rule)
RULES.update(conj=RULES["conjugate"], radians=RULES["deg2rad"], degrees=RULES["rad2deg"])
