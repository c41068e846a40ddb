"""`numpy.polyval` and `numpy.polynomial`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._trace.manners import RULES
from infsup._trace.reductions import matmul
from infsup._trace.shapes import array, reshape
from infsup._trace.symbols import operand, shape_of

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


def _basis(family: str, t: Any, degree: int) -> Any:
    """The polynomials up to `degree`, in a last axis. That leaves the coefficients in one product, however many."""
    t, (first, following) = operand(t), _FAMILIES[family]
    terms = [np.ones(shape_of(t)) if shape_of(t) else 1.0, first(t)]
    for k in range(1, degree):
        terms.append(following(t, terms[-1], terms[-2], k))
    found = array(terms[: degree + 1])
    return RULES["moveaxis"](found, 0, -1) if shape_of(t) else found


def _series(family: str, t: Any, coefficients: Any) -> Any:
    coefficients = RULES["atleast_1d"](coefficients)
    basis = _basis(family, t, len(coefficients) - 1)
    return (
        matmul(basis, coefficients) if coefficients.ndim == 1 else RULES["tensordot"](coefficients, basis, ([0], [-1]))
    )


def _surface(family: str, s: Any, t: Any, coefficients: Any) -> Any:
    coefficients = operand(coefficients)
    across, along = (_basis(family, own, length - 1) for own, length in zip((s, t), coefficients.shape, strict=True))
    return RULES["sum"](matmul(across, coefficients) * along, -1)


def _horner(coefficients: Any, t: Any) -> Any:
    t, (found, *rest) = operand(t), RULES["atleast_1d"](coefficients)
    for coefficient in rest:
        found = found * t + coefficient
    return found if rest else found + 0 * t


def _vander(t: Any, N: int | None = None, increasing: bool = False) -> Any:
    return _basis("poly", t, (len(t) if N is None else N) - 1)[:, :: 1 if increasing else -1]


def _derivative(coefficients: Any, m: int = 1) -> Any:
    for _ in range(m):
        coefficients = operand(coefficients)[:-1] * np.arange(len(coefficients) - 1, 0, -1)
    return coefficients


class Series:
    """Stands in for an instance of one of the classes in `SERIES`."""

    def __init__(self, name: str, coef: Any, domain: Any = None, window: Any = None) -> None:
        self._name, self.coef = name, RULES["atleast_1d"](coef)
        self._model = getattr(np.polynomial, name)([0], domain, window)

    def __call__(self, t: Any) -> Any:
        shift, scale = map(float, self._model.mapparms())
        return _series(SERIES[self._name], t if (shift, scale) == (0, 1) else shift + scale * t, self.coef)

    def deriv(self, m: int = 1) -> Series:
        kind, domain, window = type(self._model), self._model.domain, self._model.window
        images = [kind(unit, domain, window).deriv(m).coef for unit in np.eye(len(self.coef))]
        return Series(self._name, matmul(self.coef, np.array(images)), domain, window)


class Poly1d:
    def __init__(self, coefficients: Any) -> None:
        self.coeffs = self.c = coefficients

    def __call__(self, t: Any) -> Any:
        return _horner(self.coeffs, t)

    def deriv(self, m: int = 1) -> Poly1d:
        return Poly1d(_derivative(self.coeffs, m))


RULES.update(polyval=_horner, vander=_vander, polyder=_derivative)
for _family in _FAMILIES:
    RULES[f"polynomial.{_family}val"] = lambda x, c, family=_family: _series(family, x, c)
    RULES[f"polynomial.{_family}val2d"] = lambda x, y, c, family=_family: _surface(family, x, y, c)
    RULES[f"polynomial.{_family}vander"] = lambda x, deg, family=_family: _basis(
        family, x if shape_of(x) else reshape(x, 1), deg
    )
