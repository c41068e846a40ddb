"""The check that every job makes before it says `converged`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

from infsup._base.checks import all_finite
from infsup._base.status import Outcome, Status

AnyOutcome = TypeVar("AnyOutcome", bound=Outcome)


def confirmed(result: AnyOutcome, numbers: dict[str, Any], *values: tuple[float, float, float]) -> AnyOutcome:
    """The result, or `stalled` in place of a success that it does not bear out.

    The named `numbers` must be finite. Each of `values` is a value as reported, the same as computed afresh from the
    returned point, distribution or design, and the difference that is allowed.
    """
    if not result.success:
        return result
    faults = [f"{name} is not finite" for name, own in numbers.items() if own is not None and not all_finite(own)] + [
        f"its value is {afresh:.10g} when computed afresh, not {reported:.10g}"
        for reported, afresh, allowed in values
        if not abs(reported - afresh) <= allowed
    ]
    if not faults:
        return result
    message = (
        f"The stopping test was met, but the result cannot be trusted: {faults[0]}. The functions may be noisy, change "
        "between calls or lose their digits to rounding. Rescale the problem, or raise tol."
    )
    return replace(result, status=Status.stalled, message=message)
