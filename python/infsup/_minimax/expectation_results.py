"""Results that speak of worst distributions."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from infsup._base.checks import Array
from infsup._base.consistency import confirmed
from infsup._base.status import Status
from infsup._minimax.ambiguity import Assessment
from infsup._minimax.claims import missing_proofs, violation_notice, why_unproven, with_violation
from infsup._minimax.constraints import Constraint
from infsup._minimax.reporting import BEST_SO_FAR, MESSAGES, without_scenarios
from infsup._minimax.results import ConstraintResult, History, Result, WorstCase
from infsup._sets.base import Set

_HISTORY_LENGTH = 256
_FOUND = "This is the worst distribution that a sampled search found."
_PROVEN = "It is proven that no distribution is worse."
_REFUTED = (
    "No further progress was possible: a fresh search keeps finding a distribution that is a little worse than those "
    "that the decision allows for. fun is the worst expectation at this x. If x will do, raise tol."
)
_STOPPED = {
    Status.max_iter: "The iteration limit was reached. Raise max_iter or tol.",
    Status.max_time: f"The time limit was reached{BEST_SO_FAR}. Raise max_time.",
    Status.stopped: f"The run was stopped{BEST_SO_FAR}.",
}


class Assessed(NamedTuple):
    found: Assessment
    sign: float
    limit: float
    constraint: int  # -1 for the objective

    @property
    def excess(self) -> float:
        return self.found.value - (self.limit if self.constraint >= 0 else 0.0)

    def fields(self, support: Set) -> dict[str, Any]:
        found = self.found
        worst = support._as_point(found.points[found.heights.argmax()]) if len(found.heights) else None
        return {
            "fun": self.sign * found.value + 0.0,
            "worst_case": worst,
            "scenarios": support._as_rows(found.points),
            "weights": found.weights,
            "_is_distribution": True,
        }


def _worst_of(parts: list[Assessed], support: Set, prove: bool | None) -> tuple[dict[str, Any], float | None]:
    """The fields of the entry or side that fares worst, and what is proven of all of them."""
    bounds = [
        part.found.proven if part.constraint < 0 else _difference_up(part.found.proven, part.limit)
        for part in parts
        if part.found.proven is not None
    ]
    fields = max(parts, key=lambda part: part.excess).fields(support)
    risk, traced = max(part.found.risk for part in parts), all(part.found.traced for part in parts)
    why = "" if _is_proven(parts) else why_unproven(traced=traced, prove=prove)
    fields |= {"risk": risk, "_is_sampled": risk > 0, "_unproven": why}
    return fields, max(bounds) if len(bounds) == len(parts) else None


def _difference_up(a: float, b: float) -> float:
    return math.nextafter(a - b, math.inf) if a != b and b else a - b


def _objective_fields(parts: list[Assessed], support: Set, prove: bool | None) -> dict[str, Any]:
    fields, proven = _worst_of(parts, support, prove)
    return fields | {"proven": None if proven is None else parts[0].sign * proven + 0.0}


def _verdict(parts: list[Assessed]) -> tuple[Status, str] | None:
    """Of the first search that did not end well. An infinite expectation is a violation in a constraint."""
    for part in parts:
        if part.found.status != Status.converged:
            endless = part.found.status == Status.unbounded and part.constraint >= 0
            return Status.infeasible if endless else part.found.status, part.found.message
    return None


def _remarks(parts: list[Assessed]) -> str:
    return "".join(dict.fromkeys(part.found.remark for part in parts))


def _is_proven(parts: list[Assessed]) -> bool:
    return all(part.found.proven is not None and part.found.risk == 0 for part in parts)


def audit_of(parts: list[Assessed], support: Set, nfev: int, prove: bool | None) -> WorstCase:
    status, message = _verdict(parts) or (Status.converged, _PROVEN if _is_proven(parts) else _FOUND)
    traced = all(part.found.traced for part in parts)
    fields = _objective_fields(parts, support, prove)
    audit = WorstCase(status=status, message=message, nfev=nfev, traced=traced, **fields)
    if audit.success:
        audit = replace(audit, message=message + missing_proofs(audit))
    audit = replace(audit, message=audit.message + _remarks(parts))
    return confirmed(audit, {"fun": audit.fun, "scenarios": audit.scenarios})


def combined(
    runs: list[Result],
    ending: Status,
    parts: list[Assessed],
    support: Set | None,
    constraints: list[Constraint],
    refuted: bool,
    prove: bool | None,
) -> Result:
    """The last run with the worst distributions at its answer. `support` is given if the objective has one."""
    run, ordinary = runs[-1], iter(runs[-1].constraints)
    reports = []
    for i, given in enumerate(constraints):
        own = [part for part in parts if part.constraint == i]
        if given.ambiguity is None:
            reports.append(next(ordinary))
        elif own:
            fields, proven = _worst_of(own, given.ambiguity.support, prove)
            reports.append(ConstraintResult(slack=-max(part.excess for part in own), proven=proven, **fields))
        else:
            reports.append(without_scenarios(slack=math.inf, proven=-math.inf))
    maxcv = max([0.0, *(-report.slack for report in reports)])
    fields = _objective_fields([part for part in parts if part.constraint < 0], support, prove) if support else {}
    fields["risk"] = max(run.risk, *(part.found.risk for part in parts))
    status, message = ending, _STOPPED.get(ending, run.message.removeprefix(violation_notice(run)))
    if ending in (Status.infeasible, Status.max_evals):
        message = MESSAGES[ending].format(maxcv=maxcv)
    if ending == Status.converged and refuted:
        status, message = Status.stalled, _REFUTED
    verdict = _verdict(parts)
    if verdict and ending in (Status.converged, Status.stalled):
        status, message = verdict
    if ending == Status.stalled:
        message += "".join(dict.fromkeys(part.found.note for part in parts))
    result = replace(
        run,
        status=status,
        message=message,
        constraints=tuple(reports),
        maxcv=maxcv,
        history=_joined(runs),
        traced=all(part.found.traced for part in parts) and run.traced,
        **fields,
    )
    if result.bound is not None and (status in (Status.unbounded, Status.infeasible) or math.isnan(result.fun)):
        result = replace(result, bound=None)
    elif result.bound is not None and support:
        result = replace(result, bound=parts[0].sign * min(parts[0].sign * result.bound, parts[0].sign * result.fun))
    if result.success:
        missing = missing_proofs(result)
        sure = f"A fresh search found no worse distribution.{missing}" if missing else _PROVEN
        result = replace(result, message=f"Converged. {sure}")
    result = replace(result, message=result.message + _remarks(parts))
    return with_violation(confirmed(result, {"fun": result.fun, "maxcv": maxcv}))


def _joined(runs: list[Result]) -> History:
    if len(runs) == 1:
        return runs[0].history
    before = np.cumsum([0, *(run.nit for run in runs)])
    nit = np.concatenate([run.history.nit + offset for run, offset in zip(runs, before, strict=False)])
    kept = slice(None, None, -(-len(nit) // _HISTORY_LENGTH) or 1)
    fun, gap, maxcv = (
        np.concatenate([getattr(run.history, name) for run in runs])[kept] for name in ("fun", "gap", "maxcv")
    )
    return History(nit=nit[kept], fun=fun, gap=gap, maxcv=maxcv)


def without_a_run(x: Array, part: Assessed, support: Set | None, constraints: list[Constraint], nfev: int) -> Result:
    """For an expectation that leaves no hope at the start. All else is unknown."""
    nothing, (status, message) = np.empty(0), _verdict([part]) or (Status.stalled, part.found.message)
    fields = {"fun": math.nan, "worst_case": None, "scenarios": nothing, "weights": nothing}
    violated = part.constraint if part.found.status == Status.unbounded else -1
    slacks = [-math.inf if i == violated else math.nan for i in range(len(constraints))]
    result = Result(
        status=status,
        message=message,
        x=x,
        bound=None,
        maxcv=math.inf if violated >= 0 else math.nan if constraints else 0.0,
        constraints=tuple(without_scenarios(slack=slack) for slack in slacks),
        risk=part.found.risk,
        method="decomposition",
        nit=0,
        nfev=nfev,
        history=History(nit=nothing, fun=nothing, gap=nothing, maxcv=nothing),
        traced=part.found.traced,
        **(part.fields(support) if support and part.constraint < 0 else fields),
    )
    return with_violation(result)
