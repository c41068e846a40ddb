"""Where to look besides the uniform samples, which miss a distribution that is far narrower than its set."""

from __future__ import annotations

import functools

import numpy as np

from infsup._base.checks import Array
from infsup._sets.base import Set
from infsup._sets.shapes import Box


@functools.lru_cache(maxsize=4)
def _rungs(count: int, dimension: int) -> Array:
    """Moves of all lengths, in a box of width one."""
    directions = np.random.default_rng(0).uniform(-1, 1, (count, dimension))
    if dimension == 1:
        directions[::2], directions[1::2] = 1, -1
    return np.geomspace(1e-8, 0.1, count)[:, None] * directions


class CloseUps:
    """Around one distribution. All are rounded, so that a point that was paid for comes again."""

    def __init__(self, over: Set, points: Array, weights: Array) -> None:
        self._over, self._points, self._weights = over, points, weights
        self._lower, self._upper = over._native.lower, over._native.upper
        self._widths, self._mean = self._upper - self._lower, weights @ points

    def grid(self) -> Array:
        """On a line, points around the heavy atoms."""
        heavy = self._points[self._weights > 1e-2]
        if self._over.dimension > 1 or self._over._discrete or not len(heavy):
            return heavy[:0]
        if not 0 < np.ptp(heavy) < 0.05 * self._widths[0]:
            return heavy[:0]
        grid: Array = heavy.mean() + np.ptp(heavy) * np.sinh(np.linspace(-3, 3, 65))[:, None]
        return grid.clip(self._lower, self._upper)

    def windows(self) -> list[Box]:
        """In more dimensions, boxes of 5, 50 and 500 standard deviations."""
        if self._over.dimension == 1 or self._over._discrete:
            return []
        deviations = np.sqrt(self._weights @ (self._points - self._mean) ** 2)
        narrow = (deviations > 1e-6 * self._widths) & (deviations < self._widths / 25)
        units = 2.0 ** np.round(np.log2(np.where(narrow, deviations, 1)))
        windows, centre = [], np.round(self._mean / units) * units
        for reach in (5, 50, 500):
            narrow &= reach * units < self._widths / 4
            if narrow.any():
                sides = [np.where(narrow, centre + sign * reach * units, sign * np.inf) for sign in (-1, 1)]
                windows.append(Box(*np.clip(sides, self._lower, self._upper)))
        return [window for window in windows if self._over._holds(window.lower, window.upper)]

    def ladder(self, count: int) -> Array:
        """Points at all distances from the mean. They find an event whose size is a fair share of its distance."""
        if self._over._discrete:
            return self._points[:0]
        step = 2.0**-30 * np.where(self._widths > 0, self._widths, 1)
        points = np.round(self._mean / step) * step + _rungs(count, self._over.dimension) * self._widths
        inside: Array = points[self._over._contains(points)]
        return inside
