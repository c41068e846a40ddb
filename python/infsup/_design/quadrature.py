"""Equal-weight integration over a set."""

from __future__ import annotations

import math

import numpy as np

from infsup._checks import Array
from infsup._sets import Ball, Box, Ellipsoid, Points, Polytope, Product, Set


def nodes(region: Set, count: int) -> Array:
    """About `count` points, one a row: midpoints of a grid on an interval, a low-discrepancy sequence elsewhere."""
    if isinstance(region, Box) and region.dimension == 1:
        return region.lower + (region.upper - region.lower) * (np.arange(count)[:, None] + 0.5) / count
    return region._native.sample(0, count, True)


def measure(region: Set) -> float:
    """Volume in the set's own dimension; a finite set counts its points."""
    match region:
        case Box():
            return float(np.prod([width for width in region.upper - region.lower if width > 0]))
        case Ball():
            return _unit_ball(region.dimension) * region.radius**region.dimension
        case Ellipsoid():
            return _unit_ball(len(region._geometry.radii)) * float(np.prod(region._geometry.radii))
        case Polytope():
            return _polytope_volume(region._geometry.basis, region._geometry.faces)
        case Points():
            return float(len(region.rows))
        case Product():
            return math.prod(map(measure, region.factors))
    return math.sqrt(region.dimension) / math.factorial(region.dimension - 1)


def _unit_ball(dimension: int) -> float:
    return float(math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1))


def _polytope_volume(basis: Array, faces: Array) -> float:
    """In polar coordinates: the mean over directions of the distance to the boundary, to the power of the dimension."""
    dimension = basis.shape[1]
    if dimension == 0:
        return 1.0
    directions = Ball(np.zeros(dimension), 1)._native.sample(0, 1 << 16, True)
    reaches = np.linalg.norm(directions, axis=1) / np.concatenate(
        [(part @ faces.T).max(1) for part in np.split(directions, 64)]
    )
    return _unit_ball(dimension) * float(np.mean(reaches**dimension) * np.sqrt(np.linalg.det(basis.T @ basis)))
