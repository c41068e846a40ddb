"""`numpy.polyval` and `numpy.polynomial`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._trace.dtypes import is_narrow
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.products import matmul
from infsup._trace.shapes import array
from infsup._trace.symbols import as_number, operand, shape_of
from infsup._trace.undefined import with_nan_of

# Each family's first polynomial, and the next from t, the last two and the last one's degree.
_FAMILIES: dict[str, tuple[Callable[[Any], Any], Callable[[Any, Any, Any, int], Any]]] = {
    "poly": (lambda t: t, lambda t, last, before, k: t * last),
    "cheb": (lambda t: t, lambda t, last, before, k: (2 * t) * last - before),
    "leg": (lambda t: t, lambda t, last, before, k: ((2 * k + 1) * t * last - k * before) / (k + 1)),
    "herm": (lambda t: 2 * t, lambda t, last, before, k: (2 * t) * last - 2 * k * before),
    "herme": (lambda t: t, lambda t, last, before, k: t * last - k * before),
    "lag": (lambda t: 1 - t, lambda t, last, before, k: ((2 * k + 1 - t) * last - k * before) / (k + 1)),
}
SERIES = {
    "Polynomial": "poly",
    "Chebyshev": "cheb",
    "Legendre": "leg",
    "Hermite": "herm",
    "HermiteE": "herme",
    "Laguerre": "lag",
}


def _basis(family: str, t: Any, degree: int, keeps_nan: bool = True) -> Any:
    """The polynomials up to `degree`, in a last axis. That leaves the coefficients in one product, however many."""
    t, (first, following) = as_number(operand(t)), _FAMILIES[family]
    if not isinstance(t, Traced):
        # NumPy takes 2 t, or for Laguerre's k - t, in the dtype of t.
        dtype = np.asarray(t).dtype
        if family != "poly" and (dtype.kind == "u" or dtype.itemsize < 4 or (family == "lag" and is_narrow(dtype))):
            refuse(f"a series at points in {dtype}", "Stay in float64.")
        t = np.asarray(t, np.promote_types(dtype, float))[()]
    ones = np.ones(shape_of(t)) if shape_of(t) else 1.0
    terms = [with_nan_of(t.real, ones) if keeps_nan else ones, first(t)]
    for k in range(1, degree):
        terms.append(following(t, terms[-1], terms[-2], k))
    found = array(terms[: degree + 1])
    return RULES["moveaxis"](found, 0, -1) if shape_of(t) else found


def _in_float64(family: str, coefficients: Any) -> Any:
    """Clenshaw's recurrence begins with sums of coefficients, in their own precision."""
    coefficients = operand(coefficients)
    dtype = getattr(coefficients, "dtype", np.dtype(float))
    if family != "poly" and dtype.kind in "fc" and dtype not in (float, complex):
        refuse(f"a series with coefficients in {dtype}", "Stay in float64.")
    return coefficients


def _series(family: str, t: Any, coefficients: Any) -> Any:
    coefficients = RULES["atleast_1d"](_in_float64(family, coefficients))
    basis = _basis(family, t, len(coefficients) - 1)
    return (
        matmul(basis, coefficients) if coefficients.ndim == 1 else RULES["tensordot"](coefficients, basis, ([0], [-1]))
    )


def _surface(family: str, s: Any, t: Any, coefficients: Any) -> Any:
    coefficients = _in_float64(family, coefficients)
    across, along = (_basis(family, own, length - 1) for own, length in zip((s, t), coefficients.shape, strict=True))
    return RULES["sum"](matmul(across, coefficients) * along, -1)


def _horner(coefficients: Any, t: Any) -> Any:
    t, (found, *rest) = operand(t), RULES["atleast_1d"](coefficients)
    for coefficient in rest:
        found = found * t + coefficient
    return found if rest else found + False * t


def _vander(t: Any, N: int | None = None, increasing: bool = False) -> Any:
    return _basis("poly", t, (len(t) if N is None else N) - 1, False)[:, :: 1 if increasing else -1]


def _derivative(coefficients: Any, m: int = 1) -> Any:
    for _ in range(m):
        coefficients = operand(coefficients)[:-1] * np.arange(len(coefficients) - 1, 0, -1)
    return coefficients


RULES.update(polyval=_horner, vander=_vander, polyder=_derivative)


def _register(family: str) -> None:
    RULES[f"polynomial.{family}val"] = lambda x, c: _series(family, x, c)
    RULES[f"polynomial.{family}val2d"] = lambda x, y, c: _surface(family, x, y, c)
    RULES[f"polynomial.{family}vander"] = lambda x, deg: _basis(family, RULES["atleast_1d"](x), deg)


for _family in _FAMILIES:
    _register(_family)
