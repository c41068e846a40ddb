"""The plain sets, and the ways in which people write a box."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, ValuesView
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from infsup import _core
from infsup._base.checks import Array, finite_array, non_negative, real_array, require_finite, whole_number
from infsup._base.labels import column_labels, labels_of, row_labels
from infsup._sets.base import Set, frozen
from infsup._sets.geometry import (
    Volume,
    ball_volume,
    ellipsoid_geometry,
    polytope_geometry,
    polytope_volume,
    principal_axes,
)

_PLAIN = {int, float, type(None)}


class Box(Set):
    """The points with ``lower <= v <= upper``. Two numbers make an interval, whose points are floats.

    ``None`` or an infinity leaves a side open.
    """

    lower: Array
    upper: Array
    _is_box = True

    def __init__(self, lower: Any, upper: Any) -> None:
        low, high = _side(lower, -math.inf, "lower"), _side(upper, math.inf, "upper")
        self._labels = labels_of(lower=lower, upper=upper)
        if low.shape != high.shape:
            if low.size != 1 and high.size != 1:
                raise ValueError(f"lower has shape {low.shape}, but upper has shape {high.shape}")
            low, high = np.broadcast_arrays(low, high)
        if low.ndim > 1 or low.size == 0:
            raise ValueError(f"lower and upper must be numbers or non-empty vectors, but have shape {low.shape}")
        low, high = frozen(low), frozen(high)
        self._arguments, self._scalar = (low, high), low.ndim == 0
        self.lower, self.upper, self.dimension = low.reshape(-1), high.reshape(-1), low.size
        for i, (a, b) in enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True)):
            if not a <= b or a == math.inf or b == -math.inf:
                raise ValueError(f"lower must not exceed upper, but coordinate {i} runs from {a} to {b}")
            self._bounded = self._bounded and b - a < math.inf
        self._native = _core.box(self.lower, self.upper)

    def _volume(self) -> Volume:
        widths = (self.upper - self.lower)[self.upper > self.lower]
        return Volume(len(widths), float(np.log(widths).sum()))


def _side(value: Any, open_end: float, name: str) -> Array:
    if isinstance(value, list | tuple):
        value = [open_end if entry is None else entry for entry in value]
    return real_array(open_end if value is None else value, name)


class Ball(Set):
    """The points within `radius` of `center`."""

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center, self.radius = frozen(finite_array(center, "center", 1)), non_negative(radius, "radius")
        self._arguments, self.dimension = (self.center, self.radius), len(self.center)
        self._labels = row_labels(center)
        self._native = _core.ball(self.center, self.radius)

    def _volume(self) -> Volume:
        return ball_volume(np.full(self.dimension if self.radius else 0, self.radius))


class Ellipsoid(Set):
    """``center + factor @ u`` for all u in the unit ball. `factor` may have any number of columns and any rank."""

    def __init__(self, center: ArrayLike, factor: ArrayLike) -> None:
        self.center, self.factor = frozen(finite_array(center, "center", 1)), frozen(finite_array(factor, "factor", 2))
        self._arguments, self.dimension = (self.center, self.factor), len(self.center)
        if len(self.factor) != self.dimension:
            raise ValueError(f"factor must have {self.dimension} rows, as center has, but has {len(self.factor)}")
        self._labels = labels_of(center=center, factor=factor)
        self._geometry = ellipsoid_geometry(self.factor)
        self._native = _core.ellipsoid(self.center, *self._geometry, principal_axes)

    @functools.cached_property
    def _axes(self) -> tuple[Array, Array]:
        return principal_axes(self._geometry.factor)

    def _volume(self) -> Volume:
        return ball_volume(self._axes[1])


class Simplex(Set):
    """The vectors of `n` non-negative numbers that sum to one."""

    def __init__(self, n: int) -> None:
        self.dimension = whole_number(n, "n", most=10**8)
        self._arguments, self._native = (self.dimension,), _core.simplex(self.dimension)

    def _volume(self) -> Volume:
        return Volume(self.dimension - 1, math.log(self.dimension) / 2 - math.lgamma(self.dimension))


class Polytope(Set):
    """The points with ``A @ v <= b``. An equality is a pair of opposite rows. Only `bounds` may be unbounded."""

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        self.A, self.b = frozen(finite_array(A, "A", 2)), frozen(finite_array(b, "b", 1))
        self._arguments, self.dimension = (self.A, self.b), self.A.shape[1]
        if len(self.A) != len(self.b):
            raise ValueError(f"A has {len(self.A)} rows, but b has {len(self.b)} entries")
        advice = "For scenarios, use a Product of smaller sets, a Box or a Ball; for decisions, a LinearConstraint."
        whole_number(self.dimension, "the number of columns of A", most=500, advice=advice)
        labels_of(A=A, b=b)
        self._labels = column_labels(A)
        self._geometry = polytope_geometry(self.A, self.b)
        self._bounded = bool(np.isfinite(self._geometry.upper - self._geometry.lower).all())
        self._native = _core.polytope(self.A, self.b, *self._geometry)

    def _volume(self) -> Volume:
        return self._estimated_volume

    @functools.cached_property
    def _estimated_volume(self) -> Volume:
        return polytope_volume(self._geometry.basis, self._geometry.faces)


class Points(Set):
    """A finite set, one point a row. The points of a 1-D array are floats. The rows are copied once."""

    _discrete = True

    def __init__(self, rows: ArrayLike) -> None:
        table = real_array(rows, "rows", copy=False)
        if table.ndim not in (1, 2) or table.size == 0:
            raise ValueError(f"rows of Points must be a non-empty 1-D or 2-D array, but have shape {table.shape}")
        require_finite(table, "rows")
        self._size, self._scalar, self.dimension = len(table), table.ndim == 1, table[0].size
        self._labels, self._row_labels = column_labels(rows), row_labels(rows)
        self._native = _core.points(np.require(table, requirements="A").reshape(-1, self.dimension))

    @functools.cached_property
    def rows(self) -> Array:
        """As they were when the set was made. They are read back from its one copy when they are first asked for."""
        return frozen(self._as_rows(_core.rows_of_points(self._native)))

    @property
    def _arguments(self) -> tuple[Any, ...]:  # type: ignore[override]
        return (self.rows,)

    def _volume(self) -> Volume:
        return Volume(0, math.log(self._size))


def _plain_numbers(value: Any) -> tuple[Any, ...] | None:
    """A pair or a short list of pairs of built-in numbers, as a key."""
    if type(value) not in (tuple, list) or not 0 < len(value) <= 32:
        return None
    if _is_plain_pair(value):
        return tuple(value)
    return tuple(zip(*value, strict=True)) if all(map(_is_plain_pair, value)) else None


def _is_plain_pair(value: Any) -> bool:
    return type(value) in (tuple, list) and len(value) == 2 and {type(value[0]), type(value[1])} <= _PLAIN


@functools.lru_cache(maxsize=64)
def cached_box(sides: tuple[Any, ...], repeats: int = 0) -> Box:
    """Making a box costs as much as a few iterations, and programs ask for the same ones again and again."""
    return Box(*(np.full(repeats, side) for side in sides)) if repeats else Box(*sides)


def _unwrapped(end: Any) -> Any:
    """SciPy takes an array with one entry for a number."""
    return end.item() if isinstance(end, np.ndarray) and end.size == 1 else end


def as_set(value: Any, name: str) -> Set:
    if isinstance(value, Set):
        return value
    try:
        if (key := _plain_numbers(value)) is not None:
            return cached_box(key)
        if hasattr(value, "lb") and hasattr(value, "ub"):
            if any(hasattr(value, field) for field in ("A", "fun", "g")):
                raise TypeError(f"a {type(value).__name__} is no set; put it in constraints, or state it as a Polytope")
            return Box(value.lb, value.ub)
        if isinstance(value, Iterator | ValuesView):
            value = list(value)
        if isinstance(value, list | tuple | np.ndarray):
            paired = [isinstance(entry, list | tuple) or getattr(entry, "ndim", 0) > 0 for entry in value]
            if paired == [False, False]:
                return Box(*value)
            if paired and all(paired) and all(len(entry) == 2 for entry in value):
                return Box(*([_unwrapped(end) for end in side] for side in zip(*value, strict=True)))
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: {error}") from None
    if hasattr(value, "_expectation"):
        raise TypeError(f"{name} is a set of distributions, which only minimax, maximin, worst_case and ForAll take")
    raise ValueError(
        f"{name} must be a pair (lo, hi), a list of such pairs, or a set such as Box, Ball or Points "
        f"(a finite set goes in Points), not {value!r:.80}"
    )
