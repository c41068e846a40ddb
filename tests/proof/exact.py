"""The primitives in mpmath, and a short way to a proof."""

import math

import mpmath as mp
import numpy as np

from infsup import _core
from infsup._functions.proofs import proof_region
from infsup._sets.shapes import as_set
from infsup._trace.tracer import trace

UNARY = {
    "negative": lambda a: -a,
    "absolute": abs,
    "square": lambda a: a * a,
    "sqrt": mp.sqrt,
    "cbrt": lambda a: mp.sign(a) * mp.cbrt(abs(a)),
    "exp": mp.exp,
    "expm1": mp.expm1,
    "log": mp.log,
    "log1p": mp.log1p,
    "sin": mp.sin,
    "cos": mp.cos,
    "tan": mp.tan,
    "arcsin": mp.asin,
    "arccos": mp.acos,
    "arctan": mp.atan,
    "sinh": mp.sinh,
    "cosh": mp.cosh,
    "tanh": mp.tanh,
    "arcsinh": mp.asinh,
    "arccosh": mp.acosh,
    "arctanh": mp.atanh,
    "erf": mp.erf,
    "erfc": mp.erfc,
    "expit": lambda a: 1 / (1 + mp.exp(-a)),
    "floor": mp.floor,
    "rint": mp.nint,
}
BINARY = {
    "add": lambda a, b: mp.fadd(a, b, exact=True),
    "subtract": lambda a, b: mp.fsub(a, b, exact=True),
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "power": lambda a, b: a**b,
    "maximum": max,
    "arctan2": mp.atan2,
    "hypot": mp.hypot,
    "logaddexp": lambda a, b: max(a, b) + mp.log1p(mp.exp(-abs(a - b))),
    "less": lambda a, b: mp.mpf(a < b),
    "less_equal": lambda a, b: mp.mpf(a <= b),
    "equal": lambda a, b: mp.mpf(a == b),
}


def exactly(name, *operands):
    """None where there is no real value."""
    if None in operands:
        return None
    try:
        value = (UNARY | BINARY)[name](*map(mp.mpf, operands))
    except ZeroDivisionError:
        return None
    return value if isinstance(value, mp.mpf) and mp.isfinite(value) else None


def proof_of(fun, over, *, known=-math.inf, tol=1e-9, budget=10**8, workers=1, sign=1):
    """Of a function of y alone, with no search before it."""
    over = as_set(over, "over")
    graph = trace(fun, (), 0, () if over._scalar else (over.dimension,), watchful=False).graph
    claim = _core.Claim(known, tol, tol, budget, workers)
    return _core.prove([graph], np.empty(0), np.array([[0.0, sign, 0.0]]), proof_region(over), claim, math.inf)
