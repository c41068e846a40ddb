"""The one-time linear algebra behind ellipsoids and polytopes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from infsup import _core
from infsup._base.checks import Array

# The least enclosing box costs two linear programs for each coordinate, which take seconds in more dimensions.
_MOST_FOR_LEAST_BOX = 40
_TOO_DEPENDENT = "the rows of A are too close to dependent to find the extent of the Polytope"


class Volume(NamedTuple):
    """In the set's own dimension; a finite set counts its points."""

    dimension: int
    log: float


class EllipsoidGeometry(NamedTuple):
    factor: Array  # of full column rank
    inverse: Array
    flat: Array


class PolytopeGeometry(NamedTuple):
    """A bounded polytope is origin + basis @ u for faces @ u <= 1, and holds the unit ball of u."""

    lower: Array
    upper: Array
    units: Array
    origin: Array
    basis: Array
    inverse: Array
    faces: Array


def ellipsoid_geometry(factor: Array) -> EllipsoidGeometry:
    # The rank is judged with each coordinate in its own units.
    widths = np.linalg.norm(factor, axis=1)
    widths[widths == 0] = 1
    balanced = factor / widths[:, None]
    if factor.shape[0] == factor.shape[1] and (inverse := _safe_inverse(balanced)) is not None:
        return EllipsoidGeometry(factor, inverse / widths, np.zeros((len(factor), 0)))
    left, values, right = np.linalg.svd(balanced)
    rank = int((values > 1e-13 * values[0]).sum())
    reduced = factor if rank == factor.shape[1] else factor @ right[:rank].T
    inverse = (left[:, :rank] / values[:rank]).T / widths
    inverse = right.T @ inverse if rank == factor.shape[1] else inverse
    return EllipsoidGeometry(reduced, inverse, left[:, rank:] / widths[:, None])


def _safe_inverse(square: Array) -> Array | None:
    """The inverse of a matrix that is far from singular, at a fraction of the cost of its singular values."""
    try:
        inverse = np.asarray(np.linalg.inv(square), dtype=float)
    except np.linalg.LinAlgError:
        return None
    return inverse if np.linalg.norm(inverse, 1) * np.linalg.norm(square, 1) < 1e10 else None


def principal_axes(factor: Array) -> tuple[Array, Array]:
    axes, radii, _ = np.linalg.svd(factor, full_matrices=False)
    return axes, np.maximum(radii, 1e-150)


def ball_volume(radii: Array) -> Volume:
    half = len(radii) / 2
    return Volume(len(radii), half * math.log(math.pi) - math.lgamma(half + 1) + float(np.log(radii).sum()))


def polytope_volume(basis: Array, faces: Array) -> Volume:
    """In polar coordinates: the mean over directions of the distance to the boundary, to the power of the dimension."""
    dimension = basis.shape[1]
    if dimension == 0:
        return Volume(0, 0.0)
    directions = _core.ball(np.zeros(dimension), 1).sample(0, 1 << 16, True)
    gauges = np.concatenate([(part @ faces.T).max(1) for part in np.split(directions, 64)])
    logs = dimension * np.log(np.linalg.norm(directions, axis=1) / gauges)
    mean = np.logaddexp.reduce(logs) - math.log(len(logs))
    return Volume(
        dimension, float(ball_volume(np.ones(dimension)).log + mean + np.linalg.slogdet(basis.T @ basis)[1] / 2)
    )


def polytope_geometry(a: Array, b: Array) -> PolytopeGeometry:
    m = a.shape[1]
    units = _balanced_units(a, b)
    norms = np.linalg.norm(a * units, axis=1)
    norms[norms == 0] = 1
    rows, limits = a * units / norms[:, None], b / norms
    lower, upper, (origin, basis, faces) = (_by_extremes if m <= _MOST_FOR_LEAST_BOX else _from_inside)(rows, limits)
    inverse = np.linalg.pinv(basis) / units
    return PolytopeGeometry(lower * units, upper * units, units, origin * units, basis * units[:, None], inverse, faces)


def _no_chart(m: int) -> tuple[Array, Array, Array]:
    return np.zeros(m), np.zeros((m, 0)), np.zeros((0, 0))


def _by_extremes(rows: Array, limits: Array) -> tuple[Array, Array, tuple[Array, Array, Array]]:
    """The least enclosing box and, if that is bounded, a chart."""
    m = rows.shape[1]
    lows, highs = ([_lowest_point(sign * axis, rows, limits) for axis in np.eye(m)] for sign in (1, -1))
    lower = np.array([-np.inf if point is None else point[i] for i, point in enumerate(lows)])
    upper = np.array([np.inf if point is None else max(point[i], lower[i]) for i, point in enumerate(highs)])
    corners = [point for point in lows + highs if point is not None]
    return lower, upper, _rounded(rows, limits, corners) if len(corners) == 2 * m else _no_chart(m)


def _from_inside(rows: Array, limits: Array) -> tuple[Array, Array, tuple[Array, Array, Array]]:
    """The same from a few linear programs, with a box that may be wider."""
    m = rows.shape[1]
    # With independent columns, a polytope is bounded if the sum of its slacks is.
    if _lowest_point(rows.sum(axis=0), rows, limits) is None or np.linalg.matrix_rank(rows) < m:
        return *_propagated(rows, limits, np.full(m, -np.inf), np.full(m, np.inf)), _no_chart(m)
    origin, basis, faces = chart = _rounded(rows, limits, [_inner_point(rows, limits)])
    # At the analytic centre the faces sum to zero, and their columns are orthogonal. So faces @ c, raised until it is
    # nowhere negative, is a dual solution for the highest c . u. The margin is for the centre's own error.
    duals = faces @ basis.T * (1 + 1e-3) * len(faces)
    lower, upper = _propagated(rows, limits, origin - duals.max(0, initial=0), origin - duals.min(0, initial=0))
    return np.minimum(lower, origin), np.maximum(upper, origin), chart


def _inner_point(rows: Array, limits: Array) -> Array:
    """The centre of the largest ball that the rows leave room for, apart from those that prove to be equalities."""
    free, m = np.ones(len(rows)), rows.shape[1]
    while True:
        status, found, multipliers = _core.solve_qp(
            np.zeros((m + 1, m + 1)), -np.eye(m + 1)[m], np.c_[rows, free], limits
        )
        if status != "solved":
            raise ValueError(_TOO_DEPENDENT)
        point, radius, tight = found[:m], found[m], multipliers * free
        if radius > _thin(rows, limits, [point])[tight.argmax()]:
            return point
        free[tight >= 1e-6 * tight.max()] = 0
        if not free.any():
            return point


def _propagated(rows: Array, limits: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Narrows a box by what each row leaves for one coordinate when the others are least.

    The first round finds the rows that are bounds, and the second what budgets then leave.
    """
    for _ in range(2):
        least = rows * np.where(rows > 0, lower, np.where(rows < 0, upper, 0))
        open_ended = np.isinf(least)
        least[open_ended] = 0
        known = (open_ended.sum(axis=1, keepdims=True) == open_ended) & (np.abs(rows) > 1e-6)
        ends = (limits[:, None] - (least.sum(axis=1, keepdims=True) - least)) / np.where(known, rows, 1)
        lower = np.maximum(lower, ends.max(axis=0, where=known & (rows < 0), initial=-np.inf))
        upper = np.minimum(upper, ends.min(axis=0, where=known & (rows > 0), initial=np.inf))
    return lower, np.maximum(lower, upper)


def _thin(rows: Array, limits: Array, points: list[Array]) -> Array:
    """The slack of each row that is only rounding."""
    return np.asarray(1e-11 * (np.abs(limits) + np.abs(rows) @ np.abs(points).max(0)))


def _balanced_units(a: Array, b: Array) -> Array:
    """Powers of two that bring the non-zero entries of [A, b] close to one, by least squares on their logarithms."""
    table = np.abs(np.c_[a, b])
    present = table > 1e-300
    logs = np.log2(table, out=np.zeros_like(table), where=present)
    columns = np.zeros(table.shape[1])
    for _ in range(50):
        by_row = (present * (logs - columns)).sum(1) / np.maximum(present.sum(1), 1)
        columns = (present * (logs - by_row[:, None])).sum(0) / np.maximum(present.sum(0), 1)
    units: Array = 2.0 ** np.round(columns[-1] - columns[:-1])
    return units


def _lowest_point(cost: Array, rows: Array, limits: Array) -> Array | None:
    status, point, _ = _core.solve_qp(np.zeros((len(cost), len(cost))), cost, rows, limits)
    if status == "infeasible":
        raise ValueError("the Polytope is empty: no point has A @ v <= b")
    if status == "failed":
        raise ValueError(_TOO_DEPENDENT)
    return point if status == "solved" else None


def _rounded(rows: Array, limits: Array, corners: list[Array]) -> tuple[Array, Array, Array]:
    """The analytic centre within the affine hull, and Dikin's ellipsoid there."""
    middle = np.mean(corners, axis=0)
    thin = _thin(rows, limits, corners)
    extremes = [_lowest_point(row, rows, limits) for row in rows[limits - rows @ middle <= thin]]
    centre = np.mean(corners + [point for point in extremes if point is not None], axis=0)
    equal = limits - rows @ centre <= thin
    plane = np.eye(len(centre))
    if equal.any():
        _, values, right = np.linalg.svd(rows[equal])
        plane = right[int((values > 1e-10).sum()) :].T
    if plane.shape[1] == 0:
        return centre, plane, np.zeros((0, 0))
    rows, limits = rows[~equal], limits[~equal]
    for _ in range(200):
        scaled = rows @ plane / (limits - rows @ centre)[:, None]
        step = np.linalg.lstsq(scaled, -np.ones(len(rows)), rcond=None)[0]
        decrement = np.linalg.norm(scaled @ step)
        if decrement < 1e-6:
            break
        centre = centre + plane @ step / (1 + decrement)
    scaled = rows @ plane / (limits - rows @ centre)[:, None]
    if plane.shape[1] == 1:
        # Searches on a line take its ends to be at -1 and 1.
        low, high = 1 / scaled.min(), 1 / scaled.max()
        return centre + plane[:, 0] * (low + high) / 2, plane * (high - low) / 2, np.array([[1.0], [-1.0]])
    faces, triangle = np.linalg.qr(scaled)
    return centre, plane @ np.linalg.inv(triangle), faces
