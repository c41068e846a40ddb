"""Stand-ins for NumPy's and SciPy's objects: polynomials, sparse matrices, `r_` and `c_`."""

from __future__ import annotations

import functools
import operator
from typing import Any

import numpy as np

from infsup._trace.calls import Operation, apply, held, operation
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.polynomials import SERIES
from infsup._trace.products import sparse_product
from infsup._trace.shapes import assembled
from infsup._trace.symbols import operand
from infsup._trace.undefined import require
from infsup._trace.values import FLOAT64, Array, Number, Opaque

_ASARRAY, _ATLEAST_1D = operation(np.asarray, "asarray"), operation(np.atleast_1d, "atleast_1d")


def _numbers(value: Any, what: str) -> Any:
    return None if value is None else np.array(apply(_ASARRAY, [value]).numbers(what))


class Series(Opaque):
    """An instance of one of the classes in `SERIES`."""

    def __init__(self, name: str, coef: Any, domain: Any = None, window: Any = None) -> None:
        kind, family = getattr(np.polynomial, name), SERIES[name]
        self._name, self._model = name, kind([0], _numbers(domain, "a domain"), _numbers(window, "a window"))
        self.coef = apply(Operation(lambda own: kind(own).coef, "array", RULES["atleast_1d"]), [coef])
        self._evaluate = operation(kind._val, f"polynomial.{family}val")

    def __call__(self, t: Any) -> Any:
        shift, scale = self._model.mapparms()
        t = apply(_ASARRAY, [t]) if isinstance(t, list | tuple) else t
        plain = t.kind is FLOAT64 if type(t) is Number else type(t) is Array and t.specimen.dtype == float
        return apply(self._evaluate, [t if plain and (shift, scale) == (0, 1) else shift + scale * t, self.coef])

    def deriv(self, m: int = 1) -> Series:
        kind, domain, window = type(self._model), self._model.domain, self._model.window

        def real(coef: Any) -> Any:
            return kind(coef, domain, window).deriv(m).coef

        def rule(coef: Any) -> Any:
            return RULES["matmul"](coef, np.array([real(unit) for unit in np.eye(len(coef))]))

        return Series(self._name, apply(Operation(real, "deriv", rule), [self.coef]), domain, window)


class Poly1d(Opaque):
    """NumPy drops leading zeros, and keeps a view of the rest. Which those are is open if the first varies."""

    def __init__(self, coefficients: Any) -> None:
        own = apply(_ATLEAST_1D, [coefficients])
        if own.specimen.ndim != 1:
            raise ValueError("Polynomial must be 1d only.")
        self._varies = not own.memory.known and isinstance(own.value, Traced)
        self._own = own[:] if self._varies else apply(Operation(_trimmed, "poly1d", None, "numpy.poly1d"), [own])
        self._version = own.memory.version

    def _coefficients(self) -> Any:
        if self._varies and self._own.memory.version != self._version:
            refuse("numpy.poly1d of an array that changes afterwards")
        return self._own

    @property
    def coeffs(self) -> Any:
        if self._varies:
            require(RULES["not_equal"](self._coefficients().value[0], 0))
        return self._own

    c = coef = coeffs

    def __call__(self, t: Any) -> Any:
        return apply(operation(np.polyval, "polyval"), [self._coefficients(), t])

    def deriv(self, m: int = 1) -> Poly1d:
        return Poly1d(apply(operation(np.polyder, "polyder"), [self._coefficients(), m]))


def _trimmed(coefficients: Any) -> Any:
    return np.poly1d(coefficients).coeffs


class Concatenator(Opaque):
    """`numpy.r_` or `numpy.c_`."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getitem__(self, key: Any) -> Any:
        op = Operation(lambda *parts: self._real[parts], "concatenate", self._rule)
        return apply(op, key if isinstance(key, tuple) else (key,))

    def _rule(self, *given: Any) -> Any:
        parts = [np.r_[part] if isinstance(part, slice) else operand(part) for part in given]
        return assembled(lambda codes: self._real[tuple(codes)], parts)


class Sparse(Opaque):
    """One of SciPy's sparse matrices."""

    def __init__(self, matrix: Any) -> None:
        self._matrix, self.shape = matrix, matrix.shape

    @property
    def T(self) -> Sparse:
        return Sparse(self._matrix.T)

    def dot(self, value: Any) -> Any:
        real, rule = (functools.partial(own, self._matrix) for own in (operator.matmul, sparse_product))
        return apply(Operation(real, "dot", rule), [value])

    __matmul__ = dot

    def __rmatmul__(self, value: Any) -> Any:
        def rule(own: Any) -> Any:
            return RULES["transpose"](sparse_product(self._matrix.T, RULES["transpose"](own)))

        return apply(Operation(lambda own: own @ self._matrix, "dot", rule), [value])

    def toarray(self) -> Any:
        return held(self._matrix.toarray(), [])
