"""The arguments `over` and `bounds`."""

from __future__ import annotations

import math
from typing import Any

from infsup._base.checks import whole_number
from infsup._sets.base import Set
from infsup._sets.open_sides import to_horizon
from infsup._sets.shapes import Box, Points, as_set, cached_box

MOST_COORDINATES = 2000


def scenario_set(value: Any, name: str = "over") -> Set:
    found = as_set(value, name)
    if not found._bounded and not (found := to_horizon(found))._bounded:
        raise ValueError(
            f"{name} must be bounded, apart from the infinite sides of intervals and boxes, but is {found!r}. Cut it "
            "off where nothing more can happen, and check that a wider cut gives the same answer."
        )
    if not isinstance(found, Points):
        listed = ", or list the scenarios as Points" if name == "over" else ""
        advice = f"Describe it by fewer coordinates, such as common factors{listed}."
        whole_number(found.dimension, f"the dimension of {name}", most=MOST_COORDINATES, advice=advice)
    return found


def decision_set(value: Any, n: int) -> Set:
    repeated = cached_box if n <= 1000 else cached_box.__wrapped__
    if value is None:
        return repeated((-math.inf, math.inf), n)
    found = as_set(value, "bounds")
    if isinstance(found, Box) and found.dimension == 1 and (found._scalar or not isinstance(value, Set)):
        return repeated((found.lower.item(), found.upper.item()), n)
    if not found._convex:
        raise ValueError("bounds cannot be a Union, which is not convex. Solve once for each of its sets.")
    if found._discrete:
        raise ValueError("bounds cannot be Points. For discrete decisions, pass your own master to the decomposition.")
    if found.dimension != n:
        raise ValueError(f"bounds has {found.dimension} coordinates, but x0 has {n}")
    return found
