"""What a new problem can use of an earlier `Result`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from infsup._base.checks import Array, finite_array, real_array
from infsup._base.status import Status
from infsup._minimax.results import ConstraintResult, Result
from infsup._minimax.terms import Term
from infsup._sets.base import Set


class WarmStart(NamedTuple):
    """The decision, and for each term the scenarios (one a row, as the core takes them) and their multipliers."""

    x: Array
    value: float  # in the sign that is minimised
    scenarios: list[Array]
    weights: list[Array]


def read_warm_start(earlier: Any, bounds: Set, terms: list[Term]) -> WarmStart | None:
    """The decision must fit. Scenarios that do not are left out."""
    if earlier is None:
        return None
    if not isinstance(earlier, Result):
        raise TypeError(
            f"warm_start must be a Result of minimax, maximin or minimize, not {earlier!r:.80}. "
            "To start from a decision alone, pass it as x0."
        )
    if np.size(earlier.x) != bounds.dimension:
        raise ValueError(f"warm_start has {np.size(earlier.x)} variables, but x0 has {bounds.dimension}")
    if earlier.status == Status.unbounded:  # its x is only far away
        return None
    x = bounds._native.project(finite_array(earlier.x, "warm_start.x", 1))
    parts: dict[int, Result | ConstraintResult] = {-1: earlier, **dict(enumerate(earlier.constraints))}
    found = [_binding(term, parts.get(term.constraint)) for term in terms]
    for j, term in enumerate(terms):
        # A result does not say to which side or entry of a constraint on a set a multiplier belongs.
        if any(other.constraint == term.constraint for other in terms[max(j - 1, 0) : j + 2] if other is not term):
            found[j][1][:] = 0
    value = terms[0].sides[0][1] * float(earlier.fun)
    return WarmStart(x, value, [scenarios for scenarios, _ in found], [weights for _, weights in found])


def _binding(term: Term, part: Result | ConstraintResult | None) -> tuple[Array, Array]:
    coordinates = term.over.dimension if term.over else 1
    nothing = np.empty((0, coordinates)), np.empty(0)
    if part is None or term.over is not term.domain:
        return nothing
    if term.constraint < 0 and term.over is None and term.outputs == 1:
        return np.zeros((1, 1)), np.ones(1)
    scenarios, weights = (
        real_array(getattr(part, name), f"warm_start.{name}").reshape(-1) for name in ("scenarios", "weights")
    )
    if len(scenarios) != coordinates * len(weights) or not (
        np.isfinite(scenarios).all() and np.isfinite(weights).all()
    ):
        return nothing
    if term.over:
        return scenarios.reshape(-1, coordinates), weights
    by_entry = np.zeros(term.outputs)
    fits = (scenarios >= 0) & (scenarios < term.outputs)
    by_entry[scenarios[fits].astype(np.intp)] = weights[fits]
    by_side = by_entry[term.sides.table[:, 0].astype(np.intp)]
    sides = np.flatnonzero(by_side > 0)
    return sides[:, None].astype(float), by_side[sides]
