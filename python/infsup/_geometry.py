"""The one-time linear algebra behind ellipsoids and polytopes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from infsup import _core
from infsup._checks import Array


class EllipsoidGeometry(NamedTuple):
    factor: Array  # of full column rank
    inverse: Array
    axes: Array
    radii: Array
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
    left, values, right = np.linalg.svd(factor / widths[:, None])
    rank = int((values > 1e-13 * values[0]).sum())
    reduced = factor if rank == factor.shape[1] else factor @ right[:rank].T
    inverse = np.linalg.pinv(reduced / widths[:, None]) / widths
    axes, radii, _ = np.linalg.svd(reduced, full_matrices=False)
    return EllipsoidGeometry(reduced, inverse, axes, np.maximum(radii, 1e-150), left[:, rank:] / widths[:, None])


def polytope_geometry(a: Array, b: Array) -> PolytopeGeometry:
    m = a.shape[1]
    units = _balanced_units(a, b)
    norms = np.linalg.norm(a * units, axis=1)
    norms[norms == 0] = 1
    rows, limits = a * units / norms[:, None], b / norms
    lows, highs = ([_lowest_point(sign * axis, rows, limits) for axis in np.eye(m)] for sign in (1, -1))
    lower = np.array([-np.inf if point is None else point[i] for i, point in enumerate(lows)])
    upper = np.array([np.inf if point is None else max(point[i], lower[i]) for i, point in enumerate(highs)])
    corners = [point for point in lows + highs if point is not None]
    if len(corners) < 2 * m:
        origin, basis, faces = np.zeros(m), np.zeros((m, 0)), np.zeros((0, 0))
    else:
        origin, basis, faces = _rounded(rows, limits, corners)
    inverse = np.linalg.pinv(basis) / units
    return PolytopeGeometry(lower * units, upper * units, units, origin * units, basis * units[:, None], inverse, faces)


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
        raise ValueError("the rows of A are too close to dependent to find the extent of the Polytope")
    return point if status == "solved" else None


def _rounded(rows: Array, limits: Array, corners: list[Array]) -> tuple[Array, Array, Array]:
    """The analytic centre within the affine hull, and Dikin's ellipsoid there."""
    middle = np.mean(corners, axis=0)
    thin = 1e-11 * (np.abs(limits) + np.abs(rows) @ np.abs(corners).max(0))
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
