"""Equal-weight integration over a set."""

from __future__ import annotations

import math

import numpy as np

from infsup._base.checks import Array
from infsup._sets.base import Set
from infsup._sets.combinations import Union
from infsup._sets.shapes import Box


def nodes(region: Set, count: int) -> Array:
    """About `count` points, one a row: midpoints of a grid on an interval, a low-discrepancy sequence elsewhere."""
    if isinstance(whole := region._stand_in or region, Union):
        counts = np.diff(np.round(count * np.cumsum([0, *whole._shares])).astype(int))
        return np.vstack(
            [nodes(member, own) for member, own in zip(whole._members, counts.tolist(), strict=True) if own]
        )
    if isinstance(region, Box) and region.dimension == 1:
        return region.lower + (region.upper - region.lower) * (np.arange(count)[:, None] + 0.5) / count
    return region._native.sample(0, count, True)


def cells(region: Set, points: Array) -> Array:
    """The volume that each of the `nodes`, or of as many draws, stands for. Towards a horizon they thin out."""
    return measure(region) / len(points) * region._native.dilation(points)


def measure(region: Set) -> float:
    """Volume in the set's own dimension; a finite set counts its points."""
    return math.exp(region._volume().log)
