"""From a solution to the fields of `MomentBounds`."""

from __future__ import annotations

import math
from typing import Any

from infsup._base.status import Status
from infsup._moments.attempt import SIGNS, Attempt, Bound, Solution

_LIMITS = (Status.max_iter, Status.max_time, Status.max_evals)
_UNFINISHED = "The bounds hold as far as the searches so far can tell, but are not sharp"
_MESSAGES = {
    Status.converged: "Both bounds are reached or approached by distributions with these moments.",
    Status.stalled: f"{_UNFINISHED}: rounding errors or noise ended the progress. Raise tol, or narrow over.",
    Status.stopped: f"{_UNFINISHED}: the run was stopped.",
} | {limit: f"{_UNFINISHED}. Raise {limit}." for limit in _LIMITS}
_ENDLESS = "These moments leave the expectation unbounded on one side or both. Any finite bound is sharp."
_ON_EDGE = (
    f"{_UNFINISHED}: only one distribution has these moments, and fun jumps within rounding of one of its atoms. "
    "Pass those atoms as Points, or leave the moments some room."
)

_BEST_FOUND = "The bounds are the best found for independent coordinates, so the true range may be wider"
_PRODUCT_MESSAGES = {
    Status.converged: f"{_BEST_FOUND}. More starts may widen them; without independent they are safe.",
    Status.stalled: f"{_BEST_FOUND}, and they did not settle. Raise tol.",
    Status.stopped: f"{_BEST_FOUND}: the run was stopped.",
} | {limit: f"{_BEST_FOUND}. Raise {limit}." for limit in _LIMITS}
_NO_PRODUCT = "No distribution with independent coordinates was found that has these moments."


def fields_of(solution: Solution, *, independent: bool = False) -> dict[str, Any]:
    attempt, status, bounds = solution
    if attempt and status == Status.infeasible:
        return _conflict(attempt)
    low, high = (bounds.get(sign, Bound(sign * math.inf)) for sign in SIGNS)
    message = _ON_EDGE if attempt and attempt.on_edge else _MESSAGES[status]
    if independent and (low.law or high.law):
        message = _PRODUCT_MESSAGES[status]
    elif independent:
        message = f"{_NO_PRODUCT} " + (f"Raise {status}." if status in _LIMITS else "Check them, or raise starts.")
    elif status == Status.converged and any(math.isinf(bound.value) for bound in bounds.values()):
        message = _ENDLESS
    lower, upper = sorted((low.value, high.value))
    return {
        "status": status,
        "message": message,
        "lower": lower,
        "upper": upper,
        "minimizer": low.law,
        "maximizer": high.law,
        "risk": max(bound.risk for bound in bounds.values()),
    }


def with_joint_proof(fields: dict[str, Any], proven: tuple[float, float], tol: float) -> dict[str, Any]:
    """What is proven of all joint distributions holds for the products, but is seldom sharp for them."""
    found = fields["lower"], fields["upper"]
    size = max((abs(end) for end in found if math.isfinite(end)), default=0.0)
    if fields["status"] != Status.converged:
        return fields | {"proven": proven}
    if all(own == end or abs(own - end) <= 2 * tol * size for own, end in zip(proven, found, strict=True)):
        return fields | {"proven": proven, "risk": 0.0, "message": f"{_MESSAGES[Status.converged]} They are proven."}
    message = f"{_BEST_FOUND}. What is proven holds without independence too, and is wider than tol."
    return fields | {"proven": proven, "status": Status.stalled, "message": message}


def _conflict(attempt: Attempt) -> dict[str, Any]:
    conflict = attempt.conflict()
    return {
        "status": Status.infeasible,
        "message": (
            f"No distribution on this set has these moments together: {', '.join(conflict)}. Check them, or widen over."
        ),
        "lower": math.nan,
        "upper": math.nan,
        "minimizer": None,
        "maximizer": None,
        "conflict": conflict,
        "risk": max(solver.risk for solver in attempt.sides.values()),
    }
