"""Projection on each set, and the map from uniform numbers to its points."""

from __future__ import annotations

import numpy as np

from infsup._base.checks import Array
from infsup._sets.base import Set
from infsup._sets.combinations import Product, Union
from infsup._sets.shapes import Ball, Box, Ellipsoid, Points, Polytope, Simplex

SWEEPS = 8  # of hit-and-run, for each point of a polytope


def enclosing_box(region: Set) -> tuple[Array, Array]:
    match region:
        case Box():
            return region.lower, region.upper
        case Ball():
            return region.center - region.radius, region.center + region.radius
        case Ellipsoid():
            widths = np.linalg.norm(region.factor, axis=1)
            return region.center - widths, region.center + widths
        case Polytope():
            return region._geometry.lower, region._geometry.upper
        case Points():
            return np.atleast_1d(region.rows.min(0)), np.atleast_1d(region.rows.max(0))
        case Product():
            lowers, uppers = zip(*map(enclosing_box, region.factors), strict=True)
            return np.concatenate(lowers), np.concatenate(uppers)
        case Union():
            lowers, uppers = zip(*map(enclosing_box, region.sets), strict=True)
            return np.min(lowers, axis=0), np.max(uppers, axis=0)
    return np.zeros(region.dimension), np.ones(region.dimension)


def project(region: Set, v: Array) -> Array:
    nearest: Array
    match region:
        case Box():
            nearest = np.minimum(np.maximum(v, region.lower), region.upper)
        case Ball():
            distance = np.linalg.norm(v - region.center)
            nearest = (
                v if distance <= region.radius else region.center + (v - region.center) * (region.radius / distance)
            )
        case Ellipsoid():
            nearest = region.center + _project_on_ellipsoid(*region._axes, v - region.center)
        case Simplex():
            thresholds = (np.cumsum(np.sort(v)[::-1]) - 1) / np.arange(1, len(v) + 1)
            nearest = np.maximum(v - thresholds.max(), 0)
        case Polytope():
            nearest = _project_on_polytope(region.A, region.b, v)
        case Points():
            rows = region.rows.reshape(-1, len(v))
            nearest = rows[((rows - v) ** 2).sum(1).argmin()]
        case Product():
            parts = np.split(v, np.cumsum([factor.dimension for factor in region.factors])[:-1])
            nearest = np.concatenate([project(*pair) for pair in zip(region.factors, parts, strict=True)])
        case Union():
            nearest = min((project(member, v) for member in region._members), key=lambda p: float((p - v) @ (p - v)))
    return nearest


def _project_on_ellipsoid(axes: Array, radii: Array, v: Array) -> Array:
    along, low = axes.T @ v, 0.0
    high = 0.0 if np.linalg.norm(along / radii) <= 1 else float(np.linalg.norm(along * radii))
    while low < (multiplier := (low + high) / 2) < high:
        outside = np.linalg.norm(along * radii / (radii**2 + multiplier)) > 1
        low, high = (multiplier, high) if outside else (low, multiplier)
    nearest: Array = axes @ (along * radii**2 / (radii**2 + high))
    return nearest


def _project_on_polytope(a: Array, b: Array, v: Array) -> Array:
    """Hildreth's method: coordinate ascent on the multipliers."""
    multipliers, squares, v = np.zeros(len(b)), (a * a).sum(1), v.copy()
    for _ in range(100_000):
        before = multipliers.copy()
        for i in np.flatnonzero(squares):
            change = max((a[i] @ v - b[i]) / squares[i], -multipliers[i])
            multipliers[i] += change
            v -= change * a[i]
        if (np.abs(multipliers - before) * np.sqrt(squares)).max() <= 1e-15 * (
            np.abs(v).max() + np.abs(multipliers @ a).max()
        ):
            break
    return v


def uniforms(region: Set) -> int:
    """How many uniform numbers make one point."""
    region = region._stand_in or region
    match region:
        case Ball() | Ellipsoid():
            rank = region.dimension if isinstance(region, Ball) else region._geometry.factor.shape[1]
            return rank + rank % 2 + 1
        case Polytope():
            return SWEEPS * int(region._geometry.basis.shape[1])
        case Points():
            return 1
        case Product():
            return sum(map(uniforms, region.factors))
        case Union():
            return 1 + max(map(uniforms, region._members))
    return region.dimension


def place(region: Set, u: Array) -> Array:
    point: Array
    region = region._stand_in or region
    match region:
        case Box():
            point = np.minimum(region.lower + u * (region.upper - region.lower), region.upper)
        case Ball():
            point = region.center + region.radius * _in_unit_ball(u, region.dimension)
        case Ellipsoid():
            point = region.center + region._geometry.factor @ _in_unit_ball(u, region._geometry.factor.shape[1])
        case Simplex():
            point = np.log(1 - u) / np.log(1 - u).sum()
        case Polytope():
            point = region._geometry.origin + region._geometry.basis @ _hit_and_run(region._geometry.faces, u)
        case Points():
            point = np.atleast_1d(region.rows[int(u[0] * len(region.rows))])
        case Union():
            member = region._members[np.searchsorted(np.cumsum(region._shares[:-1]), u[0], side="right")]
            point = place(member, u[1 : 1 + uniforms(member)])
        case Product():
            parts = np.split(u, np.cumsum([uniforms(factor) for factor in region.factors])[:-1])
            point = np.concatenate([place(*pair) for pair in zip(region.factors, parts, strict=True)])
    return point


def _in_unit_ball(u: Array, size: int) -> Array:
    radii, angles = np.sqrt(-2 * np.log(1 - u[1::2])), 2 * np.pi * u[2::2]
    normal = np.c_[radii * np.cos(angles), radii * np.sin(angles)].ravel()[:size]
    return np.asarray(normal * (u[0] ** (1 / size) / np.linalg.norm(normal)) if size else normal)


def _hit_and_run(faces: Array, u: Array) -> Array:
    point = np.zeros(faces.shape[1])
    for step, share in enumerate(u):
        rates = faces[:, step % len(point)] / (1 - faces @ point)
        point[step % len(point)] += (1 - share) / rates.min() + share / rates.max()
    return point
