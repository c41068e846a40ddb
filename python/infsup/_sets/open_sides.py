"""Sets of scenarios with infinite sides, which are searched across all scales up to a far horizon."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._sets.base import Set
from infsup._sets.combinations import Product, Union
from infsup._sets.geometry import Volume
from infsup._sets.shapes import Box

# In units of one or of the finite end. There 1 / sqrt(y) is below any usual tol, and y**16 does not overflow yet.
HORIZON = 1e18
# What a function does out there is judged from its values at the horizon, and nearer by this factor and its square.
TAIL_STEP = 1e3


class OpenBox(Set):
    """A box with its infinite sides cut off at the horizon."""

    _is_box = _open = True

    def __init__(self, box: Box, horizon: float = HORIZON) -> None:
        self.box, self.dimension, self._scalar = box, box.dimension, box._scalar
        self._arguments = (box, horizon)
        sides = np.array([box.lower, box.upper])
        self.reach = horizon * np.abs(np.where(np.isfinite(sides), sides, 1)).max(axis=0, initial=1)
        # Next to a large end, steps of one would be lost in rounding.
        units = np.maximum(1, 1e-3 * np.abs(np.clip(0, *sides))) * np.isinf(sides).any(axis=0)
        self._labels = box._labels
        self._cut = Box(*np.clip(sides, -self.reach, self.reach))
        self._native = _core.open_box(self._cut.lower, self._cut.upper, units)

    def _volume(self) -> Volume:
        return self._cut._volume()

    def __repr__(self) -> str:
        return repr(self.box)


def _with_open_boxes(region: Set, change: Callable[[Box, slice], Set], offset: int = 0) -> Set:
    """The set with each box that has an infinite side changed. The slice holds the box's coordinates."""
    if region._bounded and not region._open:
        return region
    if isinstance(region, Union):
        return Union(*(_with_open_boxes(member, change, offset) for member in region.sets))
    if isinstance(region, Product):
        offsets = np.cumsum([offset] + [factor.dimension for factor in region.factors]).tolist()
        return Product(*(_with_open_boxes(f, change, at) for f, at in zip(region.factors, offsets, strict=False)))
    box = region.box if isinstance(region, OpenBox) else region
    return change(box, slice(offset, offset + box.dimension)) if isinstance(box, Box) else region


def to_horizon(region: Set, horizon: float = HORIZON) -> Set:
    """Bounded, unless the set holds a polytope that is not, or numbers so large that no horizon lies beyond them."""

    def change(box: Box, _: slice) -> Set:
        sides = np.abs([box.lower, box.upper])
        return OpenBox(box, horizon) if sides[sides < np.inf].max(initial=0) < 1e300 / HORIZON else box

    return _with_open_boxes(region, change)


def cut_off(region: Set, lower: Array, upper: Array) -> Set:
    """A plain set, with these ends in place of the infinite ones."""

    def change(box: Box, own: slice) -> Set:
        low = np.where(box.lower > -np.inf, box.lower, np.minimum(lower[own], box.upper))
        high = np.where(box.upper < np.inf, box.upper, np.maximum(upper[own], low))
        return Box(low[0], high[0]) if box._scalar else Box(low, high)

    return _with_open_boxes(region, change)


def horizons(region: Set) -> Array:
    """For each coordinate, the distance from zero at which it is cut off; infinite if it has no open side."""
    found = np.full(region.dimension, np.inf)

    def note(box: Box, own: slice) -> Set:
        is_open = np.isinf(box.upper - box.lower)
        found[own] = np.minimum(found[own], np.where(is_open, OpenBox(box).reach, np.inf))
        return box

    _with_open_boxes(region, note)
    return found


def tail_pairs(region: Set, count: int) -> tuple[Array, Array]:
    """Points near the horizon, and the same points a step nearer."""
    drawn = region._native.sample(0, count, True)
    outer = np.where(np.abs(drawn) > horizons(region) / TAIL_STEP**3, drawn, 0)
    lengths = np.abs(outer / horizons(region)).max(axis=1)
    drawn, outer = drawn[lengths > 0], outer[lengths > 0] / lengths[lengths > 0, None]
    far, near = (np.where(outer != 0, outer / step, drawn) for step in (2, 2 * TAIL_STEP))
    inside = region._contains(far) & region._contains(near)
    return far[inside], near[inside]


def keeps_growing(far: Array, near: Array) -> Any:
    """For each column of values at `tail_pairs`, whether its largest grows at least about as a logarithm does."""
    top = far.max(axis=0, initial=0)
    return (top == np.inf) | (top > 1.05 * near.max(axis=0, initial=0))
