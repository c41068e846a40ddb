"""Interpolation in a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from infsup._trace.manners import RULES
from infsup._trace.symbols import operand


def interp(value: Any, knots: Any, heights: Any) -> Any:
    knots, heights = np.asarray(knots, float), operand(heights)
    offsets = RULES["subtract"](RULES["expand_dims"](value, -1), knots[:-1])
    return heights[0] + RULES["matmul"](RULES["clip"](offsets / np.diff(knots), 0.0, 1.0), RULES["diff"](heights))


RULES["interp"] = interp
