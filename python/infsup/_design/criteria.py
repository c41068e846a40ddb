"""Design criteria."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from infsup import _core
from infsup._base.checks import Array, finite_array, positive, real_array, require_callable

_DETERMINANT, _TRACE, _POWER, _SMALLEST, _MOMENTS = range(5)


@dataclass(frozen=True)
class PhiCriterion:
    """Minimise the `p`-th power mean of the eigenvalues of the inverse information, for p > 0."""

    p: float

    def __post_init__(self) -> None:
        positive(self.p, "p")


class LinearCriterion:
    """Minimise the trace of ``L @ inv(M)``, for a symmetric positive semidefinite `L`."""

    def __init__(self, L: ArrayLike) -> None:
        self.L = finite_array(L, "L", 2)
        sizes = np.sqrt(np.abs(np.diag(self.L)))
        sizes[sizes == 0] = 1
        if self.L.shape[0] != self.L.shape[1] or not np.allclose(
            self.L / np.outer(sizes, sizes), self.L.T / np.outer(sizes, sizes)
        ):
            raise ValueError("L must be a symmetric square matrix")
        values, vectors = np.linalg.eigh(self.L / np.outer(sizes, sizes))
        if values[-1] <= 0 or values[0] < -1e-10 * values[-1]:
            raise ValueError("L must be positive semidefinite and not zero")
        used = values > 1e-14 * values[-1]
        self._root: Array = sizes[:, None] * vectors[:, used] * np.sqrt(values[used])

    def __repr__(self) -> str:
        return f"LinearCriterion({self.L.tolist()})"


@dataclass(frozen=True)
class MomentCriterion:
    """Maximise a concave function `value` of the integral of the features; `gradient` is its gradient."""

    value: Callable[[Array], float]
    gradient: Callable[[Array], ArrayLike]

    def __post_init__(self) -> None:
        require_callable(self.value, "value")
        require_callable(self.gradient, "gradient")


CriterionLike: TypeAlias = str | PhiCriterion | LinearCriterion | MomentCriterion


class Criterion:
    """Any criterion, checked against the number of features.

    Its methods take a `root` with z = root @ h for the coordinates z in use, already passed through `weigh`.
    """

    def __init__(self, given: Any, size: int) -> None:
        named = isinstance(given, str) and given in ("D", "A", "I", "E")
        if not named and not isinstance(given, PhiCriterion | LinearCriterion | MomentCriterion):
            raise ValueError(
                'criterion must be "D", "A", "I", "E", a PhiCriterion, a '
                f"LinearCriterion or a MomentCriterion, not {given!r:.80}"
            )
        if isinstance(given, LinearCriterion) and len(given.L) != size:
            raise ValueError(f"criterion: L is {len(given.L)} by {len(given.L)}, but there are {size} features")
        self.given, self.size = given, size
        self.of_moments, self.predictive = isinstance(given, MomentCriterion), given == "I"
        self.invariant = given in ("D", "I")  # under linear maps of the features
        self.singular = isinstance(given, LinearCriterion) and given._root.shape[1] < size
        self.power = given.p if isinstance(given, PhiCriterion) else 1.0
        kinds = {"D": _DETERMINANT, "E": _SMALLEST, PhiCriterion: _POWER, MomentCriterion: _MOMENTS}
        self._kind = kinds.get(given if named else type(given), _TRACE)
        # Native code borrows these.
        self.moment_value, self.moment_gradient = _moment_functions(given, size)

    def weigh(self, root: Array, mean_square: Array | None = None) -> Array:
        """`mean_square` is the mean of z z' over the candidates, which only I needs."""
        if self.predictive and mean_square is not None:
            values, vectors = np.linalg.eigh(mean_square)
            return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))
        return root @ self.given._root if isinstance(self.given, LinearCriterion) else root

    def native(self, root: Array, smoothing: float = 0.1) -> _core.Criterion:
        return _core.Criterion(self._kind, root, self.power, smoothing, self.moment_value, self.moment_gradient)

    def information(self, rows: Array, weights: Array) -> Array:
        return (weights @ rows)[:, None] if self.of_moments else rows.T * weights @ rows

    def value(self, information: Array, root: Array) -> float:
        if self.of_moments:
            return self.moment_value(information.ravel())
        if self._kind == _DETERMINANT:
            sign, logarithm = np.linalg.slogdet(information)
            return float(logarithm - 2 * np.log(np.abs(np.diag(root))).sum()) if sign > 0 else -np.inf
        spreads = np.linalg.svd(inverse_root(information) @ root, compute_uv=False) ** 2
        if self._kind == _POWER:
            return float(spreads[0] * np.mean((spreads / spreads[0]) ** self.power) ** (1 / self.power))
        return float(1 / spreads[0] if self._kind == _SMALLEST else spreads.sum())

    def transform(self, information: Array, root: Array) -> Array:
        """T with |T z|^2 a gradient of `value`, signed so that larger is better."""
        whitening = inverse_root(information)
        if self._kind == _DETERMINANT:
            return whitening
        axes, lengths, _ = np.linalg.svd(whitening @ root, full_matrices=False)
        gains = (lengths / lengths[0]) ** (2 * self.power) if self._kind != _SMALLEST else np.eye(len(lengths))[0]
        return np.asarray(np.sqrt(gains / gains.sum() * self.value(information, root))[:, None] * axes.T @ whitening)

    def gradient_scale(self, value: float, rank: int) -> float:
        """The gradient of `value` over the native solver's, which is that of a logarithm."""
        return {_DETERMINANT: rank, _TRACE: value, _POWER: value}.get(self._kind, 1.0)

    def integral_of_gradient(self, value: float, rank: int) -> float:
        """Against the design itself. Every criterion is homogeneous, so this follows from its value."""
        return rank if self._kind == _DETERMINANT else value

    def ratio(self, value: float, other: float, rank: int) -> float:
        """The efficiency of a design against another."""
        if self._kind == _DETERMINANT:
            return float(np.exp((value - other) / rank))
        return value / other if self._kind == _SMALLEST else other / value


def inverse_root(information: Array) -> Array:
    # In each feature's own units, or the small eigenvalues would be lost.
    units = np.sqrt(np.maximum(np.diag(information), 1e-30 * information.diagonal().max()))
    values, vectors = np.linalg.eigh(information / np.outer(units, units))
    return np.asarray(vectors.T / units / np.sqrt(np.maximum(values, 1e-17 * values[-1]))[:, None])


def _moment_functions(given: Any, size: int) -> tuple[Callable[[Array], float], Callable[[Array], Array]]:
    def value(moments: Array) -> float:
        found = real_array(given.value(moments.copy()), "the criterion's value")
        if found.size != 1:
            raise ValueError(f"the criterion's value must be one number, but has shape {found.shape}")
        return float(found.item())

    def gradient(moments: Array) -> Array:
        found = real_array(given.gradient(moments.copy()), "the criterion's gradient").reshape(-1)
        if len(found) != size or np.isnan(found).any():
            raise ValueError(f"the criterion's gradient must be {size} numbers, but at {moments} it is {found}")
        return found

    return value, gradient
