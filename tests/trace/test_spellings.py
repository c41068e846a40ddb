"""Each way of writing gives the graph the values and the slopes that NumPy has."""

import cmath
import collections
import dataclasses
import functools
import itertools
import math
import operator

import numpy as np
import pytest
from graphs import assert_same_values
from numpy import polynomial
from scipy import sparse, special

RNG = np.random.default_rng(0)
A, CUBE, V = RNG.standard_normal((5, 4)), RNG.standard_normal((2, 3, 4)), RNG.standard_normal(4)
THIN = sparse.csr_matrix(A * (abs(A) > 0.5))
PAIR = collections.namedtuple("Pair", "left right")(V, 2)
SETTINGS = {"weights": [1.0, 2, 3, 4], "power": 3}
CUBIC = polynomial.Chebyshev([1, 2, 3, 4], (0, 3))


def scratch(x, y):
    table = np.zeros((3, 4))
    first = table[0]
    first += x
    for k in (1, 2):
        table[k] = table[k - 1] * y[k] + k
    table[:, ::2] *= 2
    table[2, 1] = table[0, 0]
    return table.T @ y + first


def overwrites_its_arguments(x, y):
    head = x[:2]
    kept = x[0]
    x[0] = y[1]
    x *= 2
    return np.r_[head, kept]


def accumulates(x, y):
    total = np.zeros(4)
    for k in range(3):
        total += x * y[k] ** k
    return total


def starts_from_constants(x, y):
    coefficients, other = np.array([1.0, 0.0, 3.0]), V.copy()
    coefficients[1], other[-1] = x[0], y[0]
    other[other > 0.5] = 0.5
    return np.polyval(coefficients, y[2]) + other


def complex_scratch(x, y):
    z = np.zeros(2, dtype=complex)
    z[0], z[1] = x[0] + 1j * y[0], 2j
    return abs(z.prod() / (1 + z.sum()) ** 2)


def branches(x, y):
    if y[0] > 0.6 and x[0] < 2:
        return x[0] * y[1]
    elif y[1] > 0.5 or y[0] > 0.6:
        return 3.0
    return -x[1] if y[2] < 0.5 else x[2]


def imports_inside(x, y):
    from math import sin

    import numpy

    with numpy.errstate(all="ignore"):
        return numpy.exp(x) * sin(y[0])


@dataclasses.dataclass(frozen=True, slots=True)
class Model:
    table: np.ndarray
    gain: float = 2.0

    @property
    def doubled(self):
        return self.gain * self.table

    @staticmethod
    def link(z):
        return np.tanh(z)

    def __call__(self, x, y):
        return self.link(self.doubled.dot(x)) * y[0]


SPELLINGS = [
    lambda x, y: A @ x - y[0],
    lambda x, y: x @ A.T @ A @ x + y @ y,
    lambda x, y: A.T.dot(np.cos(A).dot(x)) + x.dot(V) * np.dot(2, y[1]),
    lambda x, y: A[1:, :3] @ y + A[::-2] @ x @ A[:3],
    lambda x, y: CUBE @ x @ y,
    lambda x, y: (CUBE * x) @ (CUBE * y[:, None]).swapaxes(1, 2),
    lambda x, y: np.outer(x, y) @ np.outer(y, V),
    lambda x, y: np.einsum("ijk,k,j->i", CUBE, x, y),
    lambda x, y: np.einsum("...k,k", CUBE, x) * np.einsum("ii", np.outer(y, y)),
    lambda x, y: np.tensordot(CUBE, np.multiply.outer(y, x)) + np.inner(x, V) + np.vdot(x, x),
    lambda x, y: np.kron(x, y) + np.kron(np.eye(2), np.outer(x[:2], y)).sum(),
    lambda x, y: np.cross(x[:3], y),
    lambda x, y: (CUBE * x + y[:, None]).sum(axis=(0, 2)) + (CUBE - x).max(1).min() + np.ptp(y),
    lambda x, y: np.mean(A * x, axis=0, keepdims=True) + np.std(y) + x.var(ddof=1) + np.average(x, weights=V),
    lambda x, y: np.prod(x) * np.cumprod(y) + np.cumsum(A * x, axis=1)[0, :3],
    lambda x, y: np.r_[np.diff(x, 2), np.maximum.accumulate(y), np.add.reduce(x), np.logaddexp.reduce(y)],
    lambda x, y: np.r_[np.convolve(x, y), np.convolve(y, V, "same"), np.convolve(x, [1, 2], "valid")],
    lambda x, y: [np.linalg.norm(x - y[0], p) for p in (None, 1, 2, 3, np.inf)] + [np.linalg.norm(A * x)],
    lambda x, y: np.linalg.norm(A - x, axis=1) + np.trapezoid(x**2, V) + np.trace(np.outer(x, V)),
    lambda x, y: np.concatenate([x[[3, 0, 0]], y[::-1], [1, x[1]], V[V > 0], x[V > 0]]),
    lambda x, y: np.vstack([x, np.append(y, 1)]).T.reshape(2, 4) + np.column_stack([x[:2], y[1:]]).sum(),
    lambda x, y: np.block([[np.diag(y), y[:, None]], [x]]) @ np.stack([x, V], axis=-1),
    lambda x, y: np.c_[
        x, np.roll(x, 1), np.pad(y, (1, 0)), np.repeat(y[:2], 2), np.tile(x[:2], 2), np.insert(y, 1, x[0])
    ],
    lambda x, y: np.split(x, 2)[1] * np.delete(y, 0) + np.triu(np.outer(x, x)).sum(),
    lambda x, y: np.array([[x[0], 1], [y[0], x[1] * y[1]]]) @ np.asarray(x[2:], dtype=float),
    lambda x, y: np.full(3, x[0]) + np.ones_like(y) + np.linspace(x[1], 2, 3) + np.zeros_like(y),
    lambda x, y: np.where(x > y[0], x, y[1]) + np.clip(x, 0.4, y[2]) + np.minimum(x, 0.5) + x.clip(min=0.3),
    lambda x, y: ((x > 0.5) + (x > y[0])) * 1.0 + ((x > 0.3) & ~(x > 0.7) | (y[0] < 0.2)) + (x > 0.5).astype(int).sum(),
    lambda x, y: (
        np.select([y < 0.3, y < 0.7], [x[:3], y], 2) + np.any(y > 0.9) + np.sign(y - 0.5) + np.heaviside(y - 0.5, 1)
    ),
    lambda x, y: (
        np.interp(y, [0.1, 0.3, 0.6, 0.9], x) + np.floor(3 * y) + np.ceil(3 * y) + (7 * y) % 2 + np.round(y, 1)
    ),
    lambda x, y: x ** y[0] + 2**x + x**-3 + x**0.3 + x**0 + y[0] ** np.arange(4) + np.power(x, V) + pow(x, 0.5),
    lambda x, y: [
        f(x[0] * y[0])
        for f in (np.tan, np.arcsin, np.arccos, np.arctan, np.sinh, np.cosh, np.arcsinh, np.arctanh, np.cbrt)
    ],
    lambda x, y: [
        f(x[0] + y[0]) for f in (np.log2, np.log10, np.log1p, np.expm1, np.exp2, np.sinc, np.deg2rad, np.reciprocal)
    ],
    lambda x, y: np.arctan2(x, y[0]) + np.hypot(x, y[1]) + np.logaddexp(x, y[2]) + np.arccosh(2 + x),
    lambda x, y: [
        f(x[0] * y[0])
        for f in (special.expit, special.logit, special.erf, special.erfc, special.ndtr, special.log_expit)
    ],
    lambda x, y: (
        special.logsumexp(900 * A * x, axis=0) + special.softmax(x * y[0]) + special.xlogy(x, y[0]) + special.gamma(2.5)
    ),
    lambda x, y: (
        math.log(x[0], 3)
        + math.atan2(*y[:2])
        + math.hypot(*y)
        + math.dist(x, V)
        + math.fsum(v * v for v in x)
        + math.prod(y)
    ),
    lambda x, y: (
        max(x) + min(y[0], 0.5) + max(abs(v - 0.5) for v in y) + sum(x) + float(y[0]) + sum([x, V])[0] + len(x)
    ),
    lambda x, y: abs(np.exp(1j * np.outer(y, V)) @ (x + 1j * x[::-1])),
    lambda x, y: np.r_[
        (z := (x[0] + 2j) / (1 + 1j * y) ** 3).real, z.conj().imag, np.angle(z), abs(np.sqrt(z) + np.log(z) + np.cos(z))
    ],
    lambda x, y: abs(cmath.exp(complex(x[0], y[0])) - np.polyval(x, 1j * y[1])) + np.linalg.norm(x * 1j + 1),
    lambda x, y: np.polyval(x, y) + np.poly1d(x).deriv()(y) + np.vander(y, 4) @ x + np.polyval(np.polyder(x), y[0]),
    lambda x, y: (
        polynomial.polynomial.polyval(y, x) + polynomial.legendre.legval(y, x) + polynomial.hermite.hermval(y[0], x)
    ),
    lambda x, y: (
        polynomial.chebyshev.chebvander(y, 3) @ x
        + polynomial.laguerre.lagval(y, x)
        + polynomial.hermite_e.hermeval(y, x)
    ),
    lambda x, y: polynomial.Chebyshev(x, domain=(0, 2))(y) + CUBIC(y) + polynomial.Polynomial(x).deriv()(y[0]),
    lambda x, y: polynomial.chebyshev.chebval2d(y[0], y[1], x.reshape(2, 2)),
    lambda x, y: THIN @ x + THIN.dot(np.outer(x, y))[:, 1] + (THIN @ x) @ THIN @ V + (THIN.T @ A[:, 0])[0],
    lambda x, y: PAIR.left * x * PAIR[1] + SETTINGS["weights"] * x ** SETTINGS["power"],
    lambda x, y: functools.reduce(operator.mul, [a - b for a, b in itertools.combinations(x, 2)], y[0]),
    lambda x, y: x if isinstance(y, np.ndarray) and np.isscalar(y[0]) and np.ndim(y) == 1 else 0,
    lambda x, y: np.linalg.solve(A[:4], V) @ x,
    lambda x, y: y,
    lambda x, y: 3,
    scratch,
    overwrites_its_arguments,
    accumulates,
    starts_from_constants,
    complex_scratch,
    branches,
    imports_inside,
    Model(A),
    functools.partial(lambda scale, x, y, shift: scale * x + shift * y[0], V, shift=2),
]


@pytest.mark.parametrize("number", range(len(SPELLINGS)))
def test_spelling(number):
    fun, rng = SPELLINGS[number], np.random.default_rng(number)
    x, ys = rng.uniform(0.1, 0.95, 4), rng.uniform(0.05, 0.95, (21, 3))
    oracle = assert_same_values(fun, x, ys)
    last, z, step = np.size(fun(x.copy(), ys[0].copy())) - 1, np.r_[x, ys[0]], 1e-6

    def difference(of):
        return np.array([(of(z + move) - of(z - move)) / (2 * step) for move in step * np.eye(7)])

    gradient, hessian = oracle.differentiate(x, ys[:1], last)
    slopes = difference(lambda z: float(np.ravel(fun(z[:4], z[4:]))[last]))
    bends = difference(lambda z: oracle.differentiate(z[:4], z[None, 4:], last)[0])
    assert gradient == pytest.approx(slopes, abs=1e-6 * max(1, abs(slopes).max()))
    assert hessian == pytest.approx(bends, abs=1e-6 * max(1, abs(bends).max()))
