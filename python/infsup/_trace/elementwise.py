"""NumPy's ufuncs and SciPy's special functions, in terms of the graph's primitives."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.shapes import as_complex
from infsup._trace.symbols import Complex, Symbol, as_number, is_boolean, is_complex, operand, primitive, shape_of
from infsup._trace.tape import current
from infsup._trace.undefined import is_number, may_be_nan, require, with_nan_of

_LARGEST_PRODUCT = 64  # whole powers up to this are multiplied out, which is many times faster
_REAL_OPERANDS = frozenset([Symbol, float, int, np.float64])
_TINY = 1e-300  # keeps a scale above zero
_LEAST_FOR_NDTR = -37.0  # below which it underflows


def ufunc(name: str, real: Callable[..., Any], in_complex: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """Registers a rule, which folds constants and tells real operands from complex ones."""
    folded = getattr(np, name, real)

    def rule(*given: Any) -> Any:
        kinds = set(map(type, given))
        if Symbol in kinds and kinds <= _REAL_OPERANDS:
            return real(*given)
        values = list(map(operand, given))
        if not any(isinstance(value, Traced) for value in values):
            return folded(*values)
        if not any(map(is_complex, values)):
            return real(*values)
        return in_complex(*values) if in_complex else refuse(f"the complex form of {name}")

    RULES[name] = rule
    return rule


def _is_zero(part: Any) -> bool:
    return not isinstance(part, Traced) and not np.any(part)


def _vanishes(part: Any) -> bool:
    """Whether a part of a complex number can be left out of sums and products."""
    return _is_zero(part) and current.tape.may_drop_zero_signs()


def bilinear(product: Callable[[Any, Any], Any], vanishes: Any = _is_zero) -> Callable[[Any, Any], Any]:
    """A product of complex values from that of real ones, without the parts that are known to be zero."""

    def combine(first: tuple[Any, Any], second: tuple[Any, Any], sign: str) -> Any:
        one, other = (None if any(map(vanishes, pair)) else product(*pair) for pair in (first, second))
        if one is None and other is None:
            # Zero times NaN is NaN.
            doubtful = (pair for pair in (first, second) if any(isinstance(p, Traced) and may_be_nan(p) for p in pair))
            return next(itertools.starmap(product, doubtful), 0.0)
        if other is None:
            return one
        return RULES[sign](0.0 if one is None else one, other)

    def rule(a: Any, b: Any) -> Any:
        a, b = as_number(a), as_number(b)
        parts = (
            combine((a.real, b.real), (a.imag, b.imag), "subtract"),
            combine((a.real, b.imag), (a.imag, b.real), "add"),
        )
        if any(isinstance(part, Traced) for part in parts):
            return Complex(*parts)
        whole = RULES["broadcast_to"]
        return Complex(*(whole(part, shape_of(product(a.real, b.real))) for part in parts))

    return rule


def _sum(name: str) -> Callable[..., Any]:
    def part(a: Any, b: Any) -> Any:
        return a if shape_of(a) == shape_of(b) and _vanishes(b) else RULES[name](a, b)

    return lambda a, b: Complex(RULES[name](a.real, b.real), part(a.imag, b.imag))


def _add(a: Any, b: Any) -> Any:
    return RULES["logical_or"](a, b) if is_boolean(a) and is_boolean(b) else primitive("add", a, b)


def _divide_complex(a: Any, b: Any) -> Any:
    """The divisor is scaled to a modulus of one, since its square may overflow. The scale cancels in the result."""
    if _vanishes(b.imag):
        return Complex(divide(a.real, b.real), divide(a.imag, b.real))
    if _vanishes(b.real):
        return Complex(divide(a.imag, b.imag), divide(negative(a.real), b.imag))
    modulus = RULES["hypot"](b.real, b.imag)
    scale = 1 / ((primitive("frozen", modulus) if isinstance(modulus, Traced) else modulus) + _TINY)
    if not current.tape.may_drop_zero_signs():
        # Smith's method divides by the larger part, whose sign then goes to the zeros of the result.
        total = add(b.real, b.imag)
        scale = scale * where(less(where(equal(total, 0.0), b.real, total), 0.0), -1.0, 1.0)
    real, imag = multiply(b.real, scale), multiply(b.imag, scale)
    turned, factor = multiply(a, Complex(real, -imag)), divide(scale, add(square(real), square(imag)))
    return Complex(multiply(turned.real, factor), multiply(turned.imag, factor), quotient_of=(a, b))


def _modulus(z: Any) -> Any:
    """That of a quotient is the quotient of the moduli, which is shorter and has tighter enclosures."""
    return divide(*map(absolute, z.quotient_of)) if z.quotient_of else RULES["hypot"](z.real, z.imag)


def _whole_power(base: Any, exponent: int) -> Any:
    if exponent < 0:
        return divide(1.0, _whole_power(base, -exponent))
    if exponent < 2:
        return base if exponent else np.ones(base.shape, base.dtype)[()]
    return (
        multiply(_whole_power(base, exponent - 1), base) if exponent % 2 else square(_whole_power(base, exponent // 2))
    )


def _power(base: Any, exponent: Any) -> Any:
    base = as_complex(base) if is_complex(exponent) else as_number(base)
    if isinstance(base, Traced) and not isinstance(exponent, Traced) and not is_complex(exponent):
        if not shape_of(exponent):
            if abs(exponent) <= _LARGEST_PRODUCT and exponent == int(exponent):
                return _whole_power(base, int(exponent))
            if exponent == 0.5 and (is_complex(base) or current.tape.may_drop_zero_signs()):
                return sqrt(base)
        elif base.size == 1 and exponent.size <= _LARGEST_PRODUCT and exponent.dtype.kind in "iu":
            powers = [_power(RULES["reshape"](base, ()), own) for own in exponent.ravel().tolist()]
            return RULES["reshape"](RULES["array"](powers), np.broadcast_shapes(base.shape, exponent.shape))
    if is_complex(exponent):
        return exp(multiply(exponent, log(base)))
    if is_complex(base):
        return _root(base, RULES["power"](absolute(base), exponent), exponent)
    return primitive("power", base, exponent)


def _polar(modulus: Any, angle: Any) -> Any:
    return Complex(modulus, 0.0) if _vanishes(angle) and not shape_of(angle) else _scaled(modulus, modulus, angle)


def _scaled(first: Any, second: Any, angle: Any) -> Any:
    return Complex(multiply(first, cos(angle)), multiply(second, sin(angle)))


def _exp_complex(z: Any) -> Any:
    return Complex(cos(z.imag), sin(z.imag)) if _is_zero(z.real) else _polar(exp(z.real), z.imag)


def _sin_complex(z: Any) -> Any:
    turned = _scaled(RULES["sinh"](z.imag), RULES["cosh"](z.imag), z.real)
    return Complex(turned.imag, turned.real)


def _arctan2(a: Any, b: Any) -> Any:
    """On its branch cut the sign of a zero decides. A proof allows for both signs there."""
    off_the_cut = (not isinstance(a, Traced) and np.all(a)) or (not isinstance(b, Traced) and np.all(b > 0))
    if not off_the_cut:
        current.tape.read_zero_signs()
    return primitive("arctan2", a, b)


def _root(z: Any, modulus: Any, exponent: Any) -> Any:
    """A real power. On the imaginary axis it meets the cut only at zero, where the angle does not matter."""
    on_axis = isinstance(z, Complex) and _is_zero(z.real) and current.tape.may_drop_zero_signs()
    return _polar(modulus, multiply(exponent, primitive("arctan2", z.imag, 0.0) if on_axis else _angle(z)))


def _angle(z: Any) -> Any:
    return RULES["arctan2"](z.imag, z.real)


def _copysign(a: Any, b: Any) -> Any:
    negative_sign = less(_arctan2(b, -1.0), 0.0) if isinstance(b, Traced) else np.signbit(b)
    return with_nan_of(b, where(negative_sign, negative(absolute(a)), absolute(a)))


def _ignoring_nan(extreme: Callable[..., Any]) -> Callable[..., Any]:
    def rule(a: Any, b: Any) -> Any:
        found = extreme(a, b)
        for own, other in ((a, b), (b, a)):
            found = where(is_number(own), found, other) if may_be_nan(own) else found
        return found

    return rule


def _floor_divide(a: Any, b: Any) -> Any:
    for own in (a, b):
        if may_be_nan(own):  # or infinite, where NumPy does not go by the quotient
            require(is_number(multiply(0.0, own)))
    return RULES["floor"](divide(a, b))


def _remainder(a: Any, b: Any) -> Any:
    found = subtract(a, multiply(b, _floor_divide(a, b)))
    if current.tape.may_drop_zero_signs():
        return found
    return where(equal(found, 0.0), multiply(0.0, b), found)


def _log_ndtr(a: Any) -> Any:
    require(~less(a, _LEAST_FOR_NDTR))
    return log(RULES["ndtr"](a))


def _huber(delta: Any, r: Any) -> Any:
    found = where(absolute(r) <= delta, square(r) / 2, delta * (absolute(r) - delta / 2))
    return where(less(delta, 0.0), math.inf, found) if isinstance(delta, Traced) or np.any(delta < 0) else found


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
    bilinear(lambda a, b: RULES["multiply"](a, b), _vanishes),
)
divide = _plain("divide", _divide_complex)
negative = _plain("negative", lambda z: Complex(-z.real, -z.imag))
absolute = _plain("absolute", _modulus)
square = _plain("square", lambda z: Complex(RULES["square"](z.real) - RULES["square"](z.imag), 2 * z.real * z.imag))
exp = _plain("exp", _exp_complex)
log = _plain("log", lambda z: Complex(RULES["log"](absolute(z)), _angle(z)))
sqrt = _plain("sqrt", lambda z: _root(z, RULES["sqrt"](absolute(z)), 0.5))
sin = _plain("sin", _sin_complex)
cos = _plain("cos", lambda z: _scaled(RULES["cosh"](z.imag), -RULES["sinh"](z.imag), z.real))
_PLAIN = (
    "hypot logaddexp cbrt expm1 log1p tan arcsin arccos arctan "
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
ufunc("arctan2", _arctan2)
ufunc("positive", lambda a: a, lambda z: z)
ufunc("conjugate", lambda a: a, lambda z: Complex(z.real, -z.imag))
ufunc("reciprocal", lambda a: 1 / a, lambda z: 1 / z)
ufunc("angle", _angle, _angle)

_COMPOSITES: dict[str, Callable[..., Any]] = {
    "fabs": absolute,
    "float_power": _power,
    "fmax": _ignoring_nan(maximum),
    "fmin": _ignoring_nan(minimum),
    "greater": lambda a, b: less(b, a),
    "greater_equal": lambda a, b: less_equal(b, a),
    "sign": lambda a: with_nan_of(a, subtract(less(0.0, a), less(a, 0.0) * 1.0)),
    "copysign": _copysign,
    "heaviside": lambda a, b: with_nan_of(a, where(equal(a, 0.0), b, 1.0 * less(0.0, a))),
    "ceil": lambda a: -RULES["floor"](-a),
    "trunc": lambda a: where(a < 0, RULES["ceil"](a), RULES["floor"](a)),
    "floor_divide": _floor_divide,
    "remainder": _remainder,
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
    "log_ndtr": _log_ndtr,
    "xlogy": lambda a, b: with_nan_of(b, where(equal(a, 0.0), 0.0, multiply(a, log(b)))),
    "entr": lambda a: where(a < 0, -math.inf, -RULES["xlogy"](a, a)),
    "huber": _huber,
}
for _name, _rule in _COMPOSITES.items():
    ufunc(_name, _rule)
RULES.update(conj=RULES["conjugate"], radians=RULES["deg2rad"], degrees=RULES["rad2deg"])
