"""Integration over a set."""

from __future__ import annotations

import math

import numpy as np

from infsup._base.checks import Array
from infsup._sets.base import Set
from infsup._sets.combinations import Union
from infsup._sets.shapes import Box, Points, Simplex

# The lowest pair of orders that shows a quadratic model's mean square to be exact, and a limit for the highest.
_LEAST_ORDER, _MOST_ORDER = 4, 48


def nodes(region: Set, count: int) -> Array:
    """About `count` points, one a row: midpoints of a grid on an interval, a low-discrepancy sequence elsewhere.

    A finite set gives all of its points.
    """
    if isinstance(finite := region._stand_in or region, Points):
        return finite.rows.reshape(-1, finite.dimension)
    if isinstance(whole := region._stand_in or region, Union):
        counts = np.diff(np.round(count * np.cumsum([0, *whole._shares])).astype(int))
        return np.vstack(
            [nodes(member, own) for member, own in zip(whole._members, counts.tolist(), strict=True) if own]
        )
    if isinstance(region, Box) and region.dimension == 1:
        return region.lower + (region.upper - region.lower) * (np.arange(count)[:, None] + 0.5) / count
    return region._native.sample(0, count, True)


def gauss_rules(region: Set, count: int) -> list[tuple[Array, Array]]:
    """Points and weights for the mean over a box or a simplex, of the two highest orders with at most `count` points.

    There are none for other sets, in many dimensions, or on an interval, where the midpoints are as good.
    """
    simplex = isinstance(region, Simplex)
    axes = region.dimension - simplex
    order = min(int(count ** (1 / max(axes, 1)) + 1e-9), _MOST_ORDER)
    if not isinstance(region, Box | Simplex) or region.dimension < 2 or order < _LEAST_ORDER:
        return []
    rules = []
    for own in (order, order - 1):
        # On a simplex, each coordinate takes its share of what the earlier ones leave (Stroud's conical product).
        lines = [_gauss_jacobi(own, axes - 1 - axis if simplex else 0) for axis in range(axes)]
        shares, weights = (np.array(np.meshgrid(*each)).reshape(axes, -1).T for each in zip(*lines, strict=True))
        if isinstance(region, Box):
            points = region.lower + (region.upper - region.lower) * shares
        else:
            ones = np.ones(len(shares))
            points = np.c_[shares, ones] * np.c_[ones, np.cumprod(1 - shares, axis=1)]
        rules.append((points, weights.prod(axis=1)))
    return rules


def _gauss_jacobi(order: int, power: int) -> tuple[Array, Array]:
    """For a density on [0, 1] in proportion to (1 - u) ** power, by Golub and Welsch's eigenproblem."""
    k = np.arange(1, order)
    twice = 2 * k + power
    diagonal = np.r_[-power / (power + 2), -(power**2) / (twice * (twice + 2))]
    beside = 2 * k * (k + power) / (twice * np.sqrt(twice**2 - 1))
    roots, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return (roots + 1) / 2, vectors[0] ** 2


def cells(region: Set, points: Array) -> Array:
    """The volume that each of the `nodes`, or of as many draws, stands for. Towards a horizon they thin out."""
    return measure(region) / len(points) * region._native.dilation(points)


def measure(region: Set) -> float:
    """Volume in the set's own dimension; a finite set counts its points."""
    return math.exp(region._volume().log)
