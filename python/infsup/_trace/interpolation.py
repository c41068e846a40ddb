"""Interpolation in a table."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from infsup._trace import layout
from infsup._trace.manners import RULES, Traced
from infsup._trace.symbols import Symbol, is_complex, operand, shape_of, window_of
from infsup._trace.tape import OPERATIONS, Untraceable, current


def _checked_table(xp: Any, fp: Any) -> tuple[Any, Any]:
    """NumPy checks none of this, and what it then returns depends on the course of its search."""
    knots, heights = operand(xp), operand(fp)
    if isinstance(knots, Traced):
        raise Untraceable("the knots of numpy.interp depend on x or y", "Shift or scale its first argument instead.")
    if is_complex(knots) or is_complex(heights):
        raise Untraceable("numpy.interp has a complex table", "Interpolate the real and the imaginary part apart.")
    if len(shape_of(knots)) != 1 or shape_of(heights) != knots.shape or len(knots) < 2:
        raise Untraceable("numpy.interp has no table of two or more rows")
    knots = np.asarray(knots).astype(float, casting="safe", copy=False)
    if not ((knots[1:] > knots[:-1]).all() and math.isfinite(float(knots[-1]) - float(knots[0]))):
        raise Untraceable("the knots of numpy.interp are not finite and rising", "Sort them, and drop repeated ones.")
    if isinstance(heights, Traced):
        return knots, heights
    heights = np.asarray(heights).astype(float, casting="safe", copy=False)
    if not np.isfinite(heights).all():
        raise Untraceable("the table of numpy.interp is not finite", "Drop those rows.")
    return knots, heights


def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    if period is not None:
        raise Untraceable("numpy.interp is given a period", "Extend the table over one whole period, and use %.")
    value, (knots, heights) = operand(x), _checked_table(xp, fp)
    ends = [None if end is None else operand(end) for end in (left, right)]
    if any(map(is_complex, [value, *ends])) or any(map(shape_of, ends)):
        raise Untraceable("numpy.interp is given a complex number, or an array as left or right")
    size = math.prod(shape_of(value))
    if size == 0:
        raise Untraceable("numpy.interp is applied to an empty array")
    node, offset, shape, strides = layout.packed(window_of(value))
    record = [OPERATIONS["interpolate"], 1, size, len(knots), node, offset, 0, strides[-1] if shape else 0, 0]
    for column in map(window_of, (heights, knots)):
        record += [column.node, column.offset, 0, 0, column.strides[0]]
    found: Any = Symbol(layout.whole(current.tape.add(tuple(record)), shape))
    for end, beyond, knot in zip(ends, ("less", "greater"), (knots[0], knots[-1]), strict=True):
        if end is not None:
            found = RULES["where"](RULES[beyond](value, knot), end, found)
    return found


RULES["interp"] = interp
