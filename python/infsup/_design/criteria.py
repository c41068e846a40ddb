"""Design criteria."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from infsup import _core
from infsup._base.checks import Array, finite_array, positive, real_array, require_callable, whole_number
from infsup._base.labels import column_labels
from infsup._design.cutoff import PRODUCT, SINGULAR_VECTORS, SPECTRUM, require_time, stretches

_DETERMINANT, _TRACE, _POWER, _SMALLEST, _MOMENTS, _SUBSET, _LARGEST = range(7)
# Of the mean eigenvalue. It lets a singular information be inverted, and is just above the rounding errors.
_RIDGE = 1e-14


@dataclass(frozen=True)
class PhiCriterion:
    """Minimise the `p`-th power mean of the eigenvalues of the inverse information, for p > 0."""

    p: float

    def __post_init__(self) -> None:
        positive(self.p, "p")


class LinearCriterion:
    """Minimise the trace of ``L @ inv(M)``.

    Parameters
    ----------
    L
        A symmetric positive semidefinite matrix, with a row for each feature and first for an intercept. For the
        variance of one contrast c it is ``numpy.outer(c, c)``. If its rank is low, the best M may be singular, and the
        features may be dependent as long as the contrasts can be estimated.
    """

    _labels: Any = None

    def __init__(self, L: ArrayLike) -> None:
        self._labels = column_labels(L)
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


class SubsetCriterion:
    """D for some parameters, with the others as a nuisance: maximise the log determinant of their Schur complement.

    Parameters
    ----------
    columns
        The features of interest, by position or by their names in a data frame. With ``intercept=True`` the intercept
        has position 0, as it has in `information`, and the table's columns start at 1.

    Examples
    --------
    The best design for the cubic term alone has twice the weight inside as at the ends.

    >>> import infsup, numpy as np
    >>> cubic = np.vander(np.linspace(-1, 1, 5), 4, increasing=True)
    >>> infsup.select_rows(cubic, 6, criterion=infsup.SubsetCriterion([3]), replace=True, rng=0).indices.tolist()
    [0, 1, 1, 3, 3, 4]
    """

    def __init__(self, columns: Iterable[int | str] | int | str) -> None:
        listed = [columns] if isinstance(columns, str) or not isinstance(columns, Iterable) else list(columns)
        if any(isinstance(column, bool | np.bool_) for column in listed):
            raise TypeError("columns must be positions or names, not a mask; pass numpy.flatnonzero(columns)")
        self.columns = tuple(
            str(column) if isinstance(column, str) else whole_number(column, "a position in columns", least=0)
            for column in listed
        )
        if not listed or len(set(self.columns)) < len(listed):
            raise ValueError(f"columns must name at least one feature, and none twice, but is {list(self.columns)}")

    def __repr__(self) -> str:
        return f"SubsetCriterion({list(self.columns)})"

    def _root(self, size: int, names: Sequence[str]) -> Array:
        positions = []
        for column in self.columns:
            if isinstance(column, str) and list(names).count(repr(column)) != 1:
                raise ValueError(f"criterion: features must have exactly one column named {column!r}")
            positions.append(size - len(names) + names.index(repr(column)) if isinstance(column, str) else column)
        if max(positions) >= size or len(set(positions)) < len(positions):
            raise ValueError(f"criterion: {self!r} must name different features among the {size}, counted from 0")
        return np.eye(size)[:, positions]


@dataclass(frozen=True)
class MomentCriterion:
    """Maximise a concave function `value` of the integral of the features; `gradient` is its gradient."""

    value: Callable[[Array], float]
    gradient: Callable[[Array], ArrayLike]

    def __post_init__(self) -> None:
        require_callable(self.value, "value")
        require_callable(self.gradient, "gradient")


CriterionLike: TypeAlias = str | PhiCriterion | LinearCriterion | SubsetCriterion | MomentCriterion


class Criterion:
    """Any criterion, checked against the number of features.

    Its methods take a `root` with z = root @ h for the coordinates z in use, already passed through `weigh`. For G, it
    is the rows at which the variance counts. Rows have a candidate's responses side by side.
    """

    def __init__(self, given: Any, size: int, names: Sequence[str] = (), responses: int = 1) -> None:
        named = isinstance(given, str) and given in ("D", "A", "I", "E", "G")
        if not named and not isinstance(given, PhiCriterion | LinearCriterion | SubsetCriterion | MomentCriterion):
            raise ValueError(
                'criterion must be "D", "A", "I", "E", "G", a PhiCriterion, a LinearCriterion, a SubsetCriterion or a '
                f"MomentCriterion, not {given!r:.80}"
            )
        if isinstance(given, LinearCriterion) and len(given.L) != size:
            raise ValueError(f"criterion: L is {len(given.L)} by {len(given.L)}, but there are {size} features")
        self.given, self.size, self.responses = given, size, responses
        self.of_moments, self.of_subset = isinstance(given, MomentCriterion), isinstance(given, SubsetCriterion)
        if self.of_moments and responses > 1:
            raise ValueError("criterion: a MomentCriterion takes a table with one row of features for each candidate")
        self.predictive, self.worst_case = given == "I", given == "G"
        self.logarithmic = given == "D" or self.of_subset
        self.invariant = given in ("D", "I", "G")  # under linear maps of the features
        self.contrasts: Array | None = None  # the combinations of parameters that count, one a column
        if isinstance(given, LinearCriterion | SubsetCriterion):
            self.contrasts = given._root if isinstance(given, LinearCriterion) else given._root(size, names)
        self.singular = self.contrasts is not None and self.contrasts.shape[1] < size
        self.power = given.p if isinstance(given, PhiCriterion) else 1.0
        kinds = {"D": _DETERMINANT, "E": _SMALLEST, "G": _LARGEST}
        kinds_of_objects = {PhiCriterion: _POWER, SubsetCriterion: _SUBSET, MomentCriterion: _MOMENTS}
        self._kind = kinds.get(given, _TRACE) if named else kinds_of_objects.get(type(given), _TRACE)
        self.has_kinks = self._kind in (_SMALLEST, _LARGEST)
        self.worst_value = -np.inf if self.logarithmic else 0.0 if given == "E" else np.inf
        factorisations = PRODUCT if self._kind == _DETERMINANT else 2 * SPECTRUM + (1 + self.singular * SPECTRUM)
        self.work_of_value = 0.0 if self.of_moments else factorisations * size**3
        # Native code borrows these.
        self.moment_value, self.moment_gradient = _moment_functions(given, size)

    def weigh(self, root: Array, mean_square: Array | None = None, kept: list[int] | None = None) -> Array:
        """`mean_square` is the mean of z z' over the candidates, which only I needs. `root` takes `kept` features."""
        if self.predictive and mean_square is not None:
            require_time(SPECTRUM * len(mean_square) ** 3)
            values, vectors = np.linalg.eigh(mean_square)
            return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))
        return root if self.contrasts is None else root @ self.contrasts[slice(None) if kept is None else kept]

    def native(self, root: Array, smoothing: float = 0.1) -> _core.Criterion:
        kind = _DETERMINANT if self.of_subset and root.shape[0] == root.shape[1] else self._kind
        root = np.linalg.qr(root)[0] if self.of_subset else root
        return _core.Criterion(
            kind, root, self.power, smoothing, self.moment_value, self.moment_gradient, self.responses
        )

    def information(self, rows: Array, weights: Array) -> Array:
        if self.of_moments:
            return (weights @ rows)[:, None]
        size = rows.shape[1] // self.responses
        total = np.zeros((size, size))
        for part in stretches(*rows.shape):
            stacked = rows[part].reshape(len(weights[part]) * self.responses, size)
            total += stacked.T * weights[part].repeat(self.responses) @ stacked
        return total

    def value(self, information: Array, root: Array) -> float:
        if self.of_moments:
            return self.moment_value(information.ravel())
        require_time(self.work_of_value)
        if self._kind == _DETERMINANT:
            sign, logarithm = np.linalg.slogdet(information)
            return float(logarithm - 2 * np.log(np.abs(np.diag(root))).sum()) if sign > 0 else -np.inf
        whitening = self._whitening(information)
        if self.worst_case:
            return float(gradient_at(whitening, root).max())
        if self.of_subset:
            axes, triangle = np.linalg.qr(root)
            lengths = np.linalg.svd(whitening @ axes, compute_uv=False)
            return float(-2 * np.log(lengths * np.abs(np.diag(triangle))).sum())
        spreads = np.linalg.svd(whitening @ root, compute_uv=False) ** 2
        if self._kind == _POWER:
            return float(spreads[0] * np.mean((spreads / spreads[0]) ** self.power) ** (1 / self.power))
        return float(1 / spreads[0] if self._kind == _SMALLEST else spreads.sum())

    def _whitening(self, information: Array) -> Array:
        require_time(SPECTRUM * len(information) ** 3 * self.singular)
        values = np.linalg.eigvalsh(information) if self.singular else None
        if values is None or values[0] > _RIDGE * values.mean():
            return inverse_root(information)
        return inverse_root(information + max(_RIDGE * values.mean(), 1e-200) * np.eye(len(values)))

    def transform(self, information: Array, root: Array) -> Array:
        """T with |T z|^2 a gradient of `value`, signed so that larger is better."""
        whitening = self._whitening(information)
        if self._kind == _DETERMINANT:
            return whitening
        require_time(SINGULAR_VECTORS * root.size * min(root.shape) * (not self.worst_case))
        if self.of_subset:
            return np.asarray(np.linalg.qr(whitening @ np.linalg.qr(root)[0])[0].T @ whitening)
        if self.worst_case:
            worst = root[gradient_at(whitening, root).argmax()].reshape(self.responses, -1)
            return np.asarray(worst @ whitening.T @ whitening)
        axes, lengths, _ = np.linalg.svd(whitening @ root, full_matrices=False)
        gains = (lengths / lengths[0]) ** (2 * self.power) if self._kind != _SMALLEST else np.eye(len(lengths))[0]
        return np.asarray(np.sqrt(gains / gains.sum() * self.value(information, root))[:, None] * axes.T @ whitening)

    def integral_of_gradient(self, value: float, rank: int) -> float:
        """Against the design itself. Every criterion is homogeneous, so this follows from its value.

        It is also the gradient of `value` over the native solver's, which is that of a logarithm.
        """
        if not self.logarithmic:
            return value
        return rank if self.contrasts is None else self.contrasts.shape[1]

    def ratio(self, value: float, other: float, rank: int) -> float:
        """The efficiency of a design against another."""
        if self.logarithmic:
            return float(np.exp((value - other) / self.integral_of_gradient(value, rank)))
        return value / other if self._kind == _SMALLEST else other / value


def gradient_at(slope: Array, rows: Array) -> Array:
    """|slope @ z|^2, summed over the responses z of each row; or rows @ slope, if `slope` is a vector."""
    if slope.ndim == 1:
        return rows @ slope
    size, total = slope.shape[1], np.zeros(len(rows))
    for part in stretches(*rows.shape):
        for first in range(0, rows.shape[1], size):
            image = slope @ rows[part, first : first + size].T
            total[part] += np.einsum("ij,ij->j", image, image)
    return total


def inverse_root(information: Array) -> Array:
    require_time(SPECTRUM * len(information) ** 3)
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
